import { status } from '@grpc/grpc-js';
import Long from 'long';
import { describe, expect, it, onTestFinished, vi } from 'vitest';
import { coprocessor } from '#proto';
import { ByteReader } from '../../src/codec/byte-reader.js';
import { readDatum } from '../../src/codec/datum.js';
import { schemaVersionKey } from '../../src/codec/meta-keys.js';
import { Cluster } from '../../src/kv/cluster.js';
import { refuseUnservable } from '../../src/kv/compatibility.js';
import { DEFAULT_LIMITS } from '../../src/kv/limits.js';
import { TIKV } from '../../src/kv/protocol.js';
import { Stores } from '../../src/kv/routing/stores.js';
import { bytesOf, collect, gate, handlesOf, key, sequence, setUp } from './support.js';

const MB = 1_000_000;
const LOCKING = { startVersion: Long.ONE, primaryLock: key(1) };
const STREAMED = { options: { isStreamed: true } };

/** Stores whose one channel answers by `call`. */
const storesWith = (limits, call) =>
  new Stores({ channelTo: async () => ({ call }) }, { ...DEFAULT_LIMITS, ...limits });

function datumHandles({ chunks }) {
  const input = new ByteReader(Buffer.concat(chunks));
  const handles = [];
  for (; !input.isDone; readDatum(input)) handles.push(Number(readDatum(input)));
  return handles;
}

describe('the caps on store calls', () => {
  it.each([{ callsInFlight: 3 }, { bytesInFlight: 3.5 * MB }])('admit a point query first under %j', async (limits) => {
    const admitted = [];
    const stores = storesWith(limits, (_, bytes) => {
      const reply = gate();
      admitted.push({ ts: coprocessor.Request.decode(bytes).startTs.toNumber(), reply });
      return reply.opened.then(() => Buffer.of());
    });
    const scan = (startTs) => stores.call(1n, TIKV.coprocessor, { startTs }, { responseBytes: MB });
    const calls = [...sequence(20).map(() => scan(1)), scan(2)];
    for (const at of calls.keys()) {
      await new Promise(setImmediate);
      admitted[at].reply.open();
    }
    await Promise.all(calls);
    expect(admitted.findIndex(({ ts }) => ts === 2)).toBe(3);
  });

  it.each([
    ['readBytesPerSecond', TIKV.coprocessor, {}],
    ['writeBytesPerSecond', TIKV.prewrite, { ...LOCKING, mutations: [{ key: key(1), value: Buffer.alloc(MB) }] }],
  ])('keep to %s, and let small calls pass', async (limit, rpc, request) => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout', 'performance'] });
    onTestFinished(() => vi.useRealTimers());
    const page = coprocessor.Response.encode({ data: Buffer.alloc(MB) }).finish();
    const stores = storesWith({ [limit]: 2 * MB }, async (path) =>
      path === TIKV.coprocessor.path ? page : Buffer.of(),
    );
    let done = 0;
    for (const _ of sequence(10)) stores.call(1n, rpc, request, {}).then(() => done++);
    await vi.advanceTimersByTimeAsync(2000);
    expect(done).toBe(4);
    await stores.call(1n, TIKV.get, { key: key(1) }, {});
    await stores.call(1n, TIKV.prewrite, { ...LOCKING, mutations: [{ key: key(1) }] }, {});
    await vi.advanceTimersByTimeAsync(3000);
    expect(done).toBe(10);
  });
});

describe('pages', () => {
  it('shrink to the largest reply, and fail by name if they cannot', async () => {
    const options = { rows: 600, text: 'x'.repeat(500) };
    const roomy = await setUp({ ...options, limits: { largestReplyBytes: 60_000 } });
    const pages = await collect(roomy.pages());
    expect(pages.flatMap(handlesOf)).toEqual(sequence(600));
    expect(Math.max(...pages.map(bytesOf))).toBeLessThan(60_000);
    const tight = await setUp({ ...options, limits: { largestReplyBytes: 5000 } });
    await expect(collect(tight.pages())).rejects.toThrow(/larger than 5000 bytes/);
  });

  it('are asked for again, and smaller, when a store hangs', async () => {
    const { faults, pages } = await setUp({ rows: 600, limits: { pageTimeoutMs: 1500 } });
    faults.hang('coprocessor');
    const served = faults.served('coprocessor');
    expect((await collect(pages({ options: { firstPageRows: 512 } }))).flatMap(handlesOf)).toEqual(sequence(600));
    expect(served[0].request.pagingSize.toNumber()).toBeLessThan(128);
    expect(served[0].request.context.maxExecutionDurationMs.toNumber()).toBe(1000);
  });
});

describe('a streamed scan', () => {
  it('is taken in parts, through splits, a lock and failures', async () => {
    const setup = { rows: 2000, text: 'x'.repeat(300), splits: [1500], limits: { pageMemoryBytes: 1 } };
    const { embedded, faults, pages, lock, wire } = await setUp(setup);
    const { startTs } = await lock([1, 700]);
    await wire.commit([key(1)], startTs);
    faults.before('coprocessorStream', () => embedded.regions.split(key(900)), { skip: 1 });
    faults.fail('coprocessorStream', status.UNAVAILABLE, { skip: 3 });
    const busy = { regionError: { serverIsBusy: { reason: 'deadline is exceeded' } } };
    faults.after('coprocessorStream', (_, messages) => messages.splice(1, messages.length, busy));
    const all = await collect(pages(STREAMED));
    expect(all.flatMap(datumHandles)).toEqual(sequence(2000));
    expect(Math.max(...all.map(bytesOf))).toBeLessThan(200_000);
    expect(faults.count('coprocessor')).toBe(0);
  });

  it('fails if the store does after some rows', async () => {
    const { faults, pages } = await setUp({ rows: 300 });
    const fail = (_, messages) => messages.splice(messages.length - 1, 1, { otherError: 'disk on fire' });
    faults.after('coprocessorStream', fail, { times: 2 });
    await expect(collect(pages(STREAMED))).rejects.toThrow(/disk on fire/);
  });
});

describe('at the start', () => {
  it('a PD that never answers gives one line after one time-out', async () => {
    const { embedded, faults } = await setUp();
    const hung = faults.hang('getMembers', { times: Number.POSITIVE_INFINITY });
    const connecting = Cluster.connect({ pd: [embedded.pdAddress], limits: { pdTimeoutMs: 300, retryBudgetMs: 2400 } });
    await expect(connecting).rejects.toThrow(/^PD is unavailable: no answer from 127\S+ .* that PD is running$/);
    expect(hung.hits).toBeLessThanOrEqual(1);
  });

  it('an old cluster is refused, and so is one with keyspaces alone', async () => {
    const { embedded, faults, cluster } = await setUp();
    await refuseUnservable(cluster);
    faults.after('getAllStores', (_, { stores }) => Object.assign(stores[1], { version: '6.1.7' }));
    await expect(refuseUnservable(cluster)).rejects.toThrow(/version 6.1.7; tiflight needs 6.5/);
    faults.respond('scan', { error: { abort: 'Error(InvalidKeyMode { cmd: scan, storage_api_version: V2 })' } });
    await expect(refuseUnservable(cluster)).rejects.toThrow(/keyspaces/);
    embedded.data.commit([{ key: Buffer.from('x\0\0\x01m'), value: Buffer.from('1') }]);
    await expect(refuseUnservable(cluster)).rejects.toThrow(/keyspaces/);
    embedded.data.commit([{ key: schemaVersionKey(), value: Buffer.from('1') }]);
    await refuseUnservable(cluster);
  });
});
