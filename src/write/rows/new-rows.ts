import { RowCells } from '../../codec/row/row-cells.js';
import type { Column, Table } from '../../model/table.js';
import type { Binding } from '../../sql/functions/definition.js';
import { fullName } from '../eligibility.js';
import type { WriteServices } from '../services.js';
import type { Change } from '../transaction/change.js';
import type { StoredRow } from '../transaction/stored-rows.js';
import { type AutoColumn, AutomaticIds } from './automatic-ids.js';
import { Defaults } from './defaults.js';
import { earliest, larger } from './id-counter.js';
import { placed } from './row-reader.js';

/** Each explicit id above the reserved ones makes for a new count, so a count must not cost a whole batch. */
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
  private change: Change | undefined;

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
  async insert(change: Change, rows: GivenRows, signal: AbortSignal, first = 0, end = rows.count): Promise<void> {
    const { cells, defaults, ids } = this;
    this.change = change;
    for (let row = first; row < end; row++) {
      rows.read(row);
      defaults.fillOmitted();
      if (ids.isShort) await ids.reserve(end - row, (column) => this.countGenerating(column, rows, row), signal);
      this.fillIds(change);
      change.insert(cells);
      if (change.isBehind) await change.catchUp(signal);
    }
  }

  /** Tells of a whole row in `cells` that rewrites a stored one, and may have a new explicit id. */
  noteUpdate(change: Change, old: StoredRow): void {
    const { cells } = this;
    const { column } = this.ids;
    if (!column || cells.isNull(column.position) || !this.given.includes(change.table.columns[column.position])) return;
    const before = old.values[column.position];
    const after = (BigInt(cells.high(column.position)) << 32n) | BigInt(cells.low(column.position) >>> 0);
    if (typeof before === 'bigint' && BigInt.asIntN(64, before) === after) return;
    this.change = change;
    column.explicit.note(cells, column.position);
  }

  /** Before the change is applied, so that the counter is past an explicit id by the time that it is written. */
  async finish(signal: AbortSignal): Promise<void> {
    const { change } = this;
    const highest = await this.ids.column?.explicit.raiseCounter(signal);
    if (!change) return;
    change.cachedIdsUpTo = larger(change.cachedIdsUpTo, highest ?? 0n);
    change.idsReservedAt = earliest([change.idsReservedAt, this.ids.reservedAt]);
  }

  /** For the row in `cells`, which an update moves to another partition. */
  renewRowId(change: Change, signal: AbortSignal): Promise<void> {
    this.change = change;
    return this.ids.renewRowId(signal);
  }

  /** From `first` on, which is in the cells again afterwards. Only scarce ids are worth reading the rows twice. */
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

  private fillIds(change: Change): void {
    try {
      this.ids.fill();
    } catch (error) {
      throw placed(error, `Cannot write row ${change.rowsBefore + change.rowCount + 1} to '${fullName(change.table)}'`);
    }
  }
}
