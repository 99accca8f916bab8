// Whether a table is read through the column cache. A read that pushes nothing down fills it at no cost to the cluster.
// Any other gives up its pushdown only if earlier statements have scanned those columns, and TiKV's work is much larger.

import { recordRange } from '../../codec/table-keys.js';
import type { KeyRange } from '../../model/key-range.js';
import { isCheaperStored } from '../../model/read-options.js';
import {
  physicalIds as allPhysicalIds,
  type Column,
  isVirtual,
  type Table,
  visibleColumns,
} from '../../model/table.js';
import { columnIdsOf } from '../../sql/bound/expr.js';
import { handleColumnsOf } from '../../sql/bound/handle-columns.js';
import type { AccessRequest } from '../access/access.js';
import type { PlanContext } from '../context.js';
import type { ColumnDemand } from '../plan.js';
import { guessedRowBytes } from '../read-size.js';
import type { EngineChoice } from './engine.js';
import { storedRowsOf } from './stored-rows.js';

/** The cache gives about so many rows in the time that TiKV takes to scan one. */
export const CACHE_GAIN = 20;
/** To seek a key, or to fetch a row by its handle, costs TiKV as much as to scan so many rows. */
const ROWS_PER_SEEK = 20;
const ROWS_PER_LOOKUP = 10;
/** Ranges of handles are widened to whole regions, which adds about so many rows. */
const REGION_ROWS = 500_000;
/** The most of the cache that one read may need. */
const MOST_SHARE = 0.5;
/** With fewer of a table's columns wanted, decoding the others is too much work for the gateway. */
const WANTED_SHARE_FOR_ALL = 1 / 3;

export interface CacheUse {
  /** What this read would add to the demand for its columns. */
  demand: ColumnDemand;
  /** The rows that the cache would give. */
  rows: number;
  /** The demand so far is enough to read from the cache in place of pushing down. */
  isWanted: boolean;
  /** The access takes in the table's own keys, and all of them. */
  isWholeScan: boolean;
  /** Of the handles that may pass. */
  spans: KeyRange[];
  /** Columns that a first fill takes as well, so that the next statements need none of their own. */
  companions: Column[];
}

/** Nothing if the read cannot use the cache, or would gain nothing by it. */
export function cacheUseOf(
  request: AccessRequest,
  { access, tiflash }: EngineChoice,
  context: PlanContext,
): CacheUse | undefined {
  const { cache, writtenViews } = context;
  const { leaf, top, statistics, physicalIds } = request;
  const { table } = leaf;
  const stopsEarly = top && (top.keys.length === 0 || access.direction);
  if (!cache || tiflash || stopsEarly || access.isPoints || access.runs.length === 0) return undefined;
  if (!leaf.allowedPaths.includes('handle') || writtenViews?.has(table.id)) return undefined;
  const isNarrowed = access.exact.length + access.inexact.length > 0;
  // Without a count of its rows, a table may be of any size.
  if (isNarrowed && !statistics?.rowCount) return undefined;

  const tableRows = isNarrowed
    ? ((statistics?.rowCount ?? 0) * physicalIds.length) / allPhysicalIds(table).length
    : access.estimatedRows;
  const spans =
    isNarrowed && !access.index
      ? access.runs.flatMap((run) => (run.length > 0 ? { start: run[0].start, end: run[run.length - 1].end } : []))
      : physicalIds.map(recordRange);
  const seeks = access.runs.reduce((sum, { length }) => sum + Math.max(0, length - 1), 0);
  const isOneStretch = isNarrowed && !access.index && seeks === 0;
  const rows = Math.max(1, isOneStretch ? Math.min(tableRows, access.estimatedRows + REGION_ROWS) : tableRows);
  const storeWork = access.estimatedRows * (access.needsLookup ? ROWS_PER_LOOKUP : 1) + seeks * ROWS_PER_SEEK;
  const columns = columnsRead(request);
  const fits = (some: Column[]) => rows * guessedRowBytes(some) <= cache.budgetBytes * MOST_SHARE;
  if (storeWork * CACHE_GAIN < rows || !fits(columns)) return undefined;
  const wanted = cache.wantedColumns(table.id);
  const isWanted = columns.every(({ id }) => wanted.has(id));
  return {
    demand: { tableId: table.id, columnIds: columns.map(({ id }) => id), share: Math.min(1, storeWork / rows) },
    rows,
    isWanted,
    companions: (isWanted && companionChoices(table, wanted).find(fits)) || [],
    isWholeScan: !isNarrowed && !access.index,
    spans,
  };
}

/** Whole rows by KvScan cost the store less than a few of their columns by the coprocessor. Else, what has been wanted. */
function companionChoices(table: Table, wanted: ReadonlySet<number>): Column[][] {
  const stored = visibleColumns(table).filter((column) => !isVirtual(column) && column.originDefault.kind === 'null');
  const known = stored.filter(({ id }) => wanted.has(id));
  const whole = known.length >= WANTED_SHARE_FOR_ALL * stored.length && storedRowsOf(table, stored);
  return whole && isCheaperStored(whole) ? [stored, known] : [known];
}

function columnsRead({ leaf, wanted, conditions }: AccessRequest): Column[] {
  const used = columnIdsOf(conditions, new Set(wanted));
  const columns = leaf.columns.filter(({ id }) => used.has(id)).map(({ column }) => column);
  return columns.length > 0 ? columns : handleColumnsOf(leaf.table).slice(0, 1);
}
