import { tipb } from '#proto';
import { toInt64, toUint64 } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import type { Column, Index, Table } from '../../model/table.js';
import { constant, type Expr, idsOf } from '../../sql/bound/expr.js';
import type { Aggregate, AggregateName, Output, SortKey } from '../../sql/bound/relation.js';
import type { PlanContext as WholeContext } from '../context.js';
import type { StoreRequest } from '../plan.js';
import { wireExpr } from './tikv-expr.js';
import { columnInfo, fieldType, UNSIGNED_BIGINT } from './tikv-types.js';

type PlanContext = Pick<WholeContext, 'newCollations' | 'settings'>;

/** TiKV does not read an aggregate's mode, but TiDB's own store crashes without one. */
const FROM_ROWS_TO_PARTIAL = 2;

const { ExecType, ExprType } = tipb;

/** What TiDB sends for a SELECT: truncation, overflow and division by zero are warnings, and zero dates pass. */
export const SELECT_FLAGS = 482;
/** Up to this many rows a limit bounds a reply well enough to go without paging. */
export const MAX_BOUNDED_ROWS = 4096;

/** The aggregates that TiKV has. Any other would crash it. */
export const TIKV_AGGREGATES: Readonly<Partial<Record<AggregateName, tipb.ExprType>>> = {
  count: ExprType.Count,
  sum: ExprType.Sum,
  min: ExprType.Min,
  max: ExprType.Max,
  first: ExprType.First,
  bit_and: ExprType.BitAnd,
  bit_or: ExprType.BitOr,
  bit_xor: ExprType.BitXor,
};

/** A stored column under the id by which expressions name it. */
export interface ScannedColumn {
  id: number;
  column: Column;
}

/** A coprocessor plan in the making: a scan, and the executors above it. */
export class Dag {
  private readonly executors: tipb.Executor.$Properties[];
  private isBounded = false;

  /** `columnIds` are those that the last executor gives. */
  private constructor(
    scan: tipb.Executor.$Properties,
    private columnIds: number[],
    private readonly context: PlanContext,
  ) {
    this.executors = [scan];
  }

  static tableScan(table: Table, columns: readonly ScannedColumn[], desc: boolean, context: PlanContext): Dag {
    const prefixed =
      table.handle.kind === 'common' ? table.handle.index.parts.filter((part) => part.prefixLength > 0) : [];
    const primaryPrefixColumnIds = prefixed.map(({ column }) => toInt64(column.id));
    const tblScan = { ...scanFields(table, columns, desc, context), primaryPrefixColumnIds };
    return new Dag({ tp: ExecType.TypeTableScan, tblScan }, idsOf(columns), context);
  }

  /** `columns` are positional: all of the index's, then the handle's. */
  static indexScan(
    table: Table,
    { index, unique }: { index: Index; unique: boolean },
    columns: readonly ScannedColumn[],
    desc: boolean,
    context: PlanContext,
  ): Dag {
    const idxScan = { ...scanFields(table, columns, desc, context), indexId: toInt64(index.id), unique };
    return new Dag({ tp: ExecType.TypeIndexScan, idxScan }, idsOf(columns), context);
  }

  filter(conditions: readonly Expr[]): this {
    if (conditions.length === 0) return this;
    this.executors.push({ tp: ExecType.TypeSelection, selection: { conditions: conditions.map(this.wire) } });
    return this;
  }

  aggregate(groups: readonly Output[], aggregates: readonly Aggregate[]): this {
    const aggFunc = aggregates.map(({ name, args, type }) => {
      const tp = TIKV_AGGREGATES[name];
      if (tp === undefined || args.length > 1) throw new TiflightError('internal', `Refused to send ${name} to TiKV`);
      const children = [this.wire(args[0] ?? constant(1n, UNSIGNED_BIGINT))];
      return {
        tp,
        children,
        fieldType: fieldType(type, this.context.newCollations),
        aggFuncMode: FROM_ROWS_TO_PARTIAL,
      };
    });
    const groupBy = groups.map(({ expr }) => this.wire(expr));
    this.executors.push({ tp: ExecType.TypeAggregation, aggregation: { groupBy, aggFunc } });
    this.columnIds = idsOf([...aggregates, ...groups]);
    return this;
  }

  /** The first rows in the order of `keys`, or with none in that of the scan. */
  top(rows: number, keys: readonly SortKey[] = []): this {
    if (!(rows > 0)) throw new TiflightError('internal', 'Refused to send a limit of 0, which crashes TiKV');
    const limit = toUint64(rows);
    const orderBy = keys.map(({ expr, descending }) => ({ expr: this.wire(expr), desc: descending }));
    this.executors.push(
      keys.length > 0
        ? { tp: ExecType.TypeTopN, topN: { orderBy, limit } }
        : { tp: ExecType.TypeLimit, limit: { limit } },
    );
    const [{ tblScan, idxScan }] = this.executors;
    // TiKV pages only a forward scan, and does not apply a TopN to a paged request.
    this.isBounded = keys.length > 0 || Boolean((tblScan ?? idxScan)?.desc);
    return this;
  }

  /** Always in UTC, where no hour comes twice. */
  request(outputIds: readonly number[]): StoreRequest {
    const dag = tipb.DAGRequest.encode({
      executors: this.executors,
      outputOffsets: outputIds.map((id) => this.columnIds.indexOf(id)),
      encodeType:
        tipb.EncodeType[this.context.settings.coprocessCodecFormat === 'default' ? 'TypeDefault' : 'TypeChunk'],
      flags: toUint64(SELECT_FLAGS),
      timeZoneOffset: toInt64(0),
    });
    return { dag: dag.finish(), isBounded: this.isBounded };
  }

  private readonly wire = (expr: Expr) => wireExpr(expr, this.columnIds, this.context.newCollations);
}

function scanFields(table: Table, columns: readonly ScannedColumn[], desc: boolean, { newCollations }: PlanContext) {
  const keyParts = table.handle.kind === 'common' ? table.handle.index.parts : [];
  return {
    tableId: toInt64(table.id),
    columns: columns.map(({ column }) => columnInfo(table, column, newCollations)),
    primaryColumnIds: keyParts.map(({ column }) => toInt64(column.id)),
    desc,
  };
}
