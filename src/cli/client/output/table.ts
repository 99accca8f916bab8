import type { Schema } from 'apache-arrow';
import stringWidth from 'string-width';
import { isNumeric, textRows } from '../../../files/text/cells.js';
import type { Batches } from '../../../files/text/write.js';
import { printable } from './printable.js';
import { type Row, verticalDrawer } from './vertical.js';

/** Rows are held back until there are so many, to measure the columns. Later ones can still widen them. */
const MEASURED_ROWS = 1000;
/** One long value should not pad every row to its length. */
const WIDEST_PADDING = 200;

/** If the first rows would make a table wider than `screenWidth`, all are drawn with a line for each column. */
export async function* tableChunks(schema: Schema, batches: Batches, screenWidth?: number): AsyncGenerator<string> {
  const grid = new Grid(schema);
  const held: Row[] = [];
  let draw: ((rows: Row[]) => string) | undefined;
  const drawHeld = (): string => {
    const rows = held.splice(0);
    draw ??= screenWidth && grid.widthOf(rows) > screenWidth ? verticalDrawer(schema) : (some) => grid.draw(some);
    return draw(rows);
  };
  for await (const batch of batches) {
    for (const row of textRows(batch)) held.push(row);
    if (held.length >= MEASURED_ROWS) yield drawHeld();
  }
  yield drawHeld() + grid.bottom();
}

class Grid {
  private readonly header: string[];
  private readonly areNumeric: boolean[];
  private widths: number[];
  private hasHeader = false;
  private hasRows = false;

  constructor({ fields }: Schema) {
    this.header = fields.map(({ name }) => printable(name));
    this.areNumeric = fields.map(isNumeric);
    this.widths = this.header.map((name) => stringWidth(name));
  }

  /** With the borders. */
  widthOf(rows: Row[]): number {
    const cells = rows.map((row) => row.map(printable));
    return this.widened(cells, Number.POSITIVE_INFINITY).reduce((sum, width) => sum + width + 3, 1);
  }

  draw(rows: Row[]): string {
    const cells = rows.map((row) => row.map(printable));
    this.widths = this.widened(cells, WIDEST_PADDING);
    const top = this.hasHeader ? '' : this.rule() + this.line(this.header) + this.rule();
    this.hasHeader = true;
    this.hasRows ||= rows.length > 0;
    return top + cells.map((row) => this.line(row)).join('');
  }

  bottom(): string {
    return this.hasRows ? this.rule() : '';
  }

  private widened(cells: string[][], widest: number): number[] {
    return this.widths.map((least, at) =>
      cells.reduce((most, row) => Math.max(most, Math.min(stringWidth(row[at]), widest)), least),
    );
  }

  private rule(): string {
    return `+${this.widths.map((width) => '-'.repeat(width + 2)).join('+')}+\n`;
  }

  private line(row: string[]): string {
    const cells = row.map((text, at) => {
      const padding = ' '.repeat(Math.max(this.widths[at] - stringWidth(text), 0));
      return this.areNumeric[at] && row !== this.header ? padding + text : text + padding;
    });
    return `| ${cells.join(' | ')} |\n`;
  }
}
