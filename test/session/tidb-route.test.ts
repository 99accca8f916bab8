import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { columnType, TypeCode } from '../../src/model/column-type.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { connectTidb } from '../../src/tidb/tidb-server.js';
import { embeddedBackend } from '../support/backend.js';
import { loadNotes, NOTES, notes, notesBatch, readBatches, selectRows } from '../support/gateway.js';
import { freePort, hasMariadb, startMariadb } from '../support/mariadb.js';

// MariaDB stands in for TiDB, beside an embedded cluster. The two share no rows, which shows where a statement ran.
describe.skipIf(!hasMariadb())('the tidb route against a MySQL-protocol server', () => {
  let [mariadb, backend, server, gateway, client] = [];
  const rows = async (sql) => (await mariadb.admin.query({ sql, rowsAsArray: true }))[0];
  const running = async (text) =>
    (await rows(`SELECT id FROM information_schema.processlist WHERE info LIKE '${text}%'`)).flat();
  const until = (condition) => vi.waitUntil(condition, { timeout: 30_000 });
  const open = () => server.tidb.open(server.tidb.serviceLogin, { database: 'test', variables: {} });
  const connect = async (...statements) => {
    client?.close();
    client = new FlightClient(`127.0.0.1:${gateway.port}`);
    for (const sql of statements) await client.execute(sql);
  };
  const onBoth = (sql) => Promise.all([rows(sql), backend.sqlServer.runDdl(sql, { database: 'test' })]);

  beforeAll(async () => {
    [mariadb, backend] = await Promise.all([startMariadb(['--group-concat-max-len=1024']), embeddedBackend()]);
    await rows('CREATE DATABASE test');
    await rows('USE test');
    const { host, port } = mariadb;
    server = await connectTidb({
      host,
      port: await freePort(),
      standbys: [{ host, port }],
      user: 'root',
      password: '',
    });
    gateway = await startGateway({ pd: backend.pd, sqlServer: server, host, port: 0, log: SILENT_LOG });
    for (const name of ['plain', 'loaded']) await onBoth(`CREATE TABLE ${name} (id INT PRIMARY KEY, note TEXT)`);
  }, 120_000);

  afterAll(async () => {
    client?.close();
    await gateway?.close();
    await Promise.all([server?.close(), backend?.close(), mariadb?.stop()]);
  });

  test('values arrive exactly', async () => {
    await rows("SET sql_mode = '', time_zone = '+00:00'");
    await rows(`CREATE TABLE kinds (u BIGINT UNSIGNED, f FLOAT, d DECIMAL(30,10), ts TIMESTAMP(6), z DATE, t TIME(6),
      b BIT(12), e ENUM('x','y'), y VARBINARY(2))`);
    await rows(`INSERT INTO kinds VALUES (18446744073709551615, 16777215, -0.0000000001, '1970-01-02 00:00:00.000001',
      '0000-00-00', '-838:59:58.000001', 2049, 'y', x'ff00')`);
    await connect("SET tiflight_route = 'tidb', tiflight_zero_dates = 'null'", "SET time_zone = '+08:00'");
    const [batch] = await readBatches(client, (await client.execute('SELECT * FROM kinds')).tickets);
    const raw = (name) => batch.getChild(name).data[0].values[0];
    const value = (name) => batch.getChild(name).get(0);
    expect(['u', 'f', 'ts', 't', 'b'].map(raw)).toEqual([
      2n ** 64n - 1n,
      16777215,
      86400000001n,
      -3020398000001n,
      2049n,
    ]);
    expect([String(value('d')), value('z'), value('e'), [...value('y')]]).toEqual(['-1', null, 'y', [255, 0]]);
  });

  test('what the parser cannot read is sent as written, and errors keep their code', async () => {
    await connect();
    expect(await selectRows(client, "SELECT 'a' AS a OFFSET 0 ROWS")).toEqual([['a']]);
    await expect(client.execute('SELECT * FROM absent FOR UPDATE')).rejects.toThrow(/1146/);
    const [[, place, detail]] = await selectRows(client, 'EXPLAIN SELECT * FROM plain FOR UPDATE');
    expect([place, detail]).toEqual(['tidb', 'only TiDB locks rows']);
    await client.execute("SET tiflight_route = 'direct'");
    await expect(client.execute('SELECT * FROM plain FOR UPDATE')).rejects.toThrow(/FOR UPDATE.*tiflight_route/);
  });

  test('a user variable pins the connection, and a harmless variable does not', async () => {
    const place = async () => (await selectRows(client, 'EXPLAIN SELECT * FROM plain'))[0][1];
    await connect('SET net_write_timeout = 600');
    await expect(client.execute('SET no_such_variable = 1')).rejects.toThrow(/1193/);
    expect(await place()).toBe('scan');
    await client.execute("SET @a = 'kept'");
    expect(await place()).toBe('tidb');
    expect(await selectRows(client, 'SELECT CAST(@a AS CHAR(4))')).toEqual([['kept']]);
    await connect();
    expect(await selectRows(client, 'SELECT CAST(@a AS CHAR(4))')).toEqual([[null]]);
  });

  test('a GROUP_CONCAT that is cut is an error, unless the connection chose the limit', async () => {
    const sql = "SELECT CAST(GROUP_CONCAT(REPEAT('x', 600)) AS CHAR(2000)), 1 / 0 FROM seq_1_to_2";
    await connect("SET tiflight_route = 'tidb'");
    await expect(selectRows(client, sql)).rejects.toThrow(/1260.*SET group_concat_max_len/);
    await expect(client.execute("SET @all = (SELECT GROUP_CONCAT(REPEAT('x', 600)) FROM seq_1_to_2)")).rejects.toThrow(
      /1260/,
    );
    expect(await selectRows(client, sql.replace('600', '6'))).toEqual([['xxxxxx,xxxxxx', null]]);
    await client.execute('SET group_concat_max_len = 700');
    expect((await selectRows(client, sql))[0][0]).toHaveLength(700);
  });

  test.each([
    'SET NAMES latin1',
    'SET NAMES gbk, @pinned = 1',
    'SET CHARACTER SET ascii',
    'SET character_set_client = latin1',
    'SET character_set_results = NULL',
    "SET character_set_connection = CONCAT('lat', 'in1')",
    "SET collation_connection = 'latin1_bin'",
    'SET NAMES DEFAULT',
  ])('%s is refused, and text stays whole', async (sql) => {
    await rows("SET GLOBAL character_set_client = 'latin1'");
    await connect("SET tiflight_route = 'tidb'", 'SET @pinned = 1');
    await expect(client.execute(`${sql}, @other = 1`)).rejects.toThrow(/1231.*must be utf8mb4/);
    expect(await selectRows(client, "SELECT HEX('日😀'), '日😀'")).toEqual([['E697A5F09F9880', '日😀']]);
  });

  test("a write commits even where the server's autocommit is off", async () => {
    await onBoth('CREATE TABLE kept (id INT PRIMARY KEY)');
    await rows('SET GLOBAL autocommit = 0');
    onTestFinished(() => rows('SET GLOBAL autocommit = 1'));
    const link = await server.tidb.logIn(server.tidb.serviceLogin);
    await link.configure({ database: 'test', variables: {} });
    await link.execute({ sql: 'INSERT INTO kept VALUES (1)' });
    await link.release();
    expect(await rows('SELECT * FROM kept')).toEqual([[1]]);
  });

  test('a transaction that has only read there can still make a table', async () => {
    await connect("SET tiflight_route = 'tidb'", 'BEGIN');
    await selectRows(client, 'SELECT * FROM plain');
    const ddl = vi.spyOn(server, 'runDdl').mockImplementation((sql, context) => backend.sqlServer.runDdl(sql, context));
    onTestFinished(() => ddl.mockRestore());
    await loadNotes(client, 'made', notes(2), 'create');
    await expect(client.execute('SELECT * FROM plain')).rejects.toThrow(/cannot repeat its reads. Commit first/);
    await client.execute('COMMIT');
    await connect();
    expect(await selectRows(client, 'SELECT * FROM made')).toEqual(notes(2));
  });

  test('a transaction stays where its first write ran', async () => {
    const upsert = "INSERT INTO plain VALUES (2, 'b') ON DUPLICATE KEY UPDATE note = 'c'";
    await connect("INSERT INTO plain VALUES (1, 'a')", 'BEGIN', upsert, "INSERT INTO plain VALUES (3, 'c')");
    expect(await selectRows(client, 'SELECT id FROM plain ORDER BY id')).toEqual([[1], [2], [3]]);
    await client.execute('ROLLBACK');
    expect(await rows('SELECT id FROM plain')).toEqual([[1]]);

    await connect('BEGIN', "INSERT INTO plain VALUES (4, 'd')");
    await expect(client.execute(upsert)).rejects.toThrow(/written without TiDB. Commit first/);
    await expect(client.execute('SELECT @a FROM plain')).rejects.toThrow(/cannot see.*Commit first/);
    await client.execute('COMMIT');
    expect(await selectRows(client, 'SELECT id FROM plain')).toEqual([[4]]);
  });

  test('ingest goes as INSERTs in one transaction, in each mode', async () => {
    await connect("SET tiflight_route = 'tidb'");
    const load = (mode, ...parts) =>
      client.ingest({
        table: 'loaded',
        mode: 'append',
        schema: NOTES,
        batches: parts.map(notesBatch),
        options: { on_duplicate: mode },
      });
    await expect(load('fail', notes(5000), notes(1))).rejects.toThrow(/1062/);
    expect(await load('fail', notes(3))).toBe(3);
    expect(await load('ignore', [[0, 'lost']], [[3, "it's \\"]])).toBe(1);
    await load('replace', [[1, 'replaced']]);
    await load('merge', [[2, null]]);
    expect((await rows('SELECT note FROM loaded ORDER BY id')).flat()).toEqual(['note 0', 'replaced', null, "it's \\"]);
  });

  test('a large result waits in the server, and can be fetched once', async () => {
    await connect("SET tiflight_route = 'tidb'");
    const { tickets } = await client.execute("SELECT seq, REPEAT('x', 10000) FROM seq_1_to_4000");
    expect(await running('SELECT seq')).toHaveLength(1);
    const batches = await readBatches(client, tickets);
    expect(batches.flatMap((batch) => [...batch.getChildAt(0)].map(Number))).toEqual(notes(4000).map(([id]) => id + 1));
    await expect(readBatches(client, tickets)).rejects.toThrow(/fetched once/);
  });

  test('a result that is never fetched ends with its connection', async () => {
    await connect("SET tiflight_route = 'tidb'", 'SELECT seq FROM seq_1_to_1000000000');
    expect(await running('SELECT seq')).toHaveLength(1);
    await connect();
    await gateway.close();
    gateway = await startGateway({ pd: backend.pd, sqlServer: server, host: mariadb.host, port: 0, log: SILENT_LOG });
    await until(async () => (await running('SELECT seq')).length === 0);
  });

  test('parameters are bound, whatever they hold', async () => {
    const link = await open();
    const text = "'; DROP TABLE plain; -- \\";
    const parameters = [{ value: Buffer.from(text), type: columnType(TypeCode.VarString, { charset: 'utf8mb4' }) }];
    expect(await link.firstRow({ sql: "SELECT ?, '?'", parameters })).toEqual([text, '?']);
    await link.release();
  });

  test('a cancel kills the query, and leaves the connection usable', async () => {
    const [link, controller] = [await open(), new AbortController()];
    const outcome = link.execute({ sql: 'SELECT SLEEP(600)', signal: controller.signal }).catch((error) => error);
    await until(async () => (await running('SELECT SLEEP'))[0]);
    controller.abort();
    expect(await outcome).toMatchObject({ kind: 'cancelled' });
    expect(await link.firstRow({ sql: 'SELECT 1' })).toEqual(['1']);
    await link.release();
  });

  test('a write whose connection breaks is not sent again', async () => {
    await connect();
    const outcome = client.execute('INSERT INTO plain VALUES (9, SLEEP(600))').catch((error) => error);
    await rows(`KILL CONNECTION ${await until(async () => (await running('INSERT INTO plain'))[0])}`);
    expect((await outcome).message).toMatch(/may or may not take effect/);
    expect(await rows('SELECT id FROM plain WHERE id = 9')).toEqual([]);
  });
});
