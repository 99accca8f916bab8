import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { openStorage, readWhole } from '../../src/files/storage/storage.js';
import { startS3 } from '../support/s3.js';
import { hasS3Server } from '../support/tools.js';

const PLACES = {
  'a folder': async () => {
    const location = mkdtempSync(join(tmpdir(), 'tiflight-storage-'));
    return { location, stop: () => rmSync(location, { recursive: true }) };
  },
  S3: async () => {
    const { env, stop } = await startS3();
    for (const [name, value] of Object.entries(env)) vi.stubEnv(name, value);
    return { location: 's3://lake/some/prefix/', stop };
  },
};

describe.each(hasS3Server() ? Object.keys(PLACES) : ['a folder'])('%s', (name) => {
  let place;
  let storage;
  const textOf = async (path, range) => String(await readWhole(storage, path, range));

  beforeAll(async () => {
    place = await PLACES[name]();
    storage = await openStorage(place.location);
  });

  afterAll(() => place?.stop());

  test('lists, reads and removes what was written', async () => {
    await storage.write('t/day=1 %2F+é/a.txt', ['hello, ', Buffer.from('lake')], false);
    await storage.write('t/b.txt', [], false);
    expect(await storage.list('t')).toMatchObject([
      { path: 't/b.txt', isFolder: false, size: 0 },
      { path: 't/day=1 %2F+é', isFolder: true },
    ]);
    expect(await storage.stat('t')).toMatchObject({ isFolder: true });
    expect(await textOf('t/day=1 %2F+é/a.txt', { start: 7, end: 10 })).toBe('lak');
    await storage.remove('t/b.txt');
    await storage.remove('t/b.txt');
    expect([await storage.stat('t/b.txt'), await storage.list('none')]).toEqual([undefined, []]);
    await expect(textOf('t/b.txt')).rejects.toMatchObject({ kind: 'not-found' });
  });

  test('a file is replaced only if asked, and only by a whole one', async () => {
    async function* failing() {
      for (let count = 0; count < 20; count++) yield Buffer.alloc(1 << 20);
      throw new Error('the source failed');
    }
    await storage.write('once', ['first'], false);
    await expect(storage.write('once', ['second'], false)).rejects.toMatchObject({ kind: 'exists' });
    await expect(storage.write('once', failing(), true)).rejects.toThrow(/^the source failed$/);
    expect(await textOf('once')).toBe('first');
    await storage.write('once', ['third'], true);
    expect(await textOf('once')).toBe('third');
  });

  test.each(['../up', 'a/../../up', '/root', 'a//b'])('the path %s is refused', async (path) => {
    await expect(storage.write(path, ['x'], true)).rejects.toThrow(/may lead out/);
  });
});
