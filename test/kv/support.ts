import { onTestFinished, vi } from 'vitest';
import { tipb } from '#proto';
import { toInt64, toUint64 } from '../../src/codec/long.js';
import { integerRecordKey, recordRange } from '../../src/codec/table-keys.js';
import { Cluster, dedicatedPrimary } from '../../src/kv/cluster.js';
import { startCluster } from '../embedded/support.js';

export const TABLE = 100;
export const ALL_ROWS = recordRange(TABLE);

export const key = (handle) => Buffer.from(integerRecordKey(TABLE, BigInt(handle)));
export const sequence = (count, from = 0) => Array.from({ length: count }, (_, i) => from + i);
export const eventually = (check) => vi.waitFor(check, { timeout: 20_000, interval: 10 });

/** A row of format 2 with a text in column 2. */
export function row(text) {
  const bytes = Buffer.from(text);
  return Buffer.concat([Buffer.of(0x80, 0, 1, 0, 0, 0, 2, bytes.length & 0xff, bytes.length >> 8), bytes]);
}

export const textOf = (value) => value && Buffer.from(value).subarray(9).toString();

export const put = (handle, text = 'new', op = 'put') => ({ op, key: key(handle), value: row(text) });

/** Scans the handle and column 2. */
export function scanPlan(encodeType = tipb.EncodeType.TypeChunk) {
  const columns = [
    { columnId: toInt64(1), tp: 8, flag: 3, pkHandle: true },
    { columnId: toInt64(2), tp: 15, collation: -63 },
  ];
  const executors = [{ tp: tipb.ExecType.TypeTableScan, tblScan: { tableId: toInt64(TABLE), columns } }];
  return tipb.DAGRequest.encode({ executors, outputOffsets: [0, 1], encodeType }).finish();
}

export const handlesOf = (page) =>
  page.chunks.flatMap((bytes) => {
    const chunk = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    return sequence(chunk.readUInt32LE(0)).map((i) => Number(chunk.readBigInt64LE(8 + 8 * i)));
  });

export const bytesOf = (page) => page.chunks.reduce((sum, chunk) => sum + chunk.length, 0);

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

/** A promise with its `open`, to hold a call in the store. */
export function gate() {
  let open = () => {};
  const opened = new Promise((resolve) => {
    open = resolve;
  });
  return { open, opened };
}

/** An embedded cluster with `rows` rows of `text`, split at the given handles, and a client that pauses briefly. */
export async function setUp({ rows = 0, text = 'old', splits = [], limits = {}, stores = {}, ...options } = {}) {
  const { cluster: embedded, wire } = await startCluster(stores);
  embedded.data.commit(sequence(rows).map((handle) => ({ key: key(handle), value: row(text) })));
  embedded.regions.split(splits.map(key));
  const warnings = [];
  const log = { debug() {}, info() {}, error() {}, warn: (_, message) => warnings.push(message) };
  const cluster = await Cluster.connect({
    pd: [embedded.pdAddress],
    log,
    limits: { longestPauseMs: 5, onePhaseKeys: 0, ...limits },
    ...options,
  });
  onTestFinished(() => cluster.close());
  const latest = () => cluster.snapshot(embedded.data.timestamp());

  return {
    embedded,
    faults: embedded.faults,
    wire,
    cluster,
    warnings,
    latest,
    pages: (request = {}) => latest().coprocess({ dag: scanPlan(), ranges: [ALL_ROWS], ...request }),
    stored: () => [...embedded.data.scan(ALL_ROWS)].map(({ value }) => textOf(value)),
    write(mutations, more = {}) {
      const startTs = more.startTs ?? embedded.data.timestamp();
      const groups = Array.isArray(mutations) ? [mutations] : mutations;
      return cluster.commit({ startTs, primary: dedicatedPrimary(TABLE, startTs), mutations: groups, ...more });
    },
    /** Another client's prewrite of `theirs`, under the first handle as primary unless `fields` names one. */
    async lock(handles, { startTs = embedded.data.timestamp(), ttl = 60_000, ...fields } = {}) {
      let minCommitTs = 0n;
      for (const handle of handles) {
        const response = await wire.prewrite([key(handle)], startTs, {
          mutations: [{ key: key(handle), value: row('theirs') }],
          primaryLock: key(handles[0]),
          lockTtl: toUint64(ttl),
          ...fields,
        });
        if (response.errors.length > 0) throw new Error(JSON.stringify(response));
        minCommitTs = response.minCommitTs.toBigInt();
      }
      return { startTs, minCommitTs };
    },
  };
}
