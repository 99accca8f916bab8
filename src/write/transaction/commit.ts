import { schemaVersionKey } from '../../codec/meta-keys.js';
import { isRecordKey, physicalIdIn, TABLE_KEY_BYTE } from '../../codec/table-keys.js';
import { dedicatedPrimary, type Mutation, type Snapshot } from '../../kv/cluster.js';
import type { KeySample, Participant, Pessimistic } from '../../kv/types.js';
import type { InResourceGroup } from '../../model/read-options.js';
import { physicalIds, type Table } from '../../model/table.js';
import type { QuerySettings } from '../../settings/query-settings.js';
import { KeyFile } from '../../spool/key-file.js';
import { metrics, secondsSince } from '../../telemetry/metrics.js';
import { observe, startSpan } from '../../telemetry/traces.js';
import { refuseReferenced } from '../eligibility.js';
import { refuseReadOnly } from '../read-only.js';
import { earliest } from '../rows/id-counter.js';
import type { WriteServices } from '../services.js';
import { flashbackCheck } from './flashback.js';
import { keySamples } from './key-spread.js';
import { type LockedKeys, needsLock } from './locked-keys.js';
import { mutationsOf } from './mutations.js';
import { RowTally } from './row-tally.js';
import { checkSchemaUnchanged } from './schema-check.js';
import type { Stage } from './stages.js';

/** Up to this size, client-go's 2pc.go gives a transaction's locks their shortest life. */
const SMALL_BYTES = 256 * 1024;

/** What a transaction has written to one table. */
export interface TableWrites {
  table: Table;
  /** Oldest first. */
  stages: readonly Stage[];
  /** Whether stored rows are deleted or rewritten, which a foreign key could forbid. */
  altersRows: boolean;
  /** See `WriteBuffer.idsReservedAt`. */
  idsReservedAt: number | undefined;
}

export interface Commit {
  writes: readonly TableWrites[];
  startTs: bigint;
  /** If the transaction has locked rows, which must include all that it writes. */
  locked?: LockedKeys | undefined;
  settings: Pick<QuerySettings, 'enableRegionSplit' | 'updateTableStatistics'> & InResourceGroup;
  /** One more key to write, which sorts before every table's. */
  receipt?: ((primary: Uint8Array, startTs: bigint) => Mutation) | undefined;
  /** If others write the rows: who they are, how the keys are spread, and where their rows are counted. */
  shared?: { participants: Participant[]; samples: KeySample[]; tally: RowTally };
  signal: AbortSignal;
}

/** Writes all or nothing, and gives the commit timestamp. */
export function commitWrites(services: WriteServices, commit: Commit): Promise<bigint> {
  const startedAt = performance.now();
  const ended = (outcome: string) => metrics?.time('commit_seconds', secondsSince(startedAt), { outcome });
  return observe(startSpan('commit'), () => checkAndCommit(services, commit), ended);
}

async function checkAndCommit(services: WriteServices, commit: Commit): Promise<bigint> {
  const { writes, startTs, locked, shared, settings, signal } = commit;
  const { cluster, catalog } = services;
  const reservedAt = earliest(writes.map((it) => it.idsReservedAt));
  const checkIds = reservedAt === undefined ? undefined : flashbackCheck(reservedAt, signal);
  const checkSchema = async (ts: bigint): Promise<void> => {
    const snapshot = cluster.snapshot(ts);
    // All at once, since a reader that comes meanwhile pushes the commit back.
    await Promise.all([
      ...writes.map(({ table }) => checkSchemaUnchanged(snapshot, table, signal)),
      checkIds?.(snapshot),
      checkReferences(snapshot),
    ]);
  };
  // A new foreign key changes only its child's definition.
  const checkReferences = async (snapshot: Snapshot): Promise<void> => {
    const altered = writes.filter(({ altersRows }) => altersRows);
    const schema = altered.length > 0 && (await catalog.at(snapshot, signal));
    if (schema) for (const { table } of altered) await refuseReferenced(schema, table);
  };
  // A locked key that is not written is committed as a lock, which also shows that TiKV has not lost it.
  const stages = [...writes.flatMap((it) => it.stages), ...(locked?.stages ?? [])];
  const isSmall = !shared && stages.reduce((sum, { bytes }) => sum + bytes, 0) <= SMALL_BYTES;
  // The read-only switches or the schema may have changed since the write began. A large write should learn of that
  // before it has locked all its keys.
  const now = isSmall ? undefined : await catalog.latest(signal);
  if (now) await Promise.all([refuseReadOnly(services, now), checkSchema(now.reader.snapshot.ts)]);
  let switchesChecked = now && Promise.resolve();
  const beforeCommit = async (ts: bigint): Promise<void> => {
    switchesChecked ??= catalog.at(cluster.snapshot(ts), signal).then((schema) => refuseReadOnly(services, schema));
    await Promise.all([switchesChecked, checkSchema(ts)]);
  };
  const tableId = writes[0].table.id;
  const samples = shared?.samples ?? keySamples(stages);
  if (settings.enableRegionSplit) await cluster.preSplit(samples, tableId, signal);
  const tally = shared?.tally ?? new RowTally();
  const primary = locked?.locks.primary.key ?? dedicatedPrimary(tableId, startTs);
  const mutations = await mutationsOf(cluster, stages, tally, signal, commit.receipt?.(primary, startTs));
  const keyShelf = new KeyFile(services.spool);
  const commitTs = await cluster
    .commit({
      startTs,
      primary,
      mutations,
      participants: shared?.participants,
      keyShelf,
      isSmall,
      beforeCommit,
      fenceKey: schemaVersionKey(),
      pessimistic: locked && {
        forUpdateTs: locked.locks.forUpdateTs,
        guardOf: guardsOf(writes),
        takeOver: () => locked.locks.handOver(),
      },
      resourceGroup: settings.resourceGroup,
      signal,
    })
    .finally(() => keyShelf.close());
  if (settings.updateTableStatistics) {
    services.pendingStatistics.add(writes.flatMap(({ table }) => tally.changesTo(table, commitTs)));
  }
  return commitTs;
}

function guardsOf(writes: readonly TableWrites[]): Pessimistic['guardOf'] {
  const tables = new Map(writes.flatMap(({ table }) => [table.id, ...physicalIds(table)].map((id) => [id, table])));
  return (key) => {
    if (key[0] !== TABLE_KEY_BYTE) return 'none';
    // A key of another table is one that a statement locked before it was undone.
    const table = isRecordKey(key) ? undefined : tables.get(physicalIdIn(key));
    return !table || needsLock(table, key) ? 'locked' : 'covered';
  };
}
