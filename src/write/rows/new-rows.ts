import { RowCells } from '../../codec/row/row-cells.js';
import type { Column, Table } from '../../model/table.js';
import type { Binding } from '../../sql/functions/definition.js';
import { isSliceOver, nextSlice } from '../../util/time-slice.js';
import { fullName } from '../eligibility.js';
import type { WriteServices } from '../services.js';
import type { StoredRow } from '../transaction/stored-rows.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import { type AutoColumn, AutomaticIds } from './automatic-ids.js';
import { Defaults } from './defaults.js';
import { earliest, larger } from './id-counter.js';
import { placed } from './row-reader.js';

/** Limits `countGenerating`, which runs again after each explicit id that is above the reserved range. */
const MOST_ROWS_COUNTED = 8192;

/** Some rows of a statement. `read` may be called for a row more than once. */
export interface GivenRows {
  count: number;
  /** Resets the cells, and sets the given columns to values of their types. */
  read(row: number): void;
}

/** Makes whole rows of the columns that one statement gives, with defaults and automatic ids. */
export class NewRows {
  readonly cells: RowCells;
  readonly defaults: Defaults;
  readonly ids: AutomaticIds;
  private buffer: WriteBuffer | undefined;

  constructor(
    services: WriteServices,
    private readonly table: Table,
    binding: Binding,
    readonly given: readonly Column[],
  ) {
    this.cells = new RowCells(table.columns);
    this.defaults = new Defaults(table, this.cells, binding, given);
    this.ids = new AutomaticIds(services.cluster, table, binding, this.cells);
  }

  /** The rows from `first` up to `end`. */
  async insert(buffer: WriteBuffer, rows: GivenRows, signal: AbortSignal, first = 0, end = rows.count): Promise<void> {
    const { cells, defaults, ids } = this;
    this.buffer = buffer;
    for (let row = first; row < end; row++) {
      rows.read(row);
      defaults.fillOmitted();
      if (ids.isShort) await ids.reserve(end - row, (column) => this.countGenerating(column, rows, row), signal);
      this.fillIds(buffer);
      buffer.insert(cells);
      if (buffer.isBehind) await buffer.catchUp(signal);
      // The clock costs as much as a small row does.
      if (row % 16 === 0 && isSliceOver()) await nextSlice(signal);
    }
  }

  /** Notes the explicit id, if it has changed, of the row in `cells`, which rewrites the stored row `old`. */
  noteUpdate(buffer: WriteBuffer, old: StoredRow): void {
    const { cells } = this;
    const { column } = this.ids;
    if (!column || cells.isNull(column.position) || !this.given.includes(buffer.table.columns[column.position])) return;
    const before = old.values[column.position];
    const after = (BigInt(cells.high(column.position)) << 32n) | BigInt(cells.low(column.position) >>> 0);
    if (typeof before === 'bigint' && BigInt.asIntN(64, before) === after) return;
    this.buffer = buffer;
    column.explicit.note(cells, column.position);
  }

  /**
   * Call it before the write buffer is applied, so that the counter is past an explicit id before that id is written.
   */
  async finish(signal: AbortSignal): Promise<void> {
    const { buffer } = this;
    const highest = await this.ids.column?.explicit.raiseCounter(signal);
    if (!buffer) return;
    buffer.cachedIdsUpTo = larger(buffer.cachedIdsUpTo, highest ?? 0n);
    buffer.idsReservedAt = earliest([buffer.idsReservedAt, this.ids.reservedAt]);
  }

  /** For the row in `cells`, which an update moves to another partition. */
  renewRowId(buffer: WriteBuffer, signal: AbortSignal): Promise<void> {
    this.buffer = buffer;
    return this.ids.renewRowId(signal);
  }

  /**
   * Counts the rows from `first` on that need a generated id, and then reads row `first` into the cells again. Where
   * ids cannot run out it assumes that all do, which saves reading the rows twice.
   */
  private countGenerating({ position, range }: AutoColumn, rows: GivenRows, first: number): number {
    if (!range.isScarce || !this.given.includes(this.table.columns[position])) return rows.count - first;
    let count = 1;
    for (let row = first + 1; row < Math.min(rows.count, first + MOST_ROWS_COUNTED); row++) {
      rows.read(row);
      if (this.ids.generates(position)) count++;
    }
    rows.read(first);
    this.defaults.fillOmitted();
    return count;
  }

  private fillIds(buffer: WriteBuffer): void {
    try {
      this.ids.fill();
    } catch (error) {
      throw placed(error, `Cannot write row ${buffer.rowsBefore + buffer.rowCount + 1} to '${fullName(buffer.table)}'`);
    }
  }
}
