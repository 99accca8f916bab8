import { showValue } from '../../codec/cast/errors.js';
import { messageOf } from '../../model/errors.js';
import { invalid } from '../errors.js';
import type { ReadOptions } from '../input-file.js';
import { mayHaveDecimalCommas, type TextFile, type TextRecord } from '../input-file.js';
import type { TargetColumn } from '../target.js';
import {
  type DateOrder,
  type DecimalMark,
  dateOrderOf,
  decimalMarkOf,
  dependsOnMark,
  dependsOnOrder,
  standardClock,
  standardDate,
  standardNumber,
} from './spellings.js';

export type Cell = string | Uint8Array | null;

export interface Row {
  record: TextRecord;
  values: Cell[];
  fault: string | undefined;
}

const TRUTHS: ReadonlyMap<string, string> = new Map(Object.entries({ true: '1', false: '0' }));
/** As tiflight and PostgreSQL write bytes. */
const HEX = /^[0\\]x[\da-fA-F]*$/;

/** The date orders and decimal marks that a column's clear values use, which decide its ambiguous ones. */
interface Habits {
  orders: Set<DateOrder | undefined>;
  marks: Set<DecimalMark | undefined>;
}

function onlyOne<Habit>(seen: Set<Habit | undefined> | undefined): Habit | undefined {
  const known = [...(seen ?? [])].filter(Boolean);
  return known.length === 1 ? known[0] : undefined;
}

/** Turns a file's cells into what the server casts to their columns. */
export class CellReader {
  private habits: { order?: DateOrder; mark?: DecimalMark }[] | undefined;

  constructor(
    private readonly file: TextFile,
    private readonly columns: readonly TargetColumn[],
    private readonly options: ReadOptions,
  ) {}

  /** Each record with its cells as the server should get them. One has a fault only if bad rows are set aside. */
  async *rows(advance?: (fraction: number) => void): AsyncGenerator<Row> {
    for await (const record of this.file.records(advance)) {
      if (this.needsStudy(record.cells)) await this.study();
      const row = this.rowOf(record);
      if (row.fault && !this.options.setsRowsAside)
        throw invalid(`${this.file.path}, line ${record.line}, ${row.fault}`);
      yield row;
    }
  }

  private rowOf(record: TextRecord): Row {
    const values: Cell[] = [];
    const { cells, areJsonStrings, fault } = record;
    try {
      for (let at = 0; at < cells.length; at++) values.push(this.read(cells[at], at, areJsonStrings?.[at]));
      return { record, values, fault };
    } catch (error) {
      return { record, values: [], fault: `column '${this.file.names[values.length]}': ${messageOf(error)}` };
    }
  }

  /** Whether `study` must come first. It costs a pass over the file, which a clean one is spared. */
  private needsStudy(cells: readonly (string | null | undefined)[]): boolean {
    if (this.habits) return false;
    return this.columns.some(({ kind }, at) => {
      const text = cells[at]?.trim() ?? '';
      if (kind === 'date') return !this.options.dateOrder && dependsOnOrder(text);
      if ((kind !== 'number' && kind !== 'integer') || this.options.decimalMark) return false;
      return (mayHaveDecimalCommas(this.file) || text.includes(',')) && dependsOnMark(text);
    });
  }

  private async study(): Promise<void> {
    const seen = this.columns.map((): Habits => ({ orders: new Set(), marks: new Set() }));
    for await (const { cells } of this.file.records()) {
      for (const [at, { kind }] of this.columns.entries()) {
        const text = cells[at]?.trim() ?? '';
        if (kind === 'date') seen[at].orders.add(dateOrderOf(text));
        if (kind === 'number' || kind === 'integer') seen[at].marks.add(decimalMarkOf(text));
      }
    }
    const fileMark = onlyOne(new Set(seen.flatMap(({ marks }) => [...marks])));
    this.habits = seen.map(({ orders, marks }) => ({ order: onlyOne(orders), mark: onlyOne(marks) ?? fileMark }));
  }

  /** `isJsonString` is undefined in CSV. */
  private read(cell: string | null | undefined, at: number, isJsonString: boolean | undefined): Cell {
    const { kind, isNullable } = this.columns[at];
    const isJson = isJsonString !== undefined;
    if (isJson && cell === null && kind === 'json') return 'null';
    if (cell === null || (isJson && cell === undefined)) return null;
    if (kind === 'text' || kind === 'binary') {
      if (cell === undefined) return isNullable ? null : '';
      return kind === 'binary' && HEX.test(cell) && cell.length % 2 === 0 ? Buffer.from(cell.slice(2), 'hex') : cell;
    }
    if (kind === 'json' && isJsonString) return JSON.stringify(cell);
    const text = cell?.trim();
    return !text || text === 'NULL' ? null : this.standard(text, at);
  }

  private standard(text: string, at: number): Cell {
    const { order, mark } = this.habits?.[at] ?? {};
    const { kind } = this.columns[at];
    // Semicolons mostly go with decimal commas, and few would write 1.000 for the integer 1.
    const doubtsPoint = this.file.delimiter === ';' || (kind === 'integer' && mayHaveDecimalCommas(this.file));
    const number = () =>
      standardNumber(text, this.options.decimalMark ?? (dependsOnMark(text) ? mark : undefined), doubtsPoint);
    switch (kind) {
      case 'integer':
        return /^-?\d+$/.test(text) ? text : wholeNumber(TRUTHS.get(text.toLowerCase()) ?? number(), text);
      case 'number':
        return number();
      case 'bit':
        return bitsOf(TRUTHS.get(text.toLowerCase()) ?? text);
      case 'year':
        // As text, TiDB takes 0 for 2000.
        return text === '0' ? '0000' : text;
      case 'date':
        return standardDate(text, this.options.dateOrder ?? order);
      case 'time':
        return standardClock(text);
      default:
        return text;
    }
  }
}

/** TiDB would round. Here a fraction is more likely thousands, or a long id that a spreadsheet has shortened. */
function wholeNumber(number: string, text: string): string {
  if (/^[+-]?\d*\.\d*[1-9]\d*(e[+-]?\d+)?$/i.test(number)) {
    throw invalid(`${showValue(text)} is not a whole number with all its digits`);
  }
  return number;
}

/** As text, TiDB would store the digits' own bytes. */
function bitsOf(text: string): Uint8Array {
  if (!/^(\d+|0x[\da-f]+|0b[01]+)$/i.test(text)) throw invalid(`${showValue(text)} is not a number for a BIT column`);
  const hex = BigInt(text).toString(16);
  return Buffer.from(hex.length % 2 === 0 ? hex : `0${hex}`, 'hex');
}
