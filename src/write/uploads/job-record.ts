import { hash, randomUUID } from 'node:crypto';
import { asBuffer, equalBytes, NO_BYTES, prefixEnd } from '../../codec/bytes.js';
import { indexPrefix } from '../../codec/table-keys.js';
import type { Cluster, Mutation, Snapshot } from '../../kv/cluster.js';
import { NO_TABLE, runTransaction } from '../../kv/small-transaction.js';
import { physicalMs } from '../../kv/timestamp.js';
import type { ErrorKind } from '../../model/errors.js';
import { LONGEST_UPLOAD_SECONDS } from '../../settings/write-limits.js';

export const LEASE_MS = 20_000;
const RECEIPT_MS = 2 * LONGEST_UPLOAD_SECONDS * 1000;
/** How many expired keys a job deletes when it ends. Each job adds at most two, so old keys do not pile up. */
const MOST_PRUNED = 16;
const PREFIX = indexPrefix(NO_TABLE, 1);

export interface StoredFailure {
  kind: ErrorKind;
  message: string;
  mysqlCode?: number | undefined;
}

/** How a job ended. `request` tells a repeat from another use of its name. */
export type Receipt = { request: string } & (
  | { rows: number; commitTs?: string; token?: string }
  | { failure: StoredFailure }
);

interface Lease {
  holder: string;
}

type Expiring<Value> = Value & { untilMs: number };

const parse = <Value>(bytes: Uint8Array): Expiring<Value> => JSON.parse(asBuffer(bytes).toString());
const deletion = (key: Uint8Array): Mutation => ({ op: 'delete', key, value: NO_BYTES });

function entry(op: 'put' | 'insert', key: Uint8Array, value: object, ts: bigint, lifetimeMs: number): Mutation {
  return { op, key, value: Buffer.from(JSON.stringify({ ...value, untilMs: physicalMs(ts) + lifetimeMs })) };
}

/**
 * A job's two keys in TiKV, in no table's range. The receipt is inserted with the rows, or in their place after a
 * failure, and so decides the job once for all gateways. The lease only keeps attempts from spoiling each other.
 */
export class JobRecord {
  private readonly receiptKey: Uint8Array;
  private readonly leaseKey: Uint8Array;
  private readonly holder = randomUUID();

  constructor(
    private readonly cluster: Cluster,
    owner: string,
    job: string,
  ) {
    const name = hash('sha256', JSON.stringify([owner, job]), 'buffer');
    [this.receiptKey, this.leaseKey] = [0, 1].map((last) => Buffer.concat([PREFIX, name, Uint8Array.of(last)]));
  }

  async receipt(signal: AbortSignal): Promise<Receipt | undefined> {
    return read<Receipt>(this.cluster.snapshot(await this.cluster.timestamp(signal)), this.receiptKey, signal);
  }

  /** Takes or renews the lease. False if another attempt has it, or the job has ended. */
  lease(signal: AbortSignal): Promise<boolean> {
    const { leaseKey, holder } = this;
    const body = async (snapshot: Snapshot) => {
      const lease = await read<Lease>(snapshot, leaseKey, signal);
      const isTaken = lease && lease.holder !== holder && lease.untilMs > physicalMs(snapshot.ts);
      if (isTaken || (await snapshot.get(this.receiptKey, signal))) return { mutations: [], result: false };
      return { mutations: [entry('put', leaseKey, { holder }, snapshot.ts, LEASE_MS)], result: true };
    };
    return runTransaction(this.cluster, body, signal);
  }

  /** Leaves the job to another attempt. */
  release(signal: AbortSignal): Promise<void> {
    const body = async (snapshot: Snapshot) => {
      const isOurs = (await read<Lease>(snapshot, this.leaseKey, signal))?.holder === this.holder;
      return { mutations: isOurs ? [deletion(this.leaseKey)] : [], result: undefined };
    };
    return runTransaction(this.cluster, body, signal);
  }

  /** For the transaction that writes the rows, which then fails if the job has ended. */
  insertion(receipt: Receipt, startTs: bigint): Mutation {
    return entry('insert', this.receiptKey, receipt, startTs, RECEIPT_MS);
  }

  /** Ends the job: stores and returns the receipt that `decide` gives, and deletes the lease. */
  close(decide: (stored: Receipt | undefined) => Receipt, signal: AbortSignal): Promise<Receipt> {
    const body = async (snapshot: Snapshot) => {
      const result = decide(await read<Receipt>(snapshot, this.receiptKey, signal));
      const stored = entry('put', this.receiptKey, result, snapshot.ts, RECEIPT_MS);
      return {
        mutations: [stored, ...[this.leaseKey, ...(await this.expired(snapshot, signal))].map(deletion)],
        result,
      };
    };
    return runTransaction(this.cluster, body, signal);
  }

  /** Some expired keys of other jobs. The scan starts at this job's hashed name, so each job looks in another place. */
  private async expired(snapshot: Snapshot, signal: AbortSignal): Promise<Uint8Array[]> {
    for await (const pairs of snapshot.scan({ start: this.leaseKey, end: prefixEnd(PREFIX) }, signal)) {
      return pairs
        .filter(({ key, value }) => !equalBytes(key, this.leaseKey) && parse(value).untilMs < physicalMs(snapshot.ts))
        .slice(0, MOST_PRUNED)
        .map(({ key }) => key);
    }
    return [];
  }
}

async function read<Value>(snapshot: Snapshot, key: Uint8Array, signal: AbortSignal) {
  const value = await snapshot.get(key, signal);
  return value && parse<Value>(value);
}
