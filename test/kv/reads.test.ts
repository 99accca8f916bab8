import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { kvrpcpb, tipb } from '#proto';
import { keyAfter } from '../../src/codec/bytes.js';
import { KeyStride } from '../../src/kv/read/key-stride.js';
import { PageMemory } from '../../src/kv/read/page-memory.js';
import {
  ALL_ROWS,
  bytesOf,
  collect,
  eventually,
  handlesOf,
  key,
  row,
  scanPlan,
  sequence,
  setUp,
  textOf,
} from './support.js';

const ALWAYS = { times: Number.POSITIVE_INFINITY };
const KIB = 1024;
const MIB = 1024 * KIB;

const keysOf = (entries) => entries.map((entry) => Buffer.from(entry.key));

describe('point reads and scans', () => {
  it('reads one snapshot, and like TiDB takes an empty value for none', async () => {
    const { embedded, latest } = await setUp({ rows: 1 });
    const before = latest();
    embedded.data.commit([{ key: key(0) }, { key: key(1), value: Buffer.of() }]);
    expect(textOf(await before.get(key(0)))).toBe('old');
    expect(await latest().get(key(0))).toBeUndefined();
    expect(await latest().get(key(1))).toBeUndefined();
    expect((await latest().batchGet([key(1)]))[0].value).toBeInstanceOf(Uint8Array);
  });

  it('gets many keys in any order, repeats included, across a split that it has not heard of', async () => {
    const { embedded, latest } = await setUp({ rows: 3000, splits: [100] });
    await latest().get(key(200));
    embedded.regions.split([key(500), key(2000)]);
    const wanted = [...sequence(3100).reverse(), 7, 7].map(key);
    expect(keysOf(await latest().batchGet(wanted))).toEqual(sequence(3000).map(key));
    expect(await latest().batchGet([])).toEqual([]);
  });

  it('scans through empty regions, full pages and an open end', async () => {
    const { latest } = await setUp({ rows: 600, splits: [-10, -5, 256, 700, 800] });
    const everything = { start: Buffer.of(), end: Buffer.of() };
    expect(keysOf((await collect(latest().scan(everything))).flat())).toEqual(sequence(600).map(key));
    const some = { start: key(250), end: key(260) };
    expect(keysOf((await collect(latest().scan(some))).flat())).toEqual(sequence(10, 250).map(key));
  });
});

describe('coprocessor pages', () => {
  it('gives every row once, whatever the regions do between the calls', async () => {
    const { embedded, faults, pages, latest } = await setUp({ rows: 1500, splits: [300, 900] });
    const { regions } = embedded;
    const changes = {
      split: (at) => regions.split(at),
      splitBetweenRows: (at) => regions.split(keyAfter(at)),
      merge: (at) => regions.at(at).end.length > 0 && regions.merge(at),
      move: (at) => regions.moveLeader(at),
    };
    const change = fc.tuple(fc.constantFrom(...Object.values(changes)), fc.nat(1500));
    const property = fc.asyncProperty(fc.array(change, { minLength: 10, maxLength: 16 }), async (script) => {
      const rest = [...script];
      const disturb = ({ request }) => {
        const [apply, handle] = rest.pop() ?? [];
        apply?.(handle % 2 ? key(handle) : (request.startKey ?? request.ranges[0].start));
      };
      faults.clear();
      faults.before('coprocessor', disturb, ALWAYS);
      faults.before('scan', disturb, ALWAYS);
      const ranges = [
        { start: ALL_ROWS.start, end: key(700) },
        { start: key(800), end: ALL_ROWS.end },
      ];
      expect((await collect(pages({ ranges }))).flatMap(handlesOf)).toEqual([...sequence(700), ...sequence(700, 800)]);
      rest.push(...script);
      expect((await collect(latest().scan(ALL_ROWS))).flat()).toHaveLength(1500);
    });
    await fc.assert(property, { seed: 3, numRuns: 6 });
  });

  it('survives the loss of its store in mid-scan', async () => {
    const { embedded, faults, pages } = await setUp({ rows: 2000 });
    faults.before('coprocessor', ({ storeId }) => embedded.stopStore(storeId), { skip: 1 });
    expect((await collect(pages())).flatMap(handlesOf)).toEqual(sequence(2000));
  });

  it.each([
    ['chunk', tipb.EncodeType.TypeChunk],
    ['datum', tipb.EncodeType.TypeDefault],
  ])('starts small at low priority, and grows %s pages to between 2 and 3 MiB', async (encoding, encodeType) => {
    const { faults, pages } = await setUp({ rows: 9000, text: 'x'.repeat(600) });
    const requests = [];
    faults.before('coprocessor', ({ request }) => requests.push(request), ALWAYS);
    const all = await collect(pages({ dag: scanPlan(encodeType) }));
    expect(all.map((page) => page.encoding)).toEqual(all.map(() => encoding));
    expect(requests[0].pagingSize.toNumber()).toBe(32);
    expect(requests[0].context).toMatchObject({ priority: kvrpcpb.CommandPri.Low, notFillCache: true });
    const largest = Math.max(...all.map(bytesOf));
    expect(largest).toBeGreaterThan(2 * MIB);
    expect(largest).toBeLessThan(3 * MIB);
  });

  it('asks for less after running out of time', async () => {
    const { faults, pages } = await setUp({ rows: 1000 });
    const sizes = [];
    faults.before('coprocessor', ({ request }) => sizes.push(request.pagingSize.toNumber()), ALWAYS);
    faults.regionError('coprocessor', { serverIsBusy: { reason: 'deadline is exceeded' } }, { skip: 1 });
    faults.respond('coprocessor', { otherError: 'task terminated due to exceeding the deadline' }, { skip: 2 });
    expect((await collect(pages())).flatMap(handlesOf)).toEqual(sequence(1000));
    expect(sizes.slice(0, 6)).toEqual([32, 480, 96, 96, 32, 32]);
  });

  it('sends at most 25,000 ranges at a time', async () => {
    const { faults, pages } = await setUp({ rows: 2 });
    const counts = [];
    faults.before('coprocessor', ({ request }) => counts.push(request.ranges.length), ALWAYS);
    const ranges = sequence(25_001, -24_999).map((handle) => ({ start: key(handle), end: keyAfter(key(handle)) }));
    expect((await collect(pages({ ranges }))).flatMap(handlesOf)).toEqual([0, 1]);
    expect(counts).toEqual([25_000, 1]);
  });

  it('keeps exactly one page ahead of a stalled consumer', async () => {
    const { faults, pages, latest } = await setUp({ rows: 3000, limits: { callsInFlight: 1 } });
    const iterator = pages()[Symbol.asyncIterator]();
    await iterator.next();
    await eventually(() => expect(faults.count('coprocessor')).toBe(2));
    // These need the one slot, so the stalled scan does not hold it.
    for (const handle of sequence(3)) await latest().get(key(handle));
    expect(faults.count('coprocessor')).toBe(2);
    await iterator.return();
  });

  it.each(['return', 'abort'])('cancels the page ahead on %s', async (how) => {
    const { faults, pages } = await setUp({ rows: 100 });
    const signals = [];
    faults.before('coprocessor', ({ signal }) => signals.push(signal), { skip: 1 });
    faults.hang('coprocessor', { skip: 1 });
    const controller = new AbortController();
    const iterator = pages({ signal: controller.signal })[Symbol.asyncIterator]();
    await iterator.next();
    await eventually(() => expect(signals).toHaveLength(1));
    if (how === 'return') await iterator.return();
    else controller.abort();
    await eventually(() => expect(signals[0].aborted).toBe(true));
    if (how === 'abort') await expect(iterator.next()).rejects.toMatchObject({ kind: 'cancelled' });
  });

  it.each([
    [{ otherError: 'disk on fire' }, { kind: 'internal' }],
    [{ data: tipb.SelectResponse.encode({ error: { code: 1690, msg: 'range' } }).finish() }, { mysqlCode: 1690 }],
    [{ range: { start: key(0), end: key(0) } }, { kind: 'internal' }],
  ])('throws when a later page fails (%#)', async (response, expected) => {
    const { faults, pages } = await setUp({ rows: 100 });
    faults.respond('coprocessor', response, { skip: 1 });
    const iterator = pages()[Symbol.asyncIterator]();
    expect(handlesOf((await iterator.next()).value)).toEqual(sequence(32));
    await expect(iterator.next()).rejects.toMatchObject(expected);
  });

  it('goes on without reading ahead when memory is spent', async () => {
    const { faults, pages } = await setUp({ rows: 1000, text: 'x'.repeat(1000), limits: { pageMemoryBytes: 1 } });
    const iterators = sequence(8).map(() => pages()[Symbol.asyncIterator]());
    await Promise.all(iterators.map((iterator) => iterator.next()));
    const rest = await collect(iterators[0]);
    expect(rest.flatMap(handlesOf)).toEqual(sequence(968, 32));
    expect(Math.max(...rest.map(bytesOf))).toBeLessThan(128 * KIB);
    expect(faults.count('coprocessor')).toBe(8 + rest.length);
  });

  it('gives back the memory of scans that end early', async () => {
    const { embedded, faults, pages } = await setUp({ limits: { pageMemoryBytes: MIB } });
    embedded.data.commit(sequence(300).map((handle) => ({ key: key(handle), value: row('x'.repeat(2000)) })));
    for (const _ of sequence(8)) {
      const controller = new AbortController();
      faults.clear();
      await pages({ signal: controller.signal })[Symbol.asyncIterator]().next();
      await eventually(() => expect(faults.count('coprocessor')).toBe(2));
      controller.abort();
    }
  });
});

describe('pages asked for side by side', () => {
  const TEXT = 'x'.repeat(2000);
  const rowsAt = (handles) => handles.map((handle) => ({ key: key(handle), value: row(TEXT) }));

  it('has three on their way where the keys are even, and gives them in order', async () => {
    const { faults, pages } = await setUp({ rows: 5000, text: TEXT });
    const iterator = pages()[Symbol.asyncIterator]();
    const first = [(await iterator.next()).value, (await iterator.next()).value];
    await eventually(() => expect(faults.count('coprocessor')).toBe(2 + 3));
    const all = [...first, ...(await collect(iterator))];
    expect(all.flatMap(handlesOf)).toEqual(sequence(5000));
    expect(faults.count('coprocessor')).toBeLessThanOrEqual(all.length + 4);
  });

  it('gives every row once and in order, however the keys lie and the regions change', async () => {
    const clump = fc.record({ gap: fc.constantFrom(0, 500, 1e6, 1e12), step: fc.constantFrom(1, 7, 1e5) });
    const property = fc.asyncProperty(fc.array(clump, { minLength: 6, maxLength: 6 }), async (clumps) => {
      const { embedded, faults, pages } = await setUp({});
      let last = 0;
      const handles = clumps.flatMap(({ gap, step }) => {
        const from = last + gap + 1;
        last = from + 700 * step;
        return sequence(700).map((at) => from + at * step);
      });
      embedded.data.commit(rowsAt(handles));
      faults.before('coprocessor', () => embedded.regions.split(key(handles[2500])), { skip: 4 });
      faults.regionError('coprocessor', { serverIsBusy: {} }, { skip: 2 });
      const ranges = [
        { start: ALL_ROWS.start, end: key(handles[1500]) },
        { start: key(handles[1600]), end: ALL_ROWS.end },
      ];
      expect((await collect(pages({ ranges }))).flatMap(handlesOf)).toEqual(handles.toSpliced(1500, 100));
    });
    await fc.assert(property, { seed: 1, numRuns: 4 });
  });

  it('gives up guessing where the guesses find nothing', () => {
    const stride = new KeyStride();
    const cuts = sequence(20).map(() => {
      stride.observe(key(0), key(1000), MIB, false);
      const cut = stride.cutAfter(key(1000), MIB);
      if (cut) stride.observe(key(1000), cut, 0, true);
      return cut;
    });
    expect(cuts.filter(Boolean)).toHaveLength(8);
    expect([key(1849), key(1851)].map((bound) => Buffer.compare(cuts[0], bound))).toEqual([1, -1]);
  });
});

describe('page memory', () => {
  /** Stalls as a scan does, with one page at the consumer and as many ahead as it may have. */
  function stall(account) {
    const size = account.targetBytes;
    account.book(size);
    for (const _ of sequence(account.pagesAhead)) if (account.canAfford(size)) account.book(size);
    return size;
  }

  it('gives full pages to the first open scan of a statement, however many wait behind it', () => {
    const memory = new PageMemory(24 * MIB);
    const accounts = sequence(128).map((at) => memory.open(1n, key(127 - at)));
    for (const account of accounts.slice(0, -1)) stall(account);
    for (const account of accounts.reverse()) {
      expect([account.pagesAhead, stall(account)]).toEqual([3, 2.5 * MIB]);
      account.close();
    }
    expect(memory.usedBytes).toBeCloseTo(0);
  });

  it('overdraws by at most one small page a scan', () => {
    const memory = new PageMemory(24 * MIB);
    for (const at of sequence(128)) stall(memory.open(BigInt(at % 40), key(at)));
    expect(memory.usedBytes).toBeLessThanOrEqual(24 * MIB + 128 * 128 * KIB);
  });
});
