import type { Schema } from 'apache-arrow';
import stringWidth from 'string-width';
import { textRows } from '../../../files/text/cells.js';
import type { Batches } from '../../../files/text/write.js';
import { printable, printableLines } from './printable.js';

export type Row = (string | null)[];

const STARS = '*'.repeat(27);

/** Draws rows with a line for each column, as MySQL's client does. Their numbers run on from call to call. */
export function verticalDrawer({ fields }: Schema): (rows: Row[]) => string {
  const names = fields.map(({ name }) => printable(name));
  const width = Math.max(0, ...names.map((name) => stringWidth(name)));
  const labels = names.map((name) => `${' '.repeat(width - stringWidth(name))}${name}: `);
  // So that a value's later line cannot pass for another column.
  const indent = ' '.repeat(width + 2);
  let count = 0;
  const draw = (row: Row) =>
    `${STARS} ${++count}. row ${STARS}\n${row.map((text, at) => `${labels[at]}${printableLines(text, indent)}\n`).join('')}`;
  return (rows) => rows.map(draw).join('');
}

export async function* verticalChunks(schema: Schema, batches: Batches): AsyncGenerator<string> {
  const draw = verticalDrawer(schema);
  for await (const batch of batches) yield draw([...textRows(batch)]);
}
