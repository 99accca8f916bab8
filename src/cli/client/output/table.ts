import type { Schema } from 'apache-arrow';
import stringWidth from 'string-width';
import { isNumeric, textRows } from '../../../files/text/cells.js';
import type { Batches } from '../../../files/text/write.js';

/** Rows are held back until there are so many, to measure the columns. Later ones can still widen them. */
const MEASURED_ROWS = 1000;
/** One long value should not pad every row to its length. */
const WIDEST_PADDING = 200;
const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

/** A terminal would act on control characters. */
const printable = (text: string | null): string =>
  text?.replace(/\p{Cc}/gu, (mark) => ESCAPES[mark] ?? `\\x${mark.charCodeAt(0).toString(16).padStart(2, '0')}`) ??
  'NULL';

export async function* tableChunks({ fields }: Schema, batches: Batches): AsyncGenerator<string> {
  const header = fields.map(({ name }) => printable(name));
  const areNumeric = fields.map(isNumeric);
  let widths = header.map((name) => stringWidth(name));
  const rule = () => `+${widths.map((width) => '-'.repeat(width + 2)).join('+')}+\n`;
  const line = (row: string[]): string => {
    const cells = row.map((text, at) => {
      const padding = ' '.repeat(Math.max(widths[at] - stringWidth(text), 0));
      return areNumeric[at] && row !== header ? padding + text : text + padding;
    });
    return `| ${cells.join(' | ')} |\n`;
  };
  let hasHeader = false;
  const draw = (rows: string[][]): string => {
    widths = widths.map((least, at) =>
      rows.reduce((most, row) => Math.max(most, Math.min(stringWidth(row[at]), WIDEST_PADDING)), least),
    );
    const top = hasHeader ? '' : rule() + line(header) + rule();
    hasHeader = true;
    return top + rows.map(line).join('');
  };
  const held: string[][] = [];
  for await (const batch of batches) {
    for (const row of textRows(batch)) held.push(row.map(printable));
    if (held.length >= MEASURED_ROWS) yield draw(held.splice(0));
  }
  const isEmpty = !hasHeader && held.length === 0;
  yield draw(held) + (isEmpty ? '' : rule());
}
