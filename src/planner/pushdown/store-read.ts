import type { Index } from '../../model/table.js';
import { type ColumnRef, columnIdsOf, columnRef, type Expr, idsOf } from '../../sql/bound/expr.js';
import { outputRef, type SortKey, type TableLeaf } from '../../sql/bound/relation.js';
import type { Access } from '../access/access.js';
import { usesOnly } from '../columns.js';
import type { PlanContext } from '../context.js';
import type { Lookup, StoreRead } from '../plan.js';
import { pointGetOf } from '../point-get.js';
import { Dag, type ScannedColumn } from './dag.js';
import type { Aggregation } from './partial-aggregate.js';
import { ScannedColumns } from './scanned-columns.js';
import { storedRowsOf } from './stored-rows.js';
import { writtenRead } from './written-read.js';

/** What has been decided for a table. */
export interface Pushed {
  leaf: TableLeaf;
  access: Access;
  physicalIds: number[];
  conditions: Expr[];
  /** The table's columns that the executors or the gateway use. */
  wanted: ReadonlySet<number>;
  /** What follows the conditions. A top without keys takes the first rows of the scan. */
  last?: { kind: 'aggregate'; partial: Aggregation } | { kind: 'top'; rows: number; keys: readonly SortKey[] };
  /** The scan runs in the order of the top, and may stop early. */
  direction?: Access['direction'];
}

const refOf = ({ id, column }: ScannedColumn): ColumnRef => columnRef(id, column.type);

const withColumns = (columns: readonly ScannedColumn[], more: readonly ScannedColumn[]): ScannedColumn[] => [
  ...columns.filter(({ column }) => !more.some((other) => other.column.id === column.id)),
  ...more,
];

/** A lookup can be downgraded only where the gateway can tell the rows of a span apart, by an integer handle. */
export function mayDowngrade({ table }: TableLeaf, access: Access, { settings }: PlanContext): boolean {
  return (
    access.needsLookup &&
    table.handle.kind !== 'common' &&
    settings.downgradeIndexThreshold < settings.indexScanBatchSize
  );
}

/** Writes the decisions out as coprocessor requests. */
export function storeRead(pushed: Pushed, context: PlanContext, newId: () => number): StoreRead {
  const { leaf, access, last, direction } = pushed;
  const scanned = new ScannedColumns(leaf, newId);
  const isBackwards = direction === 'backwards';
  const top = last?.kind === 'top' && direction ? { rows: last.rows, direction } : undefined;
  if (access.index && access.needsLookup) return { ...lookupRead(pushed, access.index, scanned, context), top };
  const isWritten = context.writtenViews?.has(leaf.table.id);
  const isInKeyOrder = !last || (last.kind === 'top' && (direction ? !isBackwards : last.keys.length === 0));
  const handle = isWritten && isInKeyOrder ? scanned.ofHandle() : undefined;
  const used = access.index
    ? scanned.ofIndex(access.index)
    : scanned.ofTable(columnIdsOf(pushed.conditions, new Set(pushed.wanted)));
  const columns = handle ? withColumns(used, handle) : used;
  const dag = access.index
    ? Dag.indexScan(leaf.table, { index: access.index, unique: access.isPoints }, columns, isBackwards, context)
    : Dag.tableScan(leaf.table, columns, isBackwards, context);
  const outputs = finish(dag.filter(pushed.conditions), columns, {
    ...pushed,
    wanted: handle ? new Set([...pushed.wanted, ...idsOf(handle)]) : pushed.wanted,
    last: top ? { kind: 'top', rows: top.rows, keys: [] } : last,
  });
  // KvScan takes one range at a time.
  const isPlain =
    !access.index &&
    !isWritten &&
    !last &&
    pushed.conditions.length === 0 &&
    !access.isPoints &&
    access.runs.every(({ length }) => length === 1) &&
    context.settings.coprocessCodecFormat !== 'default';
  const written = writtenRead(pushed, columns, context);
  return {
    kind: 'read',
    columns: outputs,
    runs: access.runs,
    isPoints: access.isPoints,
    pointGet: pointGetOf(pushed, outputs, context),
    request: {
      ...dag.request(idsOf(outputs)),
      ...(isPlain && {
        storedRows: storedRowsOf(
          leaf.table,
          columns.map(({ column }) => column),
        ),
      }),
    },
    written: written && { ...written, handle: handle && idsOf(handle) },
    top,
  };
}

/** Adds the last executor, and gives the columns to ask of it. */
function finish(dag: Dag, columns: readonly ScannedColumn[], { last, wanted }: Pushed): ColumnRef[] {
  if (last?.kind === 'aggregate') {
    const { groups, aggregates } = last.partial;
    dag.aggregate(groups, aggregates);
    return [...aggregates.map(({ id, type }) => columnRef(id, type)), ...groups.map(outputRef)];
  }
  if (last) dag.top(last.rows, last.keys);
  const outputs = columns.filter(({ id }) => wanted.has(id));
  return (outputs.length > 0 ? outputs : columns.slice(-1)).map(refOf);
}

function lookupRead(pushed: Pushed, index: Index, scanned: ScannedColumns, context: PlanContext): StoreRead {
  const { leaf, access, conditions, last, direction } = pushed;
  const { table } = leaf;
  const { indexed, keyed } = scanned.ofLookup(index);
  const inIndex = new Set(idsOf(indexed));
  const early = conditions.filter((condition) => usesOnly(condition, inIndex));
  const late = conditions.filter((condition) => !early.includes(condition));

  // Each entry that the index gives must make a row.
  const dropsNone = late.length === 0 && !index.isGlobal && !context.writtenViews?.has(table.id);
  const stopsEarly = last?.kind === 'top' && dropsNone && (direction || last.keys.length === 0);
  const isBackwards = Boolean(stopsEarly) && direction === 'backwards';
  const handles = Dag.indexScan(
    table,
    { index, unique: access.isPoints },
    [...indexed, ...keyed],
    isBackwards,
    context,
  ).filter(early);
  if (stopsEarly) handles.top(last.rows);

  const columns = scanned.ofTable(columnIdsOf(late, new Set(pushed.wanted)));
  const rows = Dag.tableScan(table, columns, false, context).filter(late);
  const outputs = finish(rows, columns, pushed);
  const lookup: Lookup = {
    handleColumns: keyed.map(refOf),
    isCommonHandle: table.handle.kind === 'common',
    physicalIds: pushed.physicalIds,
    isPartitioned: table.partitioning !== undefined,
    request: rows.request(idsOf(outputs)),
    batchRows: context.settings.indexScanBatchSize,
    concurrency: context.settings.indexScanConcurrency,
  };
  if (mayDowngrade(leaf, access, context)) {
    const handle = columns.find(({ column }) => column.id === scanned.handle().column.id) ?? scanned.handle();
    const span = Dag.tableScan(table, [...new Set([...columns, handle])], false, context).filter(late);
    lookup.downgrade = {
      threshold: context.settings.downgradeIndexThreshold,
      request: span.request(idsOf([...outputs, handle])),
    };
  }
  return {
    kind: 'read',
    columns: outputs,
    runs: access.runs,
    isPoints: access.isPoints,
    pointGet: pointGetOf(pushed, outputs, context),
    request: handles.request(idsOf(keyed)),
    lookup,
    written: writtenRead(pushed, columns, context),
  };
}
