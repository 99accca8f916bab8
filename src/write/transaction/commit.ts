import { dedicatedPrimary, type Mutation } from '../../kv/cluster.js';
import { rangeOfKey } from '../../kv/routing/ranges.js';
import type { KeyRange } from '../../model/key-range.js';
import type { InResourceGroup } from '../../model/read-options.js';
import type { Table } from '../../model/table.js';
import type { QuerySettings } from '../../settings/query-settings.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { metrics, secondsSince } from '../../telemetry/metrics.js';
import { observe, startSpan } from '../../telemetry/traces.js';
import { refuseReferenced } from '../eligibility.js';
import { refuseReadOnly } from '../read-only.js';
import { earliest } from '../rows/id-counter.js';
import type { WriteServices } from '../services.js';
import { flashbackCheck } from './flashback.js';
import { keySamples, sectionRanges } from './key-spread.js';
import { RowTally } from './row-tally.js';
import { checkSchemaUnchanged } from './schema-check.js';
import { mergeSorted, type Sorted } from './sorted-streams.js';
import { entriesOf, type Stage } from './stages.js';

/** Up to this size, client-go's 2pc.go gives a transaction's locks their shortest life. */
const SMALL_BYTES = 256 * 1024;

/** What a transaction has written to one table. */
export interface TableWrites {
  table: Table;
  /** Oldest first. */
  stages: readonly Stage[];
  /**
   * Rows that a statement found as it wanted them. They are locked, as with TiDB's `tidb_lock_unchanged_keys`: another
   * client may have given them those values since the snapshot, and that update would be lost.
   */
  locks: readonly Stage[];
  /** Whether stored rows are deleted or rewritten, which a foreign key could forbid. */
  altersRows: boolean;
  /** See `WriteBuffer.idsReservedAt`. */
  idsReservedAt: number | undefined;
}

export const stagesIn = ({ stages, locks }: TableWrites): Stage[] => [...stages, ...locks];

export interface Commit {
  writes: readonly TableWrites[];
  startTs: bigint;
  settings: Pick<QuerySettings, 'enableRegionSplit' | 'updateTableStatistics'> & InResourceGroup;
  /** One more key to write, which sorts before every table's. */
  receipt?: ((primary: Uint8Array, startTs: bigint) => Mutation) | undefined;
  signal: AbortSignal;
}

/** Writes all or nothing, and gives the commit timestamp. */
export function commitWrites(services: WriteServices, commit: Commit): Promise<bigint> {
  const startedAt = performance.now();
  const ended = (outcome: string) => metrics?.time('commit_seconds', secondsSince(startedAt), { outcome });
  return observe(startSpan('commit'), () => checkAndCommit(services, commit), ended);
}

async function checkAndCommit(services: WriteServices, commit: Commit): Promise<bigint> {
  const { writes, startTs, settings, signal } = commit;
  const { cluster, catalog } = services;
  const reservedAt = earliest(writes.map((it) => it.idsReservedAt));
  const checkIds = reservedAt === undefined ? undefined : flashbackCheck(reservedAt, signal);
  const checkSchema = async (ts: bigint): Promise<void> => {
    const snapshot = cluster.snapshot(ts);
    await Promise.all([
      ...writes.map(({ table }) => checkSchemaUnchanged(snapshot, table, signal)),
      checkIds?.(snapshot),
    ]);
    // A new foreign key changes only its child's definition.
    for (const { table, altersRows } of writes) {
      if (altersRows) await refuseReferenced(await catalog.at(snapshot, signal), table);
    }
  };
  // The read-only switches or the schema may have changed since the write began. Check before anything is locked.
  const now = await catalog.latest(signal);
  await refuseReadOnly(services, now);
  await checkSchema(now.reader.snapshot.ts);
  const tableId = writes[0].table.id;
  const stages = writes.flatMap(stagesIn);
  const samples = keySamples(stages);
  if (settings.enableRegionSplit) await cluster.preSplit(samples, tableId, signal);
  const tally = new RowTally();
  const mutationsIn = (ranges?: KeyRange[]) =>
    mutationsOf(mergeSorted(writes.map((it) => entriesOf(stagesIn(it), ranges))), tally);
  const ranges = sectionRanges(samples, cluster.limits.splitBytes);
  const primary = dedicatedPrimary(tableId, startTs);
  const receipt = commit.receipt?.(primary, startTs);
  const sections = ranges.map((range) => ({ range, mutations: mutationsIn([range]) }));
  if (receipt && sections.length > 0) sections.unshift({ range: rangeOfKey(receipt.key), mutations: after(receipt) });
  const commitTs = await cluster.commit({
    startTs,
    primary,
    mutations: sections.length > 0 ? { sections } : after(receipt, mutationsIn()),
    isSmall: stages.reduce((sum, { bytes }) => sum + bytes, 0) <= SMALL_BYTES,
    beforeCommit: checkSchema,
    resourceGroup: settings.resourceGroup,
    signal,
  });
  if (settings.updateTableStatistics) {
    services.pendingStatistics.add(writes.flatMap(({ table }) => tally.changesTo(table, commitTs)));
  }
  return commitTs;
}

async function* after(first: Mutation | undefined, rest?: Sorted<Mutation>): Sorted<Mutation> {
  if (first) yield [first];
  if (rest) yield* rest;
}

async function* mutationsOf(entries: Sorted<SpoolEntry>, tally: RowTally): Sorted<Mutation> {
  for await (const batch of entries) {
    tally.add(batch);
    yield batch.map(mutationOf);
  }
}

function mutationOf({ op, key, value }: SpoolEntry): Mutation {
  if (op === 'insert' || op === 'put' || op === 'lock') return { op, key, value };
  return { op: op === 'delete' ? op : 'put', key, value, assertion: 'exists' };
}
