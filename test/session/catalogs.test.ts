import { mkdirSync, mkdtempSync, readFileSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DuckDBInstance } from '@duckdb/node-api';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { catalogsIn } from '../../src/server/catalogs.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { embeddedBackend } from '../support/backend.js';
import { loadNotes, notes, openGateway, readBatches, selectRows } from '../support/gateway.js';

const home = realpathSync(mkdtempSync(join(tmpdir(), 'tiflight-files-')));
const lake = join(home, 'lake');
const save = (name, text) => writeFileSync(join(lake, name), text);
const PARQUET = {
  'web/types.parquet': `SELECT true b, 18446744073709551615::UBIGINT u, -0.05::DECIMAL(9,2) d,
    -1234567890123456789012345678.0123456789::DECIMAL(38,10) w, DATE '2024-02-29' dt, TIMESTAMP '1969-12-31 23:59:58.000123' ts,
    TIMESTAMPTZ '2024-01-01 08:00:00+08' tz, TIME '01:02:03.5' t, {'a': [1, 2]} j, 'é' s`,
  'web/odd.parquet': `SELECT 1 id, 'nan'::DOUBLE n, DATE '12000-01-01' d, ['inf'::DOUBLE] j, TIMESTAMP_NS '2020-01-01 00:00:00.000000001' t`,
  'web/mixed/a.parquet': 'SELECT 1 x',
  'web/mixed/b.parquet': 'SELECT 1.5::DOUBLE x',
  'events/day=2024-01-01/k=007/a.parquet': 'SELECT 1 id',
  'events/day=2024-01-02/k=a%20b/a.parquet': 'SELECT 2 id',
  'events/day=__HIVE_DEFAULT_PARTITION__/k=c/a.parquet': 'SELECT 3 id',
};

let backend;
let gateway;
const run = (sql) => gateway.client.execute(sql);
const rows = (sql) => selectRows(gateway.client, sql);
const names = async (sql) => (await rows(sql)).map(([name]) => name);

beforeAll(async () => {
  const duckdb = await (await DuckDBInstance.create()).connect();
  for (const [name, sql] of Object.entries(PARQUET)) {
    mkdirSync(join(lake, name, '..'), { recursive: true });
    await duckdb.run(`COPY (${sql}) TO '${join(lake, name)}'`);
  }
  duckdb.closeSync();
  save('prices.csv', '\uFEFFid;zip;"net; price";day\r\n1;007;1.5;2024-01-31\r\n2;"a;""b";-20.25;\r\n');
  save("it's.csv", 'a\n1\n');
  save('p*.csv', 'a\n1\n');
  save('web/titled.csv', 'Report,,\n,,\na,b,c\n1,2,3\n');
  save('web/ends.csv', 'a,b\r\n1,2\n3,4\r\n');
  save('broken.parquet', 'PAR1 no more');
  save('ragged.csv', 'a,b\n1,2\n3,4,5\n');
  writeFileSync(join(home, 'outside.csv'), 'a\n1\n');
  symlinkSync(join(home, 'outside.csv'), join(lake, 'link.csv'));
  symlinkSync(home, join(lake, 'up'));
  backend = await embeddedBackend();
  gateway = await openGateway(backend, { catalogs: { lake } });
  await run("CREATE TABLE t (id INT NOT NULL, note VARCHAR(9) DEFAULT 'x', KEY (note))");
  await loadNotes(gateway.client, 't', notes(3));
}, 60_000);

afterAll(async () => {
  await gateway.close();
  rmSync(home, { recursive: true });
});

describe('file catalogs', { timeout: 60_000 }, () => {
  test('are listed and described', async () => {
    expect(await names('SHOW CATALOGS')).toEqual(['tidb_catalog', 'lake']);
    await run('USE lake');
    expect(await names('SHOW DATABASES')).toEqual(['default', 'web']);
    expect(await names('SHOW TABLES')).toEqual(['broken', 'events', "it's", 'p*', 'prices', 'ragged']);
    expect((await rows('DESCRIBE prices')).map(([name, type]) => `${name} ${type}`)).toEqual([
      'id bigint',
      'zip longtext',
      'net; price decimal(38,2)',
      'day date',
    ]);
    await run('USE web');
    expect(await rows('WITH c AS (SELECT id FROM odd) SELECT id, DATABASE() FROM c')).toEqual([[1, 'web']]);
    await run('USE tidb_catalog');
    expect(await names('SHOW TABLES')).toEqual(['t']);
  });

  test('give their values', async () => {
    const texts = ['b', 'u', 'd', 'w', 'dt', 'ts', 'tz', 't', 'j', 's'].map((name) => `CAST(${name} AS CHAR) ${name}`);
    await run("SET time_zone = '+01:00'");
    expect((await rows(`SELECT ${texts} FROM lake.web.types`))[0].join('|')).toBe(
      '1|18446744073709551615|-0.05|-1234567890123456789012345678.0123456789|2024-02-29|1969-12-31 23:59:58.000123|' +
        '2024-01-01 01:00:00.000000|01:02:03.500000|{"a": [1, 2]}|é',
    );
    expect(await rows("SELECT id, k FROM lake.events WHERE day > '2024-01-01' OR day IS NULL ORDER BY id")).toEqual([
      [2, 'a b'],
      [3, 'c'],
    ]);
    expect(await rows('SELECT p.a AS p, titled.* FROM lake.`p*` p, lake.web.titled')).toEqual([[1n, 1n, 2n, 3n]]);
    expect(await rows('SELECT b FROM lake.web.ends ORDER BY a')).toEqual([[2n], [4n]]);
    expect(await rows("SELECT lake.default.`it's`.a FROM lake.`it's`")).toEqual([[1n]]);
  });

  test('join with stored tables, and load them', async () => {
    expect(await rows('SELECT note, zip FROM t JOIN lake.prices USING (id) ORDER BY id')).toEqual([
      ['note 1', '007'],
      ['note 2', 'a;"b'],
    ]);
    await run('CREATE TABLE copy (zip TEXT, price DECIMAL(6,2))');
    await run('INSERT INTO copy SELECT zip, `net; price` FROM lake.prices');
    expect(await rows('SELECT CAST(SUM(price) AS CHAR) FROM copy')).toEqual([['-18.75']]);
  });

  test.each([
    ['SELECT n FROM lake.web.odd', /row 1, column 'n': .*NaN/],
    ['SELECT d FROM lake.web.odd', /column 'd': .*the year must be/],
    ['SELECT j FROM lake.web.odd', /column 'j': .*JSON/],
    ['SELECT t FROM lake.web.odd', /has nanoseconds/],
    ['SELECT * FROM lake.web.mixed', /have different columns/],
    ['SELECT * FROM lake.broken', /Cannot read 'broken.parquet'/],
    ['SELECT * FROM lake.ragged', /Cannot read 'ragged.csv'.*line 3/],
    ['SELECT * FROM lake.link', /doesn't exist/],
    ['SELECT * FROM lake.`../outside`', /doesn't exist/],
    ['SELECT * FROM lake.up.outside', /Unknown database/],
    ['SELECT * FROM lake.`..`.outside', /Unknown database/],
    ['SELECT * FROM pond.a.b', /Unknown catalog 'pond'/],
    ['DELETE FROM lake.prices', /cannot be written/],
    ['INSERT INTO lake.prices (id) VALUES (1)', /cannot be written/],
    ['DROP TABLE lake.prices', /cannot be written/],
    ['SELECT TIDB_DECODE_KEY(zip) FROM lake.prices', /never sent there/],
  ])('%s fails', (sql, message) => expect(rows(sql)).rejects.toThrow(message));

  test('a file that changed since planning is an error, and is then seen anew', async () => {
    save('web/live.csv', 'a\n1\n');
    const { tickets } = await run('SELECT * FROM lake.web.live');
    save('web/live.csv', 'a\nword\n');
    await expect(readBatches(gateway.client, tickets)).rejects.toThrow(/has changed/);
    expect(await rows('SELECT * FROM lake.web.live')).toEqual([['word']]);
  });

  test('a partition that a filter rules out is not read', async () => {
    const name = 'events/day=2024-01-02/k=a%20b/a.parquet';
    save(name, readFileSync(join(lake, name)).fill(0xff, 4, 24));
    expect(await rows("SELECT id FROM lake.events WHERE day = '2024-01-01'")).toEqual([[1]]);
    expect(await rows("SELECT id FROM lake.events WHERE k = '007'")).toEqual([[1]]);
    await expect(rows('SELECT id FROM lake.events')).rejects.toThrow(/Cannot read 'events'/);
  });

  test('--catalog can be repeated, and is checked', () => {
    expect(catalogsIn([`A=${lake}`, `b=${home}`])).toEqual({ a: lake, b: home });
    expect(() => catalogsIn([lake])).toThrow(/NAME=FOLDER/);
    expect(() => catalogsIn([`tidb_catalog=${lake}`])).toThrow(/is taken/);
    expect(() => catalogsIn([`a=${lake}/none`])).toThrow(/cannot be read/);
  });
});

describe("TiDB's catalog", { timeout: 60_000 }, () => {
  test('SHOW', async () => {
    expect(await rows(`SHOW FULL TABLES FROM tidb_catalog.${gateway.database} LIKE 'T%'`)).toEqual([
      ['t', 'BASE TABLE'],
    ]);
    expect(await rows('DESCRIBE t')).toEqual([
      ['id', 'int', 'NO', '', null, ''],
      ['note', 'varchar(9)', 'YES', 'MUL', 'x', ''],
    ]);
    expect(await names("SHOW COLUMNS FROM t LIKE ''")).toEqual(['id', 'note']);
    expect(await names("SHOW COLUMNS FROM t LIKE '_D'")).toEqual(['id']);
  });

  test('show_rowid', async () => {
    await run('SET tiflight_show_rowid = ON');
    expect(await rows('SELECT * FROM t WHERE id = 0')).toEqual([[0, 'note 0', expect.any(BigInt)]]);
    await run('SET tiflight_show_rowid = OFF');
  });

  test('db_prefix', async () => {
    const prefixed = await startGateway({
      ...backend,
      host: '127.0.0.1',
      port: 0,
      log: SILENT_LOG,
      databasePrefix: 'p_',
    });
    const client = new FlightClient(`127.0.0.1:${prefixed.port}`);
    const shown = `p_${gateway.database}`;
    try {
      expect(await selectRows(client, 'SHOW SCHEMAS')).toContainEqual([shown]);
      expect(await selectRows(client, `SELECT ${shown}.t.id FROM ${shown}.t WHERE id = 1`)).toEqual([[1]]);
      await expect(client.execute(`SELECT * FROM ${gateway.database}.t`)).rejects.toThrow(/begin with 'p_'/);
      await expect(client.execute(`DROP TABLE ${shown}.t`)).rejects.toThrow(/does not know the prefix/);
      await client.execute(`USE ${shown}`);
      await loadNotes(client, 't', notes(1, 0, 9));
      expect(await selectRows(client, 'SELECT DATABASE() FROM t WHERE id = 9')).toEqual([[shown]]);
    } finally {
      client.close();
      await prefixed.close();
    }
  });
});
