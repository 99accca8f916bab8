import { status } from '@grpc/grpc-js';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { toUint64 } from '../../src/codec/long.js';
import { Backoff } from '../../src/kv/backoff.js';
import { DEFAULT_LIMITS } from '../../src/kv/limits.js';
import { TIKV } from '../../src/kv/protocol.js';
import { contains, rangesBefore, rangesFrom } from '../../src/kv/routing/ranges.js';
import { RegionCache } from '../../src/kv/routing/region-cache.js';
import { Stores } from '../../src/kv/routing/stores.js';
import { Semaphore } from '../../src/util/semaphore.js';
import { ALL_ROWS, collect, eventually, gate, handlesOf, key, put, sequence, setUp, textOf } from './support.js';

const PASSING_ERRORS = [
  { notLeader: {} },
  { notLeader: { leader: { id: toUint64(1), storeId: toUint64(2) } } },
  { notLeader: { leader: { id: toUint64(1), storeId: toUint64(99) } } },
  { epochNotMatch: {} },
  { regionNotFound: {} },
  { keyNotInRegion: {} },
  { mismatchPeerId: {} },
  { storeNotMatch: {} },
  { serverIsBusy: {} },
  { serverIsBusy: { reason: 'deadline is exceeded' } },
  { staleCommand: {} },
  { readIndexNotReady: {} },
  { proposalInMergingMode: {} },
  { regionNotInitialized: {} },
  { maxTimestampNotSynced: {} },
  { diskFull: {} },
  { dataIsNotReady: {} },
  { isWitness: {} },
  { recoveryInProgress: {} },
  { bucketVersionNotMatch: {} },
  { message: 'an error of a later version' },
];

describe('the retry loop', () => {
  it('takes reads and writes through every passing region error', async () => {
    const { embedded, faults, latest, pages, write } = await setUp({ rows: 4, splits: [2] });
    for (const error of PASSING_ERRORS) {
      const text = JSON.stringify(error);
      const rpcs = ['get', 'batchGet', 'scan', 'coprocessor', 'prewrite', 'commit', 'resolveLock'];
      if (error.diskFull) rpcs.splice(rpcs.indexOf('prewrite'), 1);
      const injections = rpcs.map((rpc) => faults.regionError(rpc, error));
      await write([put(1, text), put(3, text)]);
      expect(textOf(await latest().get(key(3)))).toBe(text);
      expect(await latest().batchGet([key(1), key(3)])).toHaveLength(2);
      expect((await collect(latest().scan(ALL_ROWS))).flat()).toHaveLength(4);
      expect((await collect(pages())).flatMap(handlesOf)).toEqual(sequence(4));
      expect(injections.map(({ hits }) => hits)).toEqual(rpcs.map(() => 1));
      expect(embedded.data.locks()).toEqual([]);
    }
  });

  it('gives up on each of them in the end', async () => {
    const { faults, latest } = await setUp({ limits: { retryBudgetMs: 2 } });
    for (const error of PASSING_ERRORS) {
      faults.clear();
      faults.regionError('get', error, { times: Number.POSITIVE_INFINITY });
      await expect(latest().get(key(1))).rejects.toMatchObject({ kind: error.diskFull ? 'exhausted' : 'unavailable' });
    }
  });

  it.each([[{ flashbackInProgress: {} }], [{ flashbackNotPrepared: {} }], [{ message: 'invalid max_ts update: 9' }]])(
    'fails at once on %j',
    async (error) => {
      const { faults, latest } = await setUp();
      faults.regionError('get', error);
      await expect(latest().get(key(1))).rejects.toThrow(/flashed back|future/);
      expect(faults.count('get')).toBe(1);
    },
  );

  it('repeats a call that got no answer, and not one that was refused', async () => {
    const { faults, latest } = await setUp({ rows: 1 });
    for (const code of [status.UNAVAILABLE, status.CANCELLED, status.DEADLINE_EXCEEDED]) faults.fail('get', code);
    expect(textOf(await latest().get(key(0)))).toBe('old');
    faults.fail('get', status.UNIMPLEMENTED);
    await expect(latest().get(key(0))).rejects.toThrow(/refused/);
    expect(faults.count('get')).toBe(5);
  });

  it('learns a new leader and new bounds from the stores, without PD', async () => {
    const { embedded, faults, latest } = await setUp({ rows: 10 });
    await latest().get(key(1));
    embedded.stopPd();
    embedded.regions.moveLeader(key(1));
    await latest().get(key(1));
    embedded.regions.split(key(5));
    expect(await latest().batchGet([key(1), key(7)])).toHaveLength(2);
    faults.clear();
    await latest().batchGet([key(1), key(7)]);
    expect(faults.count('batchGet')).toBe(2);
  });

  it('moves away from a stopped store, and dials it again when it is back', async () => {
    const { embedded, latest } = await setUp({ rows: 1 });
    await latest().get(key(0));
    const { leaderStoreId } = embedded.regions.at(key(0));
    embedded.stopStore(leaderStoreId);
    expect(textOf(await latest().get(key(0)))).toBe('old');
    embedded.regions.moveLeader(key(0), leaderStoreId);
    const waiting = latest().get(key(0));
    await embedded.startStore(leaderStoreId);
    expect(textOf(await waiting)).toBe('old');
  });

  it('cancels the call in the store when the signal aborts', async () => {
    const { faults, latest } = await setUp();
    const controller = new AbortController();
    let signalInStore = null;
    faults.before('get', ({ signal }) => {
      signalInStore = signal;
      controller.abort();
    });
    faults.hang('get');
    await expect(latest().get(key(0), controller.signal)).rejects.toMatchObject({ kind: 'cancelled' });
    await eventually(() => expect(signalInStore.aborted).toBe(true));
    expect(faults.count('get')).toBe(1);
  });

  it('cancels a pause', async () => {
    const controller = new AbortController();
    const pausing = new Backoff(DEFAULT_LIMITS, controller.signal).pause('busy', '');
    controller.abort();
    await expect(pausing).rejects.toMatchObject({ kind: 'cancelled' });
  });
});

describe('the gate to the stores', () => {
  const unreachable = new Stores({}, DEFAULT_LIMITS);
  const twice = [key(1), key(2), key(1)];

  it.each(['batchGet', 'commit', 'batchRollback', 'resolveLock', 'checkSecondaryLocks', 'pessimisticRollback'])(
    'does not let %s name a key twice',
    async (rpc) => {
      await expect(unreachable.call(1n, TIKV[rpc], { keys: twice }, {})).rejects.toThrow(/twice/);
      await expect(unreachable.call(1n, TIKV[rpc], { keys: [key(1), key(1)] }, {})).rejects.toThrow(/twice/);
    },
  );

  it('does not let a prewrite name a key twice', async () => {
    const mutations = twice.map((key) => ({ key }));
    await expect(unreachable.call(1n, TIKV.prewrite, { mutations }, {})).rejects.toThrow(/twice/);
  });

  it.each([
    [{ callsInFlight: 3 }, 3],
    [{ bytesInFlight: 1100 * 1024 }, 2],
    [{ bytesInFlight: 1 }, 1],
  ])('keeps to %j', async (limits, expected) => {
    const { faults, pages } = await setUp({ rows: 10, limits });
    const calls = { now: 0, most: 0 };
    const full = gate();
    const enter = async () => {
      calls.most = Math.max(calls.most, ++calls.now);
      if (calls.now === expected) setTimeout(full.open, 30);
      await full.opened;
      calls.now--;
    };
    faults.before('coprocessor', enter, { times: Number.POSITIVE_INFINITY });
    await Promise.all(sequence(10).map(() => collect(pages())));
    expect(calls.most).toBe(expected);
  });

  it('lets the queue move on when a waiter cancels', async () => {
    const semaphore = new Semaphore(10);
    const [first, controller] = [gate(), new AbortController()];
    const running = semaphore.run(6, undefined, () => first.opened);
    const large = semaphore.run(6, controller.signal, async () => 'large');
    const small = semaphore.run(4, undefined, async () => 'small');
    controller.abort();
    await expect(large).rejects.toMatchObject({ kind: 'cancelled' });
    expect(await small).toBe('small');
    first.open();
    await running;
  });
});

describe('splitByRegion', () => {
  it('clips to the present regions and skips those without a range', async () => {
    const { embedded, cluster } = await setUp();
    const range = (from, to) => ({ start: key(from), end: key(to) });
    const ranges = [range(1, 3), range(4, 4), range(5, 15), range(30, 40)];
    expect(await cluster.splitByRegion(ranges)).toHaveLength(1);
    embedded.regions.split([10, 20, 30, 40].map(key));
    const plain = (groups) => groups.map((group) => group.map(({ start, end }) => [[...start], [...end]]));
    const expected = [[range(1, 3), range(5, 10)], [range(10, 15)], [range(30, 40)]];
    expect(plain(await cluster.splitByRegion(ranges))).toEqual(plain(expected));
    await expect(cluster.splitByRegion([range(1, 5), range(4, 6)])).rejects.toThrow(/disjoint/);
  });

  it('pages through many regions and asks again about a hole', async () => {
    const { faults, cluster } = await setUp({ splits: sequence(300) });
    faults.after('scanRegions', (_, response) => response.regions.splice(5, 1));
    faults.after('scanRegions', (_, response) => response.regions.shift(), { skip: 1 });
    const groups = await cluster.splitByRegion([ALL_ROWS]);
    expect(groups.map(([{ end }]) => Buffer.from(end))).toEqual([...sequence(300).map(key), ALL_ROWS.end]);
  });
});

describe('regions and ranges', () => {
  const bound = (n) => (n === 0 || n === 12 ? Buffer.of() : Buffer.of(n));
  const span = fc.uniqueArray(fc.nat(12), { minLength: 2, maxLength: 2 }).map((ends) => ends.sort((a, b) => a - b));

  it('caches a region unless it overlaps a newer one, and drops those that it overlaps', async () => {
    const reports = fc.array(fc.tuple(span, fc.bigInt(0n, 5n)));
    const property = fc.asyncProperty(reports, async (list) => {
      const cache = new RegionCache({ scanRegions: () => Promise.reject(new Error('not cached')) });
      let model = [];
      for (const [[from, to], version] of list) {
        const region = { id: 1n, start: bound(from), end: bound(to), version, confVersion: 0n, from, to };
        cache.learn(region);
        const overlapping = model.filter((other) => other.from < to && from < other.to);
        if (overlapping.some((other) => other.version > version)) continue;
        model = [...model.filter((other) => !overlapping.includes(other)), region];
      }
      for (const n of sequence(12)) {
        const found = await cache.locate(Buffer.of(n), {}).catch(() => undefined);
        expect(found).toBe(model.find(({ from, to }) => from <= n && n < to));
      }
    });
    await fc.assert(property, { seed: 1 });
  });

  it('cuts ranges in two without losing or repeating a key', () => {
    const property = fc.property(fc.uniqueArray(fc.nat(12)), fc.integer({ min: 1, max: 12 }), (ends, cut) => {
      ends.sort((a, b) => a - b);
      const ranges = sequence(ends.length >> 1).map((i) => ({
        start: bound(ends[2 * i]),
        end: bound(ends[2 * i + 1]),
      }));
      const keysOf = (list) => list.flatMap((range) => sequence(12).filter((n) => contains(range, Buffer.of(n))));
      expect(keysOf(rangesBefore(ranges, bound(cut)))).toEqual(keysOf(ranges).filter((n) => n < cut));
      expect(keysOf(rangesFrom(ranges, bound(cut)))).toEqual(keysOf(ranges).filter((n) => n >= cut));
    });
    fc.assert(property, { seed: 1, numRuns: 300 });
  });
});
