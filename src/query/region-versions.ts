import { compareBytes, toHex } from '../codec/bytes.js';
import { recordRange } from '../codec/table-keys.js';
import type { Cluster } from '../kv/cluster.js';
import type { KeyRange } from '../model/key-range.js';
import { isVirtual, physicalIds, type Table } from '../model/table.js';
import type { RegionVersion } from '../model/table-regions.js';
import type { PlanContext } from '../planner/context.js';
import { Dag } from '../planner/pushdown/dag.js';
import { mapInParallel } from '../util/semaphore.js';

const QUESTIONS_AT_ONCE = 16;

/**
 * The data version of each region of a table, as of now. If a region has the same one before some timestamp was taken
 * and after a later one was, its rows are the same at both.
 */
export async function regionVersions(
  cluster: Cluster,
  table: Table,
  context: Pick<PlanContext, 'newCollations' | 'settings'>,
  signal: AbortSignal,
): Promise<RegionVersion[]> {
  const snapshot = cluster.snapshot(await cluster.timestamp(signal), context.settings.resourceGroup);
  // TiKV runs the request that comes with the question, so it asks for one value.
  const columns = table.columns
    .filter((it) => it.isPublic && !isVirtual(it))
    .slice(0, 1)
    .map((column) => ({ id: 1, column }));
  const { dag } = Dag.tableScan(table, columns, false, context).top(1).request([1]);

  async function versionsIn({ start, end }: KeyRange): Promise<RegionVersion[]> {
    // A lock may belong to a transaction that has committed in another region. Removing one raises the version, so
    // the locks are looked for first.
    const isLocked = await cluster.hasLocks([{ start, end }]);
    const versions: RegionVersion[] = [];
    for (let from = start; compareBytes(from, end) < 0; ) {
      const { range, version } = await snapshot.dataVersion({
        range: { start: from, end },
        known: undefined,
        options: undefined,
        dag,
        signal,
      });
      versions.push({
        start: toHex(range.start),
        end: toHex(range.end),
        version: isLocked ? null : (version?.name ?? null),
      });
      from = range.end;
    }
    return versions;
  }

  const ranges = physicalIds(table)
    .toSorted((a, b) => a - b)
    .map(recordRange);
  const pieces = (await cluster.splitByRegion(ranges, signal)).flat();
  return (await mapInParallel(pieces, QUESTIONS_AT_ONCE, versionsIn)).flat();
}
