import type { RecordBatch, Schema } from 'apache-arrow';
import { isArrowText } from '../../../codec/arrow-in/values/byte-values.js';
import { isArrowList } from '../../../codec/arrow-in/values/values.js';
import { csvCell } from '../csv-cells.js';
import { distinctNames } from '../names.js';
import { factOf, isNumeric, textRows } from './cells.js';

export type Batches = AsyncIterable<RecordBatch>;

/** NULL is an empty cell and the empty string is `""`. A row of NULLs begins with `\N`, or it would pass for no row. */
export async function* csvChunks({ fields }: Schema, batches: Batches, guardsFormulas = true, delimiter = ',') {
  const cell = (text: string, isText: boolean): string => csvCell(text, guardsFormulas && isText);
  const areText = fields.map(({ type }) => isArrowText(type));
  yield `${fields.map(({ name }) => cell(name, true)).join(delimiter)}\n`;
  for await (const batch of batches) {
    const lines = textRows(batch).map((row) => {
      const line = row.map((text, at) => (text === null ? '' : cell(text, areText[at]))).join(delimiter);
      return line.length < fields.length ? `\\N${line}\n` : `${line}\n`;
    });
    yield lines.join('');
  }
}

/** An object for each row, on a line of its own. Numbers have all their digits. */
export async function* jsonChunks({ fields }: Schema, batches: Batches, isArray = false) {
  const keys = distinctNames(fields).map((name) => JSON.stringify(name));
  const areBare = fields.map(
    (field) => isNumeric(field) || isArrowList(field.type) || factOf(field, 'TYPE_NAME') === 'JSON',
  );
  let count = 0;
  for await (const batch of batches) {
    const lines = textRows(batch).map((row) => {
      const object = `{${row.map((text, at) => `${keys[at]}:${areBare[at] ? text : JSON.stringify(text)}`)}}`;
      return isArray ? `${count++ === 0 ? '[' : ','}\n${object}` : `${object}\n`;
    });
    yield lines.join('');
  }
  if (isArray) yield count === 0 ? '[]\n' : '\n]\n';
}
