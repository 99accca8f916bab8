import type { Schema } from '../../catalog/catalog.js';
import type { Cluster } from '../../kv/cluster.js';
import { OverageSnapshotError } from '../../kv/pd/safe-point.js';
import { physicalMs } from '../../kv/timestamp.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Services } from '../services.js';

/** Long enough to plan a statement, after which its tickets hold the snapshot. */
const PLANNING_MS = 60_000;

/** A moment that a statement reads in place of the present. */
export interface Past {
  ts: bigint;
  origin: keyof typeof REMEDIES;
}

const REMEDIES = {
  'AS OF TIMESTAMP': 'End the transaction first',
  tidb_snapshot: "SET tidb_snapshot = '' first",
  tiflight_stale_read: 'SET tiflight_stale_read = 0 first',
  tx_read_ts: "SET tx_read_ts = '' first",
};

export function writeInThePast({ origin }: Past): TiflightError {
  const message = `Cannot write or lock rows while reading history (${origin}). ${REMEDIES[origin]}`;
  return new TiflightError('invalid', message, { mysqlCode: MysqlCode.Unknown });
}

/** A read that is ahead of PD would not be repeatable, and would push back the commits of others. */
export async function refuseFuture(cluster: Cluster, { ts, origin }: Past, signal: AbortSignal): Promise<void> {
  if (ts <= (await cluster.timestamp(signal))) return;
  const message = `Cannot set the read timestamp to a future time: ${origin} is ${new Date(physicalMs(ts)).toISOString()}`;
  throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.Unknown });
}

/**
 * Holds GC back at `ts`. Call it before reading anything there, even the schema. A snapshot that is too old for the
 * gateway to hold is left to TiDB, which reads without holding GC back.
 */
export async function protect(cluster: Cluster, ts: bigint, signal: AbortSignal): Promise<void> {
  try {
    (await cluster.holdSnapshot(ts, signal)).release(PLANNING_MS);
  } catch (error) {
    throw error instanceof OverageSnapshotError ? error.with({ kind: 'needs-tidb' }) : error;
  }
}

export async function schemaOf(
  { cluster, catalog }: Services,
  past: Past | undefined,
  signal: AbortSignal,
  onTimestamp?: (ts: bigint) => void,
): Promise<Schema> {
  if (!past) return catalog.latest(signal, onTimestamp);
  await protect(cluster, past.ts, signal);
  return catalog.at(cluster.snapshot(past.ts), signal);
}

/** Refuses a timestamp below the GC safe point, as TiDB does when `tidb_snapshot` is set. */
export async function refuseCollected(cluster: Cluster, ts: bigint, signal: AbortSignal): Promise<void> {
  try {
    (await cluster.holdSnapshot(ts, signal)).release();
  } catch (error) {
    if (error instanceof OverageSnapshotError) return;
    if (!(error instanceof TiflightError && error.mysqlCode === MysqlCode.GCTooEarly)) throw error;
    const message = 'The snapshot is older than the GC safe point. Choose a later one, or raise tidb_gc_life_time';
    throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.SnapshotTooOld });
  }
}
