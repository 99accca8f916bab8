import { Int32, Table, tableToIPC, Utf8View, vectorFromArray } from 'apache-arrow';
import * as parquet from 'parquet-wasm';
import { beforeEach, describe, expect, it } from 'vitest';
import { exportFile } from '../../src/cli/client/export.js';
import { ingestFiles } from '../../src/cli/client/ingest.js';
import { replaceStreams, until, useGateway } from './client-support.js';

const world = useGateway();
const load = (contents, flags = {}, name = 'a.csv') =>
  ingestFiles({ ...world.flags, table: 't', files: [world.write(name, contents)], ...flags });
const failure = (...args) =>
  load(...args).then(
    () => 'it loaded',
    (error) => error.message.replaceAll(`${world.folder}/`, ''),
  );
const types = async () => (await world.rows('SHOW COLUMNS FROM t')).map(([name, type]) => `${name} ${type}`);

const CLEAN = 'id,zip_code,amount,born\n1,007,1234.50,1990-01-31\n2,Zoë,-0.25,1985-02-03\n';
const ROWS = [
  ['1', '007', '1234.50', '1990-01-31'],
  ['2', 'Zoë', '-0.25', '1985-02-03'],
];
const SEMICOLONS = CLEAN.replaceAll(',', ';');
const dated = (first, second) => CLEAN.replace('1990-01-31', first).replace('1985-02-03', second);
const SAVED = {
  clean: CLEAN,
  'a byte order mark': `\ufeff${CLEAN}`,
  CRLF: CLEAN.replaceAll('\n', '\r\n'),
  CR: CLEAN.replaceAll('\n', '\r'),
  'no last line break': CLEAN.trimEnd(),
  semicolons: SEMICOLONS,
  tabs: CLEAN.replaceAll(',', '\t'),
  "Excel's sep= line": `sep=;\n${SEMICOLONS}`,
  'decimal commas': SEMICOLONS.replace('1234.50', '1.234,50').replace('0.25', '0,25'),
  'thousands and brackets': CLEAN.replace('1234.50', '"1,234.50"').replace('-0.25', '(0.25)'),
  'spaces after commas': CLEAN.replaceAll(',', ', ').replace(' Zoë', '"Zoë"'),
  'quotes everywhere': CLEAN.replace(/[^,\n]+/g, '"$&"'),
  'another header': CLEAN.replace(/.*/, 'ID, Zip Code ,AMOUNT,Born'),
  'empty rows': `\n${CLEAN.replace('\n2', '\n,,,\n\n2')},,,\n`,
  'an empty last column': CLEAN.replaceAll('\n', ',\n'),
  'a title': `People,,,\nMade:,2024-05-06\n\n${CLEAN}`,
  'days first': dated('31/01/1990', '03/02/1985'),
  'months first': dated('1/31/1990', '2/3/1985'),
  'dates with points': dated('31.01.1990', '3.2.1985'),
  'names of months': dated('31 Jan 1990', '"February 3, 1985"'),
};

describe('into a table that is there', () => {
  beforeEach(() =>
    world.run('CREATE TABLE t (id INT PRIMARY KEY, zip_code VARCHAR(5), amount DECIMAL(8,2), born DATE)'),
  );

  it.each(Object.keys(SAVED))('loads CSV with %s', async (name) => {
    await load(SAVED[name]);
    expect(await world.rows()).toEqual(ROWS);
  });

  it.each([
    [dated('01/02/1990', '03/02/1985'), /^a.csv, line 2, column 'born': .*'01\/02\/1990'.*--date-order/],
    [dated('13/02/1990', '02/13/1985'), /^a.csv, line 2, column 'born': .*--date-order/],
    [dated('32904', '31081'), /^a.csv, line 2, column 'born': .*count of days/],
    ['id,amount\n1,"1,234"\n', /^a.csv, line 2, column 'amount': .*--decimal-mark/],
    ['id;amount\n1.000;5\n', /^a.csv, line 2, column 'id': the point .*--decimal-mark/],
    ['id\n1.23457E+5\n', /^a.csv, line 2, column 'id': .*not a whole number/],
    [`${CLEAN}\n3,"a\nb",1,\n4,x,n/a,\n`, /a.csv, line 7 into column 'amount' .*'n\/a'/],
    [`${CLEAN}1,x,1,\n`, /1062.*a.csv, line 2 and a.csv, line 4/],
    [`${CLEAN}3,a,b,1,1990-01-01\n`, /^a.csv, line 4, column 5: the header has no name/],
    [`${CLEAN}3,a\n`, /^a.csv, line 4, column 3: the row ends/],
    [`${CLEAN}3,"a,1,\n`, /^a.csv, line \d.*a quote is never closed/],
    ['id,amont\n1,2\n', /no column 'amont'. Did you mean 'amount'/],
    ['id,ID\n1,2\n', /^a.csv has the column 'id' twice/],
    ['1,007\n', /^a.csv has no header/],
    ['', /^a.csv is empty/],
    [Buffer.from(CLEAN, 'latin1'), /^a.csv, line 3: the text is not UTF-8.*--encoding/],
  ])('names the place and the cause, and loads nothing: %#', async (contents, message) => {
    expect(await failure(contents)).toMatch(message);
    expect(await world.rows()).toEqual([]);
  });

  it('takes a flag where the file is in doubt', async () => {
    const flags = { encoding: 'windows-1252', 'date-order': 'mdy', 'decimal-mark': 'comma' };
    await load(Buffer.from('id;zip_code;born\n1.000;é;01/02/1990\n', 'latin1'), flags);
    expect(await world.rows()).toEqual([['1000', 'é', null, '1990-01-02']]);
  });

  it('reads UTF-16 when told to', async () => {
    const bytes = Buffer.from(`\ufeff${CLEAN}`, 'utf16le');
    expect(await failure(bytes)).toContain('--encoding');
    await load(bytes, { encoding: 'utf-16' });
    expect(await world.rows()).toEqual(ROWS);
  });

  it('tells NULL from empty text and from the word', async () => {
    await load('id,zip_code,amount\n1,,\n2,"",""\n3,\\N,NULL\n4,"\\N",\\N\n5,NULL,\n');
    const rows = await world.rows('SELECT id, zip_code FROM t WHERE amount IS NULL');
    expect(rows.map(([, text]) => text)).toEqual([null, '', null, '\\N', 'NULL']);
  });

  it('loads several files in one transaction', async () => {
    const files = [world.write('a.csv', 'id,zip_code\n1,a\n'), world.write('b.jsonl', '{"zip_code":"b","id":"x"}\n')];
    await expect(ingestFiles({ ...world.flags, table: 't', files })).rejects.toThrow(
      "b.jsonl, line 1 into column 'id'",
    );
    expect(await world.rows()).toEqual([]);
    world.write('b.jsonl', '{"zip_code":"b","id":2}\n');
    await ingestFiles({ ...world.flags, table: 't', files });
    expect(String(await world.rows('SELECT id, zip_code FROM t'))).toBe('1,a,2,b');
  });

  it('passes the mode and the rule for duplicates on', async () => {
    await load(CLEAN);
    expect(await failure(CLEAN, { mode: 'create' })).toContain('1050');
    await load('id,amount\n1,5\n', { 'on-duplicate': 'merge' });
    expect(await world.rows()).toEqual([ROWS[0].with(2, '5.00'), ROWS[1]]);
  });

  it('reads the text of a replacement by the definition that it keeps', async () => {
    const before = await types();
    await load('id,zip_code\n9,old\n');
    await load('id,Zip Code,amount\n1,1e3,"1,234.50"\n', { mode: 'replace' });
    expect([await types(), await world.rows('SELECT id, zip_code, amount FROM t')]).toEqual([
      before,
      [['1', '1e3', '1234.50']],
    ]);
    expect(await failure('other\n1\n', { mode: 'replace' })).toContain('would drop its primary key (id)');
    await load('id\n1\n', { mode: 'replace', set: ['tiflight_replace_definition=ON'] });
    expect(await types()).toEqual(['id bigint']);
  });

  it('shows progress on a terminal', async () => {
    const { printed } = replaceStreams(true);
    const showsBar = () => expect(printed.stderr).toMatch(/\[#{24}\] 100% {2}2 rows {2}\d+ rows?\/s/);
    const wait = world.gateway.embedded.faults.before('prewrite', () => until(showsBar));
    await load(CLEAN);
    expect(wait.hits).toBe(1);
    expect(printed).toEqual({
      stdout: '',
      stderr: expect.stringMatching(/Loaded 2 rows into t \(2 inserted, 0 changed, 0 unchanged\) in [\d.]+ s\n$/),
    });
  });

  it('is quiet in a pipe, and fails with one line and status 1', async () => {
    const args = ['ingest', 't', world.write('a.csv', CLEAN)];
    expect(await world.spawn(args).ended).toEqual({ code: 0, stdout: '', stderr: '' });
    const stderr = expect.stringMatching(/^tiflight: ERROR 1062.*\n$/);
    expect(await world.spawn(args).ended).toEqual({ code: 1, stdout: '', stderr });
  });
});

describe('into a new table', () => {
  it('says that it has made one, also in a pipe', async () => {
    const { ended } = world.spawn(['ingest', 't', world.write('a.csv', CLEAN)]);
    expect(await ended).toEqual({ code: 0, stdout: '', stderr: 'tiflight: created the table t\n' });
  });

  const DIFFER_WITHOUT_A_TABLE = /clean|tabs|commas|thousands|empty|title|days first|names of/;

  it.each(Object.keys(SAVED).filter((name) => DIFFER_WITHOUT_A_TABLE.test(name)))(
    'finds the types in CSV with %s',
    async (name) => {
      await load(SAVED[name]);
      expect((await types()).map((text) => text.split(' ').at(-1))).toEqual([
        'bigint',
        'longtext',
        'decimal(38,2)',
        'date',
      ]);
      expect(await world.rows()).toEqual(ROWS);
    },
  );

  it('keeps as text what only looks like a number or a date', async () => {
    const cells = ['007', '+49', '12E3', '192.168.100.200', '555 123 456', '1.2.10', '2023-02-30', '1,2'];
    await load(`${cells.map((_, at) => `c${at}`)}\n${cells.map((cell) => `"${cell}"`)}\n`);
    expect(await world.rows()).toEqual([cells]);
    expect(await types()).toEqual(cells.map((_, at) => `c${at} longtext`));
  });

  it('finds doubles, long integers and times, and takes a key', async () => {
    await load('k,d,n,at\na,1e-7,18446744073709551615,1/31/2024 1:05 PM\n', { 'primary-key': 'k' });
    expect(await types()).toEqual(['k varchar(768)', 'd double', 'n decimal(38,0)', 'at datetime(6)']);
    expect(await world.rows()).toEqual([['a', '1e-7', '18446744073709551615', '2024-01-31 13:05:00.000000']]);
  });

  it('imports with --load-method import, which cannot append', async () => {
    await load('id\n1\n', { 'load-method': 'import' });
    expect(await failure('id\n2\n', { 'load-method': 'import' })).toMatch('an import cannot append');
    expect(await world.rows()).toEqual([['1']]);
  });

  it.each([
    ['a,b\nx,y,z\nu,v,w\nr,s,t\n', /line 2, column 3: the header has no name/],
    ['a,b\n1,01/02/2024\n', /line 2, column 'b'.*--date-order/],
  ])('makes none of a file in doubt: %j', async (contents, message) => {
    expect(await failure(contents)).toMatch(message);
    expect(await world.rows('SHOW TABLES')).toEqual([]);
  });
});

describe('JSON Lines', () => {
  const LINES = ['{"n":9007199254740993,"s":"007","j":{"a":[1,"}"]}}', '', '{"j":"text","s":null}'];
  beforeEach(() => world.run('CREATE TABLE t (n BIGINT, s TEXT, j JSON)'));

  it.each(['\n', '\r\n', '\r'])('keeps digits and nested values, with lines that end in %j', async (end) => {
    await load(`\ufeff${LINES.join(end)}`, {}, 'a.jsonl');
    expect(await world.rows()).toEqual([
      [null, null, '"text"'],
      ['9007199254740993', '007', '{"a": [1, "}"]}'],
    ]);
  });

  it('names a line that is not an object', async () => {
    expect(await failure('{"n":1}\n\n{"n":NaN}\n', {}, 'a.jsonl')).toMatch(/^a.jsonl, line 3: .*one JSON object/);
  });
});

describe('Parquet and Arrow', () => {
  const viewsOf = (count, width) => {
    const ids = Array.from({ length: count }, (_, id) => id);
    const texts = ids.map((id) => String(id).padEnd(width, '.'));
    return new Table({ id: vectorFromArray(ids, new Int32()), s: vectorFromArray(texts, new Utf8View()) });
  };
  const parquetOf = (table) => Buffer.from(parquet.writeParquet(parquet.Table.fromIPCStream(tableToIPC(table))));

  it.each([
    ['a.parquet', parquetOf],
    ['a.arrow', (table) => tableToIPC(table, 'file')],
    ['a.arrows', (table) => tableToIPC(table, 'stream')],
  ])('loads %s with a large batch of views, as Polars writes, and refuses it cut short', async (name, encode) => {
    const bytes = encode(viewsOf(300, 10_000));
    expect(await failure(bytes.subarray(0, bytes.length >> 1), {}, name)).toContain(`Cannot read ${name} as`);
    await load(bytes, {}, name);
    expect(await world.rows("SELECT COUNT(*) FROM t WHERE s LIKE CONCAT(id, '.%') AND LENGTH(s) = 10000")).toEqual([
      ['300'],
    ]);
  });

  it('gives one line for damage at which the Parquet library panics', async () => {
    world.write('a.parquet', parquetOf(viewsOf(3, 20)).fill(0xff, 8, 68));
    const stderr = expect.stringMatching(/^tiflight: Cannot read a.parquet as Parquet: it is damaged\n$/);
    expect(await world.spawn(['ingest', 't', 'a.parquet']).ended).toEqual({ code: 1, stdout: '', stderr });
  });
});

it.each(['csv', 'jsonl'])('gets both instants of an hour that comes twice back from %s', async (format) => {
  const rows = [['2021-11-07 05:30:00+00:00'], ['2021-11-07 06:30:00+00:00']];
  await world.run("SET time_zone = '+00:00'", 'CREATE TABLE t (at TIMESTAMP NULL)');
  await world.run(`INSERT INTO t VALUES ${rows.map(([text]) => `('${text}')`)}`);
  const [flags, output] = [{ ...world.flags, set: ['time_zone=America/New_York'] }, world.path(`a.${format}`)];
  await exportFile({ ...flags, source: 't', output });
  await world.run('DELETE FROM t');
  await ingestFiles({ ...flags, table: 't', files: [output] });
  expect(await world.rows()).toEqual(rows);
});

it('says what is wrong with a name', async () => {
  expect(await failure(CLEAN, {}, 'a.xlsx')).toContain('Pass --format');
  expect(await failure(CLEAN, { files: ['none.csv'] })).toBe('There is no file none.csv');
});
