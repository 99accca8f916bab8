import { existsSync, readFileSync } from 'node:fs';
import { Table, Utf8, vectorFromArray } from 'apache-arrow';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { exportFile } from '../../src/cli/client/export.js';
import { ingestFiles } from '../../src/cli/client/ingest.js';
import { csvCell } from '../../src/files/text/csv-cells.js';
import { useGateway } from './client-support.js';

const world = useGateway();
const textOf = (name) => readFileSync(world.path(name), 'utf8');
const save = (source, name, flags = {}) => exportFile({ ...world.flags, source, output: world.path(name), ...flags });
const load = (path, flags = {}) => ingestFiles({ ...world.flags, table: 't', files: [path], ...flags });

const piece = fc.constantFrom(..."'''=+-@ \t\r\n\",;1.ea＝");
const TEXTS = [
  ...["'", "'quoted'", "'=1", "''=1", '=1+1', '-2', "'-2", '+49', '-2+3', '@a'],
  ...fc.sample(fc.string({ unit: piece, maxLength: 5 }), { seed: 3, numRuns: 2000 }),
];

it.each(['a.csv', 'a.tsv'])('loads the exact text from the guarded %s', async (name) => {
  await world.run("CREATE TABLE t (id INT PRIMARY KEY, `=b` TEXT, `'@c` TEXT)");
  const columns = { id: TEXTS.map((_, at) => String(at)), '=b': TEXTS, "'@c": TEXTS };
  const vectors = Object.entries(columns).map(([key, values]) => [key, vectorFromArray(values, new Utf8())]);
  const { schema, batches } = new Table(Object.fromEntries(vectors));
  await world.gateway.client.ingest({ table: 't', mode: 'append', schema, batches });
  const before = await world.rows();
  await save('t', name);
  expect(textOf(name)).toMatch(/^id."'=b"."''@c"\n/);
  await world.run('DELETE FROM t');
  await load(world.path(name));
  expect(await world.rows()).toEqual(before);
  await load(world.path(name), { mode: 'replace' });
  expect(await world.rows("SELECT id, `=b`, `'@c` FROM t")).toEqual(before);
});

it('leaves no cell that begins like a formula, but for numbers', () => {
  const live = TEXTS.filter((text) => /^"?(?:[\t\r]|\s*[=+\-@＝])/.test(csvCell(text, true)));
  expect(live).toContain('-2');
  expect(live.filter((text) => !Number.isFinite(Number(text)) || text !== text.trim())).toEqual([]);
});

it.each([
  ['without quotes', "a,b\n'=1,'-x\n", {}],
  ['that quotes its header', `"a","b"\n"'=1","'-x"\n`, {}],
  ['with CRLF', `a,b\r\n"'=1","'-x"\r\n`, {}],
  ['on request', `a,b\n"'=1","'-x"\n`, { 'guard-formulas': false }],
])('keeps the apostrophes of a file %s', async (_, text, flags) => {
  await load(world.write('a.csv', text), flags);
  expect(await world.rows()).toEqual([["'=1", "'-x"]]);
});

it('prints guards unless told not to', async () => {
  const print = async (...flags) =>
    (await world.spawn(['sql', "SELECT '=1' a", '--format', 'csv', ...flags]).ended).stdout;
  const printed = [await print(), await print('--guard-formulas'), await print('--no-guard-formulas')];
  expect(printed).toEqual([`a\n"'=1"\n`, `a\n"'=1"\n`, 'a\n=1\n']);
});

it('writes zero dates into text, and refuses them in Parquet and Arrow', async () => {
  await world.run(
    "SET sql_mode = '', time_zone = '+00:00'",
    'CREATE TABLE t (d DATE, w DATETIME(1), i TIMESTAMP(2) NULL)',
    "INSERT INTO t VALUES ('2024-00-10', '0000-00-00', '0000-00-00'), ('2024-01-31', '2024-01-31', '2024-01-31 23:00:00.5')",
  );
  await save('t', 'a.csv', { set: ['time_zone=Asia/Tokyo'] });
  const zeros = '2024-00-10,0000-00-00 00:00:00.0,0000-00-00 00:00:00.00';
  expect(textOf('a.csv')).toBe(`d,w,i\n${zeros}\n2024-01-31,2024-01-31 00:00:00.0,2024-01-31 23:00:00.50+00:00\n`);
  await save('SELECT d FROM t LIMIT 1', 'a.jsonl');
  expect(textOf('a.jsonl')).toBe('{"d":"2024-00-10"}\n');
  expect((await world.spawn(['sql', 'SELECT d FROM t']).ended).stdout).toContain('| 2024-00-10 |');
  for (const name of ['a.parquet', 'a.arrow']) {
    await expect(save('t', name)).rejects.toThrow("Column 'd' holds a zero");
    expect(existsSync(world.path(name))).toBe(false);
    await save('t', name, { set: ['tiflight_zero_dates=text'] });
  }
  for (const name of ['a.csv', 'a.parquet']) {
    await world.run('DELETE FROM t');
    await load(world.path(name), { set: ['sql_mode='] });
    await save('t', 'again.csv', { force: true });
    expect(textOf('again.csv')).toBe(textOf('a.csv'));
  }
});

it.each(['1e-400', '9007199254740993', '2024-01-01 00:00:00.123456789'])(
  'makes a column that holds %s',
  async (text) => {
    await load(world.write('a.csv', `a\n${text}\n${text.includes(':') ? '2024-01-01' : '1e+5'}\n`));
    expect((await world.rows()).flat()).toContain(text);
  },
);
