import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { open } from 'lmdb';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { EmbeddedCluster } from '../../src/embedded/cluster.js';
import { ALL_KEYS } from '../../src/embedded/key-ranges.js';
import { fromHex } from '../support/recordings.js';
import { bytes, plain, startCluster, temporaryFolder, text } from './support.js';

const [a, b, m] = ['a', 'b', 'm'].map(bytes);
const contentOf = (cluster) => [...cluster.data.scan(ALL_KEYS)].map(({ key, value }) => `${text(key)}=${text(value)}`);

function fileWith(content) {
  const path = join(temporaryFolder(), 'image');
  writeFileSync(path, content);
  return path;
}

describe('a data folder', () => {
  test('keeps data, locks, regions, the safe point and the cluster id', async () => {
    const dataDir = join(temporaryFolder(), 'new', 'folder');
    const stateOf = async ({ cluster, wire }) => ({
      content: contentOf(cluster),
      locks: plain(cluster.data.locks()),
      regions: plain(await wire.pd('scanRegions')),
      safePoint: cluster.gc.safePoint,
    });
    const first = await startCluster({ dataDir });
    first.cluster.data.commit([{ key: a, value: b }]);
    first.cluster.gc.advance();
    first.cluster.regions.split([b, m]);
    first.cluster.regions.merge(a);
    await first.wire.prewrite([m], first.cluster.data.timestamp());
    const before = await stateOf(first);
    await first.cluster.close();
    expect(before).toMatchObject({ content: ['a=b'], locks: [{ key: '6d' }] });
    expect(await stateOf(await startCluster({ dataDir }))).toEqual(before);
  });

  test('keeps timestamps rising although the host clock has stepped back', async () => {
    const dataDir = temporaryFolder();
    const first = await startCluster({ dataDir });
    const last = first.cluster.data.timestamp();
    await first.cluster.close();
    const now = vi.spyOn(Date, 'now').mockReturnValue(Date.now() - 3_600_000);
    onTestFinished(() => now.mockRestore());
    const { cluster } = await startCluster({ dataDir });
    const next = cluster.data.timestamp();
    expect(next).toBeGreaterThan(last);
    expect(cluster.data.timestamp()).toBeGreaterThan(next);
  });

  test('of format 1 opens, written here byte by byte', async () => {
    const dataDir = temporaryFolder();
    writeFileSync(join(dataDir, 'tiflight.json'), '{"format":1}');
    const root = open(join(dataDir, 'data.mdb'), { pageSize: 8192, overlappingSync: false });
    const table = (name) => root.openDB(name, { keyEncoding: 'binary', encoding: 'binary' });
    const version = '00 0000000000000014 000000000000000a 01000000 78';
    const longKey = Buffer.alloc(1025, 'z');
    table('histories').putSync(a, fromHex(version));
    table('histories').putSync(longKey.subarray(0, 1024), fromHex(`01040000 ${plain(longKey)} 16000000 ${version}`));
    table('locks').putSync(b, fromHex('00 000000000000000a 000000000000000b 03000000 0a0161 79'));
    const regions = root.openDB('regions', { keyEncoding: 'uint32', encoding: 'json' });
    regions.putSync(7, { start: '', end: '', version: 4 });
    const state = root.openDB('state', { encoding: 'json' });
    state.putSync('lastRegionId', 7);
    state.putSync('clockLimit', 2 ** 45);
    await root.close();
    const { cluster } = await startCluster({ dataDir });
    cluster.regions.split(m);
    expect(contentOf(cluster)).toEqual(['a=x', 'b=y', `${longKey}=x`]);
    expect(cluster.regions.list()).toMatchObject([{ id: 8 }, { id: 7, version: 5 }]);
    expect(cluster.data.timestamp() >> 18n).toBeGreaterThan(2n ** 45n);
  });

  test.each([
    ['notes.txt', 'mine', /is not a tiflight data folder/],
    ['tiflight.json', 'null', /is not a tiflight data folder/],
    ['tiflight.json', '{"format":2}', /has format 2.*Upgrade tiflight/],
  ])('with a %s of %s is refused and left alone', async (name, content, message) => {
    const dataDir = temporaryFolder();
    writeFileSync(join(dataDir, name), content);
    await expect(EmbeddedCluster.start({ dataDir })).rejects.toThrow(message);
    expect(readdirSync(dataDir)).toEqual([name]);
    expect(readFileSync(join(dataDir, name), 'utf8')).toBe(content);
  });

  test('cannot be a file', async () => {
    await expect(EmbeddedCluster.start({ dataDir: fileWith('') })).rejects.toThrow(/Cannot use .* as the data folder/);
  });

  test('serves one cluster at a time', async () => {
    const dataDir = temporaryFolder();
    const { cluster } = await startCluster({ dataDir });
    for (let attempt = 0; attempt < 2; attempt++) {
      await expect(EmbeddedCluster.start({ dataDir })).rejects.toThrow(`in use by process ${process.pid}`);
    }
    cluster.data.commit([{ key: a, value: b }]);
    expect(contentOf(cluster)).toEqual(['a=b']);
  });

  test('is held by another process until that is killed', async () => {
    const dataDir = temporaryFolder();
    await (await EmbeddedCluster.start({ dataDir })).close();
    const script = `globalThis.reader = require('lmdb').open(process.argv[1], { noSync: true }).useReadTransaction();
      console.log('ready'); process.stdin.resume();`;
    const other = spawn(process.execPath, ['-e', script, join(dataDir, 'owner.mdb')]);
    onTestFinished(() => void other.kill('SIGKILL'));
    await once(other.stdout, 'data');
    await expect(EmbeddedCluster.start({ dataDir })).rejects.toThrow(`in use by process ${other.pid}`);
    other.kill('SIGKILL');
    await once(other, 'exit');
    expect(contentOf((await startCluster({ dataDir })).cluster)).toEqual([]);
  });

  test('is not left behind when none was asked for', async () => {
    const parent = temporaryFolder();
    vi.stubEnv('TMPDIR', parent);
    onTestFinished(() => void vi.unstubAllEnvs());
    await (await EmbeddedCluster.start()).close();
    expect(readdirSync(parent)).toEqual([]);
  });
});

describe('an image', () => {
  const good = '{"k":"61","v":"31"}\n';

  test.each([
    ['plain', (content) => content],
    ['gzipped', gzipSync],
  ])('may be %s, unsorted, and have a BOM, CRLF and blank lines', async (_, pack) => {
    const image = fileWith(pack('\ufeff{"k":"6D","v":""}\r\n\r\n  \r\n{"k":"61","v":"31"}'));
    expect(contentOf((await startCluster({ image })).cluster)).toEqual(['a=1', 'm=']);
  });

  test.each([
    ['text that is not JSON', `${good}\nk,v\n`, /line 3: it is not JSON/],
    ['JSON that is no object', `${good}null`, /line 2: "k" must be/],
    ['a missing value', `${good}{"k":"62"}`, /line 2: "v" must be/],
    ['odd hex', `${good}{"k":"626","v":""}`, /line 2: "k" must be/],
    ['bad hex', `${good}{"k":"62","v":"3x"}`, /line 2: "v" must be/],
    ['an empty key', `${good}{"k":"","v":""}`, /line 2: .*empty key/],
    ['an oversized key', `${good}{"k":"${'62'.repeat(7280)}","v":""}`, /line 2: .*limit is 8192/],
    ['a repeated key', `${good}${good}`, /line 2: its key is on an earlier line/],
    ['a cut gzip stream', gzipSync(good).subarray(0, -6), /damaged or cut short/],
  ])('with %s is refused and leaves nothing', async (_, content, message) => {
    const dataDir = temporaryFolder();
    const image = fileWith(content);
    const failure = await EmbeddedCluster.start({ dataDir, image }).catch((error) => error);
    expect(failure.message).toMatch(message);
    expect(failure.message).toContain(image);
    const { cluster } = await startCluster({ dataDir, image: fileWith('{"k":"6d","v":"32"}') });
    expect(contentOf(cluster)).toEqual(['m=2']);
  });

  test('that is missing or a folder is a clear error', async () => {
    const image = join(temporaryFolder(), 'image');
    await expect(EmbeddedCluster.start({ image })).rejects.toThrow(/Cannot load the image .*no such file/);
    mkdirSync(image);
    await expect(EmbeddedCluster.start({ image })).rejects.toThrow(/Cannot load the image .*directory/);
  });

  test('is loaded into a data folder once, and another one is refused', async () => {
    const dataDir = temporaryFolder();
    const first = await startCluster({ dataDir, image: fileWith(good) });
    first.cluster.data.commit([{ key: a, value: b }]);
    await first.cluster.close();
    const image = fileWith('{"k":"6d","v":""}');
    await expect(EmbeddedCluster.start({ dataDir, image })).rejects.toThrow(/already holds other data/);
    expect(contentOf((await startCluster({ dataDir, image: fileWith(good) })).cluster)).toEqual(['a=b']);
  });
});
