import { mkdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { tableFromIPC } from 'apache-arrow';
import { parquetMetadata } from 'hyparquet';
import { beforeEach, expect, test } from 'vitest';
import { exportFile } from '../../src/cli/client/export.js';
import { ingestFiles } from '../../src/cli/client/ingest.js';
import { useGateway } from '../cli/client-support.js';
import { filesIn } from './support.js';

const world = useGateway();
const LABELS = ['a', 'A', '../..', '/', '', ' ', 'x=y', '%41', 'null', '__HIVE_DEFAULT_PARTITION__', '.hidden', '订单'];
const write = (output, flags) => exportFile({ ...world.flags, source: 't', output: world.path(output), ...flags });
const footerOf = (name) => parquetMetadata(new Uint8Array(readFileSync(world.path(name))).buffer);

async function expectLoadsBack(output) {
  const expected = await world.rows();
  await world.run('TRUNCATE t');
  await ingestFiles({ ...world.flags, table: 't', files: [world.path(output)] });
  expect(await world.rows()).toEqual(expected);
}

beforeEach(() =>
  world.run(
    'CREATE TABLE t (id INT PRIMARY KEY, label VARCHAR(30) COLLATE utf8mb4_general_ci, day DATE, lap TIME)',
    `INSERT INTO t VALUES (-1, NULL, NULL, NULL), ${[...LABELS, ...LABELS].map((label, at) => `(${at}, '${label}', '2024-01-0${1 + (at % 5)}', '-30:00:00')`)}`,
  ),
);

test.for(['parquet', 'csv', 'jsonl', 'arrow'])(
  'every partition value stays in its folder and comes back, in %s',
  async (format) => {
    await write('out', { 'partition-by': 'LABEL, day', format });
    const files = filesIn(world.folder);
    expect(files.filter((path) => !/^out\/label=[^/]*\/day=[^/]+\/part-[^/]+$/.test(path))).toEqual(['out/_SUCCESS']);
    expect(files.length).toBe(2 * LABELS.length + 2);
    await expectLoadsBack('out');
  },
);

test("a partitioned export replaces an earlier one only with --force, and no one else's files", async () => {
  await write('out', { 'partition-by': 'day' });
  await world.run('DELETE FROM t WHERE id > 1');
  await expect(write('out', { 'partition-by': 'day' })).rejects.toThrow('--force');
  await write('out', { 'partition-by': 'day', force: true });
  await expectLoadsBack('out');
  mkdirSync(world.path('out/photos'));
  await expect(write('out', { 'partition-by': 'day', force: true })).rejects.toThrow(/photos is not from an export/);
});

test.for(['t.csv.gz', 't.tsv.zst', 't.jsonl.zst'])('%s is compressed as its name says', async (name) => {
  await write(name);
  expect(readFileSync(world.path(name)).toString('hex', 0, 2)).toBe(name.endsWith('gz') ? '1f8b' : '28b5');
  await expectLoadsBack(name);
});

test.for([
  ['zstd', 'ZSTD'],
  ['gzip', 'GZIP'],
  ['lz4', 'LZ4_RAW'],
  ['none', 'UNCOMPRESSED'],
  [undefined, 'SNAPPY'],
])('Parquet takes the compression %s', async ([compression, codec]) => {
  await write('t.parquet', { compression });
  expect(footerOf('t.parquet').row_groups[0].columns[0].meta_data.codec).toBe(codec);
  await expectLoadsBack('t.parquet');
});

test.for([
  ['t.csv', { compression: 'snappy' }, /gzip or zstd/],
  ['t.csv.gz', { compression: 'zstd' }, /promises a gzip file/],
  ['out', { 'partition-by': 'nothing' }, /nothing/],
  ['out', { 'partition-by': 'id,label,day,lap' }, /leaves none/],
])('%s with %j is refused', async ([output, flags, message]) => {
  await expect(write(output, flags)).rejects.toThrow(message);
  expect(filesIn(world.folder)).toEqual([]);
});

test('a file records the snapshot at which its rows can be read again', async () => {
  const expected = await world.rows();
  await write('t.parquet');
  await write('t.arrow');
  await world.run('DELETE FROM t');
  const snapshots = [
    footerOf('t.parquet').key_value_metadata.find(({ key }) => key === 'tiflight.snapshot').value,
    tableFromIPC(readFileSync(world.path('t.arrow'))).schema.metadata.get('tiflight.snapshot'),
  ];
  for (const snapshot of snapshots) await write(`${snapshot}.csv`, { set: [`tidb_snapshot=${snapshot}`] });
  for (const snapshot of snapshots)
    await ingestFiles({ ...world.flags, table: 't', files: [world.path(`${snapshot}.csv`)], overwrite: true });
  expect(await world.rows()).toEqual(expected);
});

test('-o - writes to standard output', async () => {
  const query = 'SELECT id, day FROM t WHERE id = 0';
  expect(await world.spawn(['export', query, '-o', '-']).ended).toEqual({
    code: 0,
    stdout: 'id,day\n0,2024-01-01\n',
    stderr: '',
  });
});

test.for([
  ['.hoodie/x', '2024/01/31', 'a Hudi'],
  ['metadata/v1.metadata.json', 'data', 'an Iceberg'],
])('ingest refuses the files of a table that has %s', async ([marker, folder, kind]) => {
  for (const path of [dirname(marker), folder]) mkdirSync(world.path(path), { recursive: true });
  world.write(marker, '');
  await write(`${folder}/rows.parquet`);
  await expect(ingestFiles({ ...world.flags, table: 't', files: [world.path(folder)] })).rejects.toThrow(kind);
});
