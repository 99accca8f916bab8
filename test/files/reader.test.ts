import {
  cpSync,
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  realpathSync,
  rmSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, expect, it } from 'vitest';
import { exportFile } from '../../src/cli/client/export.js';
import { ingestFiles } from '../../src/cli/client/ingest.js';
import { replaceStreams, useGateway } from '../cli/client-support.js';

const lake = realpathSync(mkdtempSync(join(tmpdir(), 'tiflight-samples-')));
const samples = join(lake, 'db');
cpSync(new URL('samples', import.meta.url), samples, { recursive: true });
afterAll(() => rmSync(lake, { recursive: true }));

const world = useGateway({ catalogs: { lake } });
const load = (name, flags = {}) => ingestFiles({ ...world.flags, table: 't', files: [join(samples, name)], ...flags });
const loadText = (text, flags = {}) => load('', { files: [world.write('a.csv', text)], ...flags });
const shown = async (table = 't') =>
  (await world.rows(`SELECT * FROM ${table}`)).map((row) => row.map(String).join('|')).join(' / ');
const columns = async (table) => (await world.rows(`DESCRIBE ${table}`)).map(([name, type]) => `${name} ${type}`);

/** The rows of each sample, or its refusal. */
const EXPECTED = {
  'address.tsv': '1|5 Elm St, Lyon, FR / 2|7 Oak St, Graz, AT / 3|9 Fir St, Turku, FI',
  delta: /a Delta table/,
  'dumpling-json-two-keys.csv': '1|x|{"a": 1, "b": 2}',
  'dumpling.csv': '1|a\nb|{"k": 1} / 2|C:\\tmp|null / 3|say "hi"|null',
  'duration.parquet': '01:00:00.000000',
  grown: '1|null / 2|x',
  'half-surrogate.jsonl': /line 1: .*half of a surrogate pair/,
  'json-null.jsonl': '1|null',
  'nanos_utc.parquet': expect.stringMatching(/^\d{4}-.*\+00:00$/),
  'no-header.csv': /--no-header/,
  'nulls.csv': 'null|null / 5|',
  'numbers.jsonl': expect.stringMatching(/^-?0\|1e\+21\|1 \/ 1.5\|0.5\|0$/),
  'one-column.csv': 'fine; cheap; fast / good / slow; dear; late',
  'packed.csv.zst': '1 / 2',
  'pandas-index.csv': '0|x / 1|y',
  parts: expect.stringMatching(/^\d\|2024-01-31 \/ \d\|2024-02-01$/),
  'pg-hex.csv': '1|\\x4142',
  'points.csv': '1|1200|2.50 / 2|3|0.25',
  'rows.csv.gz': '1',
  'semicolon-decimals.csv': 'fig|3.25 / pear|1.50 / plum|2.75',
  some_gz: '1 / 2',
  'spark-int96.parquet': expect.stringContaining('|9999-12-31 00:00:00'),
  'spark.csv': '1|say "hi"|2024-01-31 / 2|C:\\tmp|2024-02-01 / 3||2024-02-01 / 4|null|null',
  'spark_legacy.parquet': '1000-01-01|1500-06-15',
  'sparse.jsonl': '1|new|null / 2|null|20',
  'thousands.csv': '1|1234.50 / 2|2000.00',
  'uuid.parquet': expect.stringMatching(/^41424344-4546-[\da-f-]{22}$/),
  'wide_decimal.parquet': '12345678901234567890.25',
  widened: expect.stringMatching(/^1\|a(\|null){5} \/ 2\|b\|\[1, 2\]\|{"t": "9999-01-01.*\|k\|1.5\|1$/),
  'zero-count-footer.parquet': '1 / 2 / 3',
};

it.each(readdirSync(samples).filter((name) => name[0] !== '.'))('ingest and a catalog agree on %s', async (name) => {
  const [table, expected] = [`lake.db.\`${name.split('.')[0]}\``, EXPECTED[name]];
  if (expected instanceof RegExp) {
    await expect(load(name)).rejects.toThrow(expected);
    return expect(shown(table)).rejects.toThrow(expected);
  }
  await load(name);
  expect([await shown(), await shown(table)]).toEqual([expected, expected]);
  expect(await columns(table)).toEqual(await columns('t'));
});

it.each([
  ['pg-hex.csv', 'id INT, b VARBINARY(9)', {}, '1|0x4142'],
  ['no-header.csv', 'id INT, s TEXT', { header: false }, '1|pear / 2|plum'],
  ['pandas-index.csv', 'a TEXT', {}, 'x / y'],
  ['parts/day=2024-01-31/p.parquet', 'id INT, day DATE', {}, expect.stringMatching(/\|2024-01-31$/)],
])('loads %s into a table (%s)', async (name, definition, flags, expected) => {
  await world.run(`CREATE TABLE t (${definition})`);
  await load(name, flags);
  expect(await shown()).toEqual(expected);
});

it('merges only the keys that a line gives', async () => {
  await world.run(
    'CREATE TABLE t (id INT PRIMARY KEY, s TEXT, n INT)',
    "INSERT INTO t VALUES (1,'keep',1), (2,'keep',2)",
  );
  await load('sparse.jsonl', { 'on-duplicate': 'merge' });
  expect(await shown()).toBe('1|new|1 / 2|keep|20');
});

it.each([
  ['a.csv', 'a INT, b INT', '(1,2), (NULL,NULL)', 'a,b\n1,2\n,\n'],
  ['a.csv', 'a INT', '(1), (NULL)', 'a\n1\n""\n'],
  ['a.tsv', 'a TEXT', "('x|y'), (NULL), ('')", 'a\n"x|y"\n\n""\n'],
  ['a.jsonl', 'id INT, j JSON', "(1,'null'), (2,NULL)", '{"id":1,"j":null}\n{"id":2}\n'],
  ['a.csv', 'id BIGINT PRIMARY KEY AUTO_RANDOM', '(7)', 'id\n7\n'],
])('overwrites a table with its own %s (%s)', async (name, definition, rows, text) => {
  await world.run(
    'SET allow_auto_random_explicit_insert = 1',
    `CREATE TABLE t (${definition})`,
    `INSERT INTO t VALUES ${rows}`,
  );
  const before = [await world.rows(), await columns('t')];
  await exportFile({ ...world.flags, source: 't', output: world.path(name) });
  expect(readFileSync(world.path(name), 'utf8')).toBe(text);
  await load('', { files: [world.path(name)], overwrite: true });
  expect([await world.rows(), await columns('t')]).toEqual(before);
  await expect(load('uuid.parquet', { overwrite: true })).rejects.toThrow("it has no column 'u'");
});

it('sets bad rows aside up to a number, and keeps an id of 0', async () => {
  const { printed } = replaceStreams();
  await world.run('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, s VARCHAR(2))');
  const [text, rejects] = ['id,s\n0,a\nx,b\n3\n4,long\n5,e\n', world.path('bad.jsonl')];
  await expect(loadText(text, { rejects, 'max-rejects': '2' })).rejects.toThrow('More than 2 rows are bad');
  await expect(loadText(`${text}5,f\n`, { rejects })).rejects.toThrow(/line 6 and .*line 7/);
  await loadText(text, { rejects });
  expect(await shown()).toBe('0|a / 5|e');
  const bad = readFileSync(rejects, 'utf8')
    .trim()
    .split('\n')
    .map((line) => JSON.parse(line));
  expect(bad.map(({ line, text }) => `${line} ${text}`).sort()).toEqual(['3 x,b', '4 3', '5 4,long']);
  expect(printed.stderr).toContain('set 3 rows aside');
});

it.each([
  ['"a","b"\r\n1,"x\\ny"\r\n', '--escape'],
  ['a,b\r\n1,2\r\n,\r\n3,4\r\n', '--empty-rows'],
  ['People\nname;city\nann;rome\n', '--header-line'],
  ['```\nname,city\nann,rome\n```\n', '--header-line'],
  [Buffer.from('a,b\n', 'utf16le'), '--encoding'],
])('names the flag for a file in doubt: %#', (text, flag) => expect(loadText(text)).rejects.toThrow(flag));

it('says so when it takes several empty rows for NULLs', async () => {
  const { printed } = replaceStreams();
  await loadText('a,b\n1,2\n,\n,\n');
  expect([await shown(), printed.stderr]).toEqual([
    'null|null / null|null / 1|2',
    expect.stringContaining('--empty-rows skip'),
  ]);
});

it('reads standard input', async () => {
  const input = readFileSync(join(samples, 'rows.csv.gz'));
  const stderr = 'tiflight: created the table t\n';
  expect(await world.spawn(['ingest', 't', '-'], input).ended).toEqual({ code: 0, stdout: '', stderr });
  expect(await shown()).toBe('1');
});

it("reads a dump's table by its manifest", async () => {
  const dump = join(lake, 'dump');
  mkdirSync(dump);
  cpSync(join(samples, 'delta'), join(dump, 'f'), { recursive: true, filter: (path) => !path.includes('_delta_log') });
  const part = { start: '', end: '', rows: 1, checksum: '0'.repeat(16) };
  const parts = [{ ...part, file: { path: 'f/new.parquet', bytes: 0, sha256: '' } }];
  const tables = [{ name: 'Orders', kind: 'table', ddl: '', folder: 'f', columns: [], parts }];
  const manifest = { format: 1, database: 'd', collation: 'binary', patterns: [], snapshot: '1', retired: [], tables };
  const save = () => writeFileSync(join(dump, 'manifest.json'), JSON.stringify(manifest));
  save();
  await load('../dump/f');
  expect([await shown(), await shown('lake.dump.orders')]).toEqual(['1|new', '1|new']);
  expect(await world.rows('SELECT COUNT(*) FROM lake.dump.orders')).toEqual([['1']]);
  await expect(load('../dump')).rejects.toThrow('is a dump');
  parts.push(part);
  save();
  await expect(load('../dump/f')).rejects.toThrow('parts[1].file.path is missing');
  await expect(shown('lake.dump.orders')).rejects.toThrow('parts[1].file.path is missing');
});
