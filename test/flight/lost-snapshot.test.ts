import { expect, it } from 'vitest';
import { fetchPages } from '../../src/query/store.js';

it('fails a scan that ends without rows after its snapshot has lost its protection from GC', async () => {
  let isProtected = true;
  const verify = () => {
    if (!isProtected) throw new Error('GC has passed the snapshot');
  };
  const coprocess = () => {
    isProtected = false;
    return [];
  };
  const store = { cluster: { snapshot: () => ({ coprocess }) }, snapshotTs: 1n, checkSafePoint: async () => verify() };
  await expect(fetchPages(store, { dag: new Uint8Array() }, [], []).next()).rejects.toThrow('GC has passed');
});
