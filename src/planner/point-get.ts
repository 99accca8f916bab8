import type { StoredRows } from '../model/read-options.js';
import type { ColumnRef } from '../sql/bound/expr.js';
import { stepsOf } from '../sql/bound/relation-tree.js';
import type { PlanContext } from './context.js';
import type { QueryPlan } from './plan.js';
import type { Pushed } from './pushdown/store-read.js';
import { storedRowsOf } from './pushdown/stored-rows.js';
import { widestRowBytes } from './read-size.js';

/** For more keys, the coprocessor's fixed cost no longer counts, and its replies are paged. */
export const MOST_POINTS = 32;
/** The most that the rows of a tiny result may take, by their types. */
const TINY_BYTES = 64 << 10;

/** A read of a few whole keys, whose requests hold nothing of the conditions that chose them. */
export interface PointGet {
  /** Absent for the table's own keys. */
  indexId: number | undefined;
  /** Present where KvGet can take the place of the coprocessor. */
  storedRows: StoredRows | undefined;
}

const countRanges = (runs: readonly unknown[][]): number => runs.reduce((sum, { length }) => sum + length, 0);

/** `outputs` are the columns that the read gives. */
export function pointGetOf(
  { leaf, access, conditions, last, direction }: Pushed,
  outputs: readonly ColumnRef[],
  { settings }: PlanContext,
): PointGet | undefined {
  const { index, isPoints, needsLookup, runs } = access;
  if (!isPoints || conditions.length > 0 || last || direction || countRanges(runs) > MOST_POINTS) return undefined;
  const columns = outputs.flatMap(({ id }) => leaf.columns.find((own) => own.id === id)?.column ?? []);
  // A covering index answers in one trip, and a global one has entries of partitions that are not wanted.
  const suitsPath = !index || (needsLookup && !index.isGlobal);
  const asksForCoprocessor = settings.coprocessStreaming || settings.coprocessCodecFormat === 'default';
  const isGettable = suitsPath && !asksForCoprocessor && columns.length === outputs.length;
  return { indexId: index?.id, storedRows: isGettable ? storedRowsOf(leaf.table, columns) : undefined };
}

/** Whether the keys and the types alone show that the plan reads and gives very little. */
export function isTiny({ route, relation, outputs }: QueryPlan): boolean {
  const read = stepsOf(relation).find((step) => step.kind === 'read');
  if (route !== 'scan' || !read?.isPoints || read.written || read.cached || read.request.tiflash) return false;
  const keys = countRanges(read.runs);
  const rowBytes = Math.max(widestRowBytes(read.columns), widestRowBytes(outputs));
  return keys <= MOST_POINTS && keys * rowBytes <= TINY_BYTES;
}
