import { expect, it } from 'vitest';
import { kvrpcpb } from '#proto';
import { eventually, gate, key, put, sequence, setUp } from './support.js';

const ALWAYS = { times: Number.POSITIVE_INFINITY };
/** 1.2 MB of keys, which is more than a commit keeps in memory. */
const LONG_KEYS = sequence(300).map((handle) => ({
  ...put(handle),
  key: Buffer.concat([key(handle), Buffer.alloc(4000)]),
}));
const shelf = (kept) => ({ put: async (bytes) => kept.push(bytes) && (async () => bytes) });

it('commits many keys by name, though their region has split since they were locked', async () => {
  const { embedded, faults, stored, write } = await setUp();
  const kept = [];
  const commits = faults.served('commit');
  faults.before('commit', () => embedded.regions.split([key(100)]), { skip: 1 });
  await write(LONG_KEYS, { keyShelf: shelf(kept) });
  expect(commits.flatMap(({ request }) => request.keys)).toHaveLength(301);
  expect([kept.length, faults.count('resolveLock'), embedded.data.locks(), stored().length]).toEqual([1, 0, [], 300]);
});

it.each([
  ['there is no shelf', undefined],
  ['the shelf is full', { put: () => Promise.reject(new Error('full')) }],
  ['the shelf cannot be read', { put: async () => () => Promise.reject(new Error('gone')) }],
])('finishes the locks by region if %s', async (_, keyShelf) => {
  const { embedded, stored, warnings, write } = await setUp();
  await write(LONG_KEYS, { keyShelf });
  expect([embedded.data.locks(), stored().length, warnings]).toEqual([[], 300, []]);
});

it('has four batches in flight for each store', async () => {
  const { cluster, faults, write } = await setUp({ limits: { splitBytes: 100 } });
  await cluster.preSplit(
    sequence(40).map((handle) => ({ key: key(handle), bytes: 10 })),
    1,
  );
  const value = Buffer.alloc(2 ** 19);
  const sections = [10, 20, 30].map((from) => ({
    range: { start: key(from), end: key(from + 10) },
    mutations: [sequence(5, from).map((handle) => ({ ...put(handle), value }))],
  }));
  const [store, held] = [gate(), []];
  const when = ({ request }) => request.mutations[0].op === kvrpcpb.Op.Put;
  faults.before('prewrite', ({ storeId }) => held.push(storeId) && store.opened, { when, ...ALWAYS });
  const writing = write({ sections });
  await eventually(() => expect([held.length, new Set(held).size]).toEqual([12, 3])).finally(store.open);
  await writing;
});
