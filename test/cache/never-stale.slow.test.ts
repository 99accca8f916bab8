import { test } from 'vitest';
import { expectNeverStale } from './never-stale.js';

test.each([
  [2, 'ample', undefined],
  // The copies that splits and merges leave behind fill this many times over.
  [3, 'scarce', 1 << 20],
])('the cache gives the rows that the store gives, with seed %i and %s room', async (seed, _room, cacheBytes) => {
  console.log(JSON.stringify(await expectNeverStale(seed, 200, cacheBytes)));
});
