import { expect, it } from 'vitest';
import { SMALL_READ_BYTES } from '../../src/planner/read-size.js';
import { SmallReads } from '../../src/query/small-reads.js';
import { sleep } from '../../src/util/abort.js';

const NEVER = new AbortController().signal;
const runsTo = (end) => [[{ start: Uint8Array.of(1), end: Uint8Array.of(end) }]];
const requestOf = (dag) => ({ dag: Uint8Array.of(dag), isBounded: false });
const READ = { kind: 'read', columns: [], runs: runsTo(2), isPoints: true, request: requestOf(1) };

/** `scan` gives the chunks of the nth request, a page for each. */
function storeOf(scan) {
  const seen = { requests: 0 };
  async function* coprocess({ signal }) {
    for await (const chunk of scan(++seen.requests, signal)) yield { encoding: 'chunk', chunks: [chunk] };
  }
  return {
    seen,
    cluster: { snapshot: () => ({ coprocess }) },
    snapshotTs: 1n,
    checkSafePoint: async () => {},
    signal: NEVER,
  };
}

async function marksOf(pages, signal = NEVER) {
  const marks = [];
  for await (const [chunk] of pages(signal)) marks.push(chunk[0]);
  return marks;
}

it('reads once for readers that come together, later or again', async () => {
  const [reads, store] = [new SmallReads(), storeOf((nth) => [Uint8Array.of(nth), Uint8Array.of(9)])];
  const [first, second] = [reads.start(store, READ), reads.start(store, READ)];
  for (const pages of [first, second, first]) expect(await marksOf(pages)).toEqual([1, 9]);
  expect(await marksOf(reads.start(store, READ))).toEqual([1, 9]);
  expect(store.seen.requests).toBe(1);
});

it('shares nothing between reads that differ', async () => {
  const [reads, store] = [new SmallReads(), storeOf((nth) => [Uint8Array.of(nth)])];
  const variants = [
    [store, READ],
    [{ ...store, snapshotTs: 2n }, READ],
    [{ ...store, readOptions: { isolation: 'rc' } }, READ],
    [store, { ...READ, request: requestOf(2) }],
    [store, { ...READ, runs: runsTo(3) }],
  ];
  for (const [at, [own, read]] of variants.entries()) expect(await marksOf(reads.start(own, read))).toEqual([at + 1]);
});

it('streams all of a read that proves large', async () => {
  const store = storeOf(() => [1, 2, 3].map((mark) => Buffer.alloc(SMALL_READ_BYTES / 2, mark)));
  expect(await marksOf(new SmallReads().start(store, READ))).toEqual([1, 2, 3]);
});

it('stops such a stream with its reader, while the statement goes on', async () => {
  const reader = new AbortController();
  const store = storeOf(async function* (nth, signal) {
    yield Buffer.alloc(SMALL_READ_BYTES + 1);
    if (nth === 1) return;
    reader.abort();
    await sleep(1000, signal);
  });
  await expect(marksOf(new SmallReads().start(store, READ), reader.signal)).rejects.toThrow('cancelled');
});

it('keeps a failure from the other readers', async () => {
  const reads = new SmallReads();
  const store = storeOf(function* (nth) {
    yield Uint8Array.of(nth);
    if (nth === 1) throw new Error('the read failed');
  });
  const [first, second] = [reads.start(store, READ), reads.start(store, READ)];
  expect(await marksOf(second)).toEqual([2]);
  await expect(marksOf(first)).rejects.toThrow('the read failed');
});
