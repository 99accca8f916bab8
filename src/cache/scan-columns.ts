// A plan asks for its own columns. A fill may read more, so that the new copy loses none that the old one had.
import { tipb } from '#proto';
import { toUint64 } from '../codec/long.js';
import type { ColumnType } from '../model/column-type.js';
import type { CellSource } from '../model/read-options.js';
import type { CachedScan, StoreRequest } from '../planner/plan.js';

/** A stored column, with all that it takes to ask for it. */
export interface ScanColumn {
  id: number;
  type: ColumnType;
  /** A serialised `tipb.ColumnInfo`. */
  info: Uint8Array;
  source: CellSource | undefined;
}

/** The read's own columns, whose types these are, and then their companions. */
export function scanColumnsOf(
  { request, columnIds, companions }: CachedScan,
  types: readonly ColumnType[],
): ScanColumn[] {
  const infos = tipb.DAGRequest.decode(request.dag).executors[0].tblScan?.columns ?? [];
  return [...columnIds.map((id, at) => ({ id, type: types[at] })), ...companions].map((column, at) => ({
    ...column,
    info: Uint8Array.from(tipb.ColumnInfo.encode(infos[at]).finish()),
    source: request.storedRows?.sources[at],
  }));
}

export function requestFor({ request }: CachedScan, columns: readonly ScanColumn[]): StoreRequest {
  const dag = tipb.DAGRequest.decode(request.dag);
  const [scan] = dag.executors;
  scan.tblScan = { ...scan.tblScan, columns: columns.map(({ info }) => tipb.ColumnInfo.decode(info)) };
  dag.outputOffsets = [...columns.keys()];
  const sources = columns.flatMap(({ source }) => source ?? []);
  const storedRows =
    request.storedRows && sources.length === columns.length ? { ...request.storedRows, sources } : undefined;
  return { dag: tipb.DAGRequest.encode(dag).finish(), isBounded: false, storedRows };
}

/** Goes with a question about a region's version. TiKV runs it if the version has changed, so it asks for little. */
export function questionDag({ request }: CachedScan): Uint8Array {
  const dag = tipb.DAGRequest.decode(request.dag);
  const [scan] = dag.executors;
  // Of no columns TiKV makes no rows, and would scan on for its first.
  scan.tblScan = { ...scan.tblScan, columns: scan.tblScan?.columns?.slice(0, 1) };
  dag.executors.push({ tp: tipb.ExecType.TypeLimit, limit: { limit: toUint64(1) } });
  dag.outputOffsets = [0];
  return tipb.DAGRequest.encode(dag).finish();
}
