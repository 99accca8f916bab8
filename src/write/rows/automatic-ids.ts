import type { RowCells } from '../../codec/row/row-cells.js';
import type { Cluster } from '../../kv/cluster.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import type { AutoIdSettings, Binding } from '../../sql/functions/definition.js';
import { fullName } from '../eligibility.js';
import { ExplicitIds } from './explicit-ids.js';
import { earliest, IdCounter, SpooledIdCounter } from './id-counter.js';
import { autoColumnFormat, autoColumnOf, type IdFormat, isScarce, rowIdFormat } from './id-format.js';
import { IdRange } from './id-range.js';

const NEW_CLUSTER: AutoIdSettings = { increment: 1, offset: 1, allowsExplicitRandom: false };

export interface AutoColumn {
  name: string;
  position: number;
  range: IdRange;
  explicit: ExplicitIds;
  refusesExplicit: boolean;
}

/** One statement's row ids, and its values for an AUTO_INCREMENT or AUTO_RANDOM column. */
export class AutomaticIds {
  readonly column: AutoColumn | undefined;
  private readonly rowIds: IdRange | undefined;
  private readonly counters: IdCounter[] = [];
  private readonly keepsZero: boolean;
  private firstGenerated: bigint | undefined;

  constructor(
    cluster: Cluster,
    table: Table,
    { autoIds = NEW_CLUSTER, sqlMode }: Binding,
    private readonly cells: RowCells,
  ) {
    const sourceOf = (format: IdFormat) => {
      const counter = new (table.isSpooled ? SpooledIdCounter : IdCounter)(
        cluster,
        table,
        format.counter,
        format.isUnsigned,
      );
      this.counters.push(counter);
      return { format, counter };
    };
    const column = autoColumnOf(table);
    const own = column && sourceOf(autoColumnFormat(table, column, autoIds));
    if (column && own) {
      const range = new IdRange(own.counter, own.format, fullName(table), isScarce(own.format));
      this.column = {
        name: column.name,
        position: table.columns.indexOf(column),
        range,
        explicit: new ExplicitIds(own.counter, range, own.format),
        refusesExplicit: own.format.counter === 'TARID' && !autoIds.allowsExplicitRandom,
      };
    }
    this.keepsZero = sqlMode.has('NO_AUTO_VALUE_ON_ZERO');
    if (table.handle.kind === 'rowid') {
      const format = rowIdFormat(table);
      const source = own?.format.counter === 'TID' ? own : sourceOf(format);
      this.rowIds = new IdRange(source.counter, format, fullName(table), isScarce(source.format));
    }
  }

  /** Whether the row in the cells leaves this column to be generated. */
  generates(position: number): boolean {
    const { cells } = this;
    if (position !== this.column?.position) return false;
    return cells.isNull(position) || (!this.keepsZero && cells.low(position) === 0 && cells.high(position) === 0);
  }

  /** Whether the reserved ids have run out, so that `reserve` must come before `fill`. */
  get isShort(): boolean {
    return this.isColumnShort || this.rowIds?.isSpent === true;
  }

  /** `generating` counts the rows that leave the column to be generated, from this one on. It may change the cells. */
  async reserve(rowsLeft: number, generating: (column: AutoColumn) => number, signal: AbortSignal): Promise<void> {
    const { column, rowIds } = this;
    // As in TiDB, the column's values come before the row ids of a shared counter, and so stay consecutive.
    if (column && this.isColumnShort) await column.range.reserve(generating(column), signal);
    if (rowIds?.isSpent) await rowIds.reserve(rowsLeft, signal);
  }

  /** Gives the row in the cells a new row id, and leaves the rest of it. */
  async renewRowId(signal: AbortSignal): Promise<void> {
    const { rowIds, cells } = this;
    if (rowIds?.isSpent) await rowIds.reserve(1, signal);
    rowIds?.writeNext(cells, cells.rowId);
  }

  /** See `WriteBuffer.idsReservedAt`. */
  get reservedAt(): number | undefined {
    return earliest(this.counters.map(({ firstUsedAt }) => firstUsedAt));
  }

  fill(): void {
    const { column, cells } = this;
    this.rowIds?.writeNext(cells, cells.rowId);
    if (!column) return;
    if (this.generates(column.position)) {
      column.range.writeNext(cells, column.position);
      this.firstGenerated ??= this.idInCells;
    } else if (column.refusesExplicit && (cells.low(column.position) !== 0 || cells.high(column.position) !== 0)) {
      throw explicitRandom(column.name);
    } else column.explicit.note(cells, column.position);
  }

  /** See `WriteResult.insertId`. The last row must still be in the cells. */
  get insertId(): bigint | undefined {
    return this.firstGenerated ?? this.idInCells;
  }

  private get idInCells(): bigint | undefined {
    const { column, cells } = this;
    if (!column) return undefined;
    return (BigInt(cells.high(column.position) >>> 0) << 32n) | BigInt(cells.low(column.position) >>> 0) || undefined;
  }

  private get isColumnShort(): boolean {
    const { column } = this;
    return column !== undefined && this.generates(column.position) && column.range.isSpent;
  }
}

function explicitRandom(name: string): TiflightError {
  const remedy = 'Leave it out, or SET allow_auto_random_explicit_insert = 1';
  return new TiflightError('invalid', `Invalid auto random: column '${name}' takes no explicit value`, {
    remedy,
    mysqlCode: MysqlCode.InvalidAutoRandom,
  });
}
