import type { RecordBatch, Schema } from 'apache-arrow';
import { isArrowBytes, isArrowText } from '../../codec/arrow-in/values/byte-values.js';
import { isArrowList, valueTypeOf } from '../../codec/arrow-in/values/values.js';
import { distinctNames } from '../distinct-names.js';
import { factOf, isNumeric, textRows } from './cells.js';
import { csvCell } from './csv-cells.js';

export type Batches = AsyncIterable<RecordBatch>;

/**
 * NULL is an empty cell and the empty string is `""`. In a file of one column that makes a blank line, which some readers
 * skip, so there a NULL is `""` if the column has no empty values.
 */
export async function* csvChunks({ fields }: Schema, batches: Batches, guardsFormulas = true, delimiter = ',') {
  const cell = (text: string, isText: boolean): string => csvCell(text, guardsFormulas && isText);
  const areText = fields.map(({ type }) => isArrowText(type));
  const hasEmpty = fields.map(({ type }) => valueTypeOf(type)).some((type) => isArrowText(type) || isArrowBytes(type));
  const blankLine = hasEmpty ? '' : '""';
  yield `${fields.map(({ name }) => cell(name, true)).join(delimiter)}\n`;
  for await (const batch of batches) {
    const lines = textRows(batch).map((row) => {
      const line = row.map((text, at) => (text === null ? '' : cell(text, areText[at]))).join(delimiter);
      return `${line || blankLine}\n`;
    });
    yield lines.join('');
  }
}

/**
 * An object for each row, on a line of its own. Numbers have all their digits. In JSON Lines a JSON column's
 * `null` is JSON's own, so its NULL is a missing key.
 */
export async function* jsonChunks({ fields }: Schema, batches: Batches, isArray = false) {
  const keys = distinctNames(fields).map((name) => JSON.stringify(name));
  const areBare = fields.map(
    (field) => isNumeric(field) || isArrowList(field.type) || factOf(field, 'TYPE_NAME') === 'JSON',
  );
  const omitsNull = fields.map((field) => !isArray && factOf(field, 'TYPE_NAME') === 'JSON');
  let count = 0;
  for await (const batch of batches) {
    const lines = textRows(batch).map((row) => {
      const members = row.map((text, at) => `${keys[at]}:${areBare[at] ? text : JSON.stringify(text)}`);
      const object = `{${members.filter((_, at) => row[at] !== null || !omitsNull[at])}}`;
      return isArray ? `${count++ === 0 ? '[' : ','}\n${object}` : `${object}\n`;
    });
    yield lines.join('');
  }
  if (isArray) yield count === 0 ? '[]\n' : '\n]\n';
}
