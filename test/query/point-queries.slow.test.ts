// Point gets, tiny results and kept plans. The coprocessor, under a plan made afresh, says what is right.
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { Table, vectorFromArray } from 'apache-arrow';
import { afterAll, afterEach, beforeAll, describe, expect, test } from 'vitest';
import { flight, kvrpcpb } from '#proto';
import { FlightClient } from '../../src/client/flight-client.js';
import { batchMessages } from '../../src/codec/arrow-out/batch-messages.js';
import { schemaHeader } from '../../src/codec/arrow-out/schema.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { commandOf, openVerbs } from '../support/flight-verbs.js';
import { openGateway, readBatches, rowsOf, selectRows } from '../support/gateway.js';

let gateway;
let client;
let verbs;
let reference;

const run = async (...statements) => {
  for (const sql of statements) await client.execute(sql);
};
const printed = (rows) =>
  rows.map((row) => JSON.stringify(row, (_, value) => (typeof value === 'bigint' ? `${value}n` : value))).sort();

async function connect(...statements) {
  const own = new FlightClient(gateway.address);
  const ownVerbs = await openVerbs(gateway.address, own);
  for (const sql of [`USE ${gateway.database}`, ...statements]) await own.execute(sql);
  return { client: own, verbs: ownVerbs };
}

/** Gives a function that binds values and runs the statement. */
async function prepare(query, connection = { client, verbs }) {
  const prepared = await connection.verbs.sqlAction('CreatePreparedStatement', { query });
  const flightDescriptor = commandOf('CommandPreparedStatementQuery', prepared);
  return async (...values) => {
    const table = new Table(Object.fromEntries(values.map((value, at) => [`p${at}`, vectorFromArray([value])])));
    const messages = [{ flightDescriptor, dataHeader: schemaHeader(table.schema) }, ...batchMessages(table.batches[0])];
    await connection.verbs.put(messages.map((message) => flight.FlightData.encode(message).finish()));
    const { endpoint } = await connection.verbs.info(flightDescriptor);
    const tickets = endpoint.map(({ ticket }) => ticket.ticket);
    return rowsOf(await readBatches(connection.client, tickets));
  };
}

beforeAll(async () => {
  gateway = await openGateway(await anyBackend());
  ({ client, verbs } = await connect());
  // Without pushdown there are no key ranges: the whole table is scanned, and filtered in the gateway.
  reference = await connect('SET tiflight_allow_pushdown = OFF, tiflight_cache = OFF');
  await run(
    'CREATE TABLE items (id INT PRIMARY KEY, code VARCHAR(10), n INT, UNIQUE KEY (code))',
    "INSERT INTO items VALUES (1, 'a', 10), (2, 'b', 20), (3, 'c', NULL)",
  );
}, 60_000);
afterEach(() => gateway.embedded?.faults.clear());
afterAll(async () => {
  for (const open of [client, verbs, reference.client, reference.verbs]) open.close();
  await gateway.close();
});

describe('the same rows as a scan', { timeout: 60_000 }, () => {
  const PAYLOAD = `a TINYINT, b BIGINT UNSIGNED, c FLOAT, d DOUBLE, e DECIMAL(20,4), f DATE, g DATETIME(6),
    h TIMESTAMP(3) NULL, i TIME(2), j YEAR, l CHAR(5), m VARBINARY(8), o SET('x','y'), u INT, UNIQUE KEY (u)`;
  const FULL = `-5, 18446744073709551615, 1.5, -2.25, -123.4567, '2020-02-29', '2021-01-02 03:04:05.678901',
    '2022-03-04 05:06:07.891', '-12:34:56.78', 1999, 'héé', x'00ff', 'x,y'`;
  const EMPTY = Array(13).fill('NULL').join();
  const NUMBERS = [1n, 2n, 255n, 256n, 7n, -1n, 2n ** 63n - 1n, 1.5, 2, '2', '2x', null, 1n];
  const TEXTS = ['a', 'A', 'a ', 'b', 'é', '', 'abcdefghijklmnop', 'a\0', 0n, null, 'a'];
  const DAYS = ['2020-01-01', '2020-1-2', '2020-01-01 00:00:01', 20200102n, '2020-01-01'];
  const [numbers, texts] = [
    [1, 2, 255, 256],
    ["'a'", "'b'", "'e'", "''"],
  ];
  const CASES = [
    ['k BIGINT PRIMARY KEY CLUSTERED', '', [1, 2, -1, 255], NUMBERS],
    ['k BIGINT UNSIGNED PRIMARY KEY CLUSTERED', '', [1, 2, 255, '18446744073709551615'], NUMBERS],
    ['k INT PRIMARY KEY NONCLUSTERED', '', numbers, NUMBERS],
    ['k DECIMAL(4,1) PRIMARY KEY CLUSTERED', '', [1, 1.5, 2, 255], NUMBERS],
    ['k VARCHAR(8) PRIMARY KEY CLUSTERED', '', texts, TEXTS],
    ['k VARCHAR(8) COLLATE utf8mb4_general_ci PRIMARY KEY CLUSTERED', '', texts, TEXTS],
    ['k VARCHAR(8) COLLATE utf8mb4_general_ci UNIQUE', '', texts, TEXTS],
    ['k VARCHAR(8), UNIQUE KEY (k(1))', '', texts, TEXTS],
    ["k ENUM('a','b','e','') UNIQUE", '', texts, TEXTS],
    ['k DATE PRIMARY KEY CLUSTERED', '', ["'2020-01-01'", "'2020-01-02'"], DAYS],
    ['k INT PRIMARY KEY CLUSTERED', 'PARTITION BY HASH (k) PARTITIONS 3', numbers, NUMBERS],
    ['k INT UNIQUE', 'PARTITION BY HASH (k) PARTITIONS 3', numbers, NUMBERS],
  ];

  test.each(CASES)('%s %s', async (key, partitions, keys, values) => {
    const payload = partitions ? PAYLOAD.replace(', UNIQUE KEY (u)', '') : PAYLOAD;
    const rows = keys.map((k, at) => `(${k}, ${at % 2 ? EMPTY : FULL}, ${at})`);
    await run(
      'DROP TABLE IF EXISTS t',
      `CREATE TABLE t (${key}, ${payload}) ${partitions}`,
      `INSERT INTO t VALUES ${rows}`,
    );
    let found = 0;
    for (const [sql, rowsOfValues] of [
      ['SELECT * FROM t WHERE k = ?', values.map((value) => [value])],
      ['SELECT e, l, h, a FROM t WHERE k IN (?, ?)', values.slice(1).map((value, at) => [values[at], value])],
      ['SELECT m, b, c, d, f, g, i, j, o FROM t WHERE ? = u', [[0n], [1n], [9n]]],
    ]) {
      const [fast, slow] = [await prepare(sql), await prepare(sql, reference)];
      for (const bound of rowsOfValues) {
        const outcomeOf = (execute) => execute(...bound).then(printed, ({ code }) => code);
        const expected = await outcomeOf(slow);
        expect(await outcomeOf(fast), `${sql} with ${bound}`).toEqual(expected);
        found += expected.length ?? 0;
      }
    }
    expect(found).toBeGreaterThan(6);
  });

  test('a key of two columns, a virtual column, and rows from before a column was added', async () => {
    await run(
      'CREATE TABLE pairs (a INT, b INT, c INT, v INT AS (c + 1), PRIMARY KEY (a, b) CLUSTERED)',
      'INSERT INTO pairs (a, b, c) VALUES (1, 1, 5), (2, 1, 6)',
      'ALTER TABLE pairs ADD COLUMN d INT DEFAULT 7',
      'INSERT INTO pairs (a, b, c, d) VALUES (3, 1, 8, NULL)',
    );
    const stored = await prepare('SELECT a, b, c, d FROM pairs WHERE b = 1 AND a = ?');
    expect([await stored(1n), await stored(3n), await stored(2n)]).toEqual([
      [[1, 1, 5, 7]],
      [[3, 1, 8, null]],
      [[2, 1, 6, 7]],
    ]);
    const virtual = await prepare('SELECT v FROM pairs WHERE b = 1 AND a = ?');
    expect([await virtual(1n), await virtual(2n)]).toEqual([[[6]], [[7]]]);
  });
});

describe('a kept plan', { timeout: 60_000 }, () => {
  test('follows DDL', async () => {
    await run('CREATE TABLE moving (id INT PRIMARY KEY, a INT)', 'INSERT INTO moving VALUES (1, 10)');
    const get = await prepare('SELECT * FROM moving WHERE id = ?');
    expect([await get(1n), await get(1n)]).toEqual([[[1, 10]], [[1, 10]]]);
    await run('ALTER TABLE moving ADD COLUMN b INT DEFAULT 3');
    expect(await get(1n)).toEqual([[1, 10, 3]]);
    await run('TRUNCATE TABLE moving');
    expect(await get(1n)).toEqual([]);
    await run('DROP TABLE moving');
    await expect(get(1n)).rejects.toMatchObject({ code: status.NOT_FOUND });
  });

  test('follows the database and the time zone', async () => {
    const other = `${gateway.database}_other`;
    const own = await connect("SET time_zone = '+00:00'");
    try {
      for (const sql of [
        'CREATE TABLE moments (at TIMESTAMP PRIMARY KEY CLUSTERED, n INT)',
        "INSERT INTO moments VALUES ('2020-01-01 10:00:00', 10), ('2020-01-01 09:00:00', 9)",
        `CREATE DATABASE ${other}`,
        `CREATE TABLE ${other}.moments (at TIMESTAMP PRIMARY KEY CLUSTERED, n INT)`,
      ])
        await own.client.execute(sql);
      const get = await prepare('SELECT n FROM moments WHERE at = ?', own);
      const twice = async () => [await get('2020-01-01 10:00:00'), await get('2020-01-01 10:00:00')].flat(2);
      expect(await twice()).toEqual([10, 10]);
      await own.client.execute("SET time_zone = '+01:00'");
      expect(await twice()).toEqual([9, 9]);
      await own.client.execute(`USE ${other}`);
      expect(await twice()).toEqual([]);
    } finally {
      await run(`DROP DATABASE IF EXISTS ${other}`);
      own.client.close();
      own.verbs.close();
    }
  });

  test("follows commits, a transaction's snapshot and own writes, and history", async () => {
    await run('CREATE TABLE counts (id INT PRIMARY KEY, n INT)', 'INSERT INTO counts VALUES (1, 1)');
    const get = await prepare('SELECT n FROM counts WHERE id = ?');
    expect(await get(1n)).toEqual([[1]]);
    await run('BEGIN');
    expect(await get(1n)).toEqual([[1]]);
    const [[before]] = await selectRows(client, 'SELECT @@tidb_current_ts');
    await gateway.client.execute('UPDATE counts SET n = 2');
    expect(await get(1n)).toEqual([[1]]);
    await run('INSERT INTO counts VALUES (5, 5)');
    expect(await get(5n)).toEqual([[5]]);
    await run('ROLLBACK');
    expect([await get(1n), await get(5n)]).toEqual([[[2]], []]);
    await run(`SET tidb_snapshot = '${before}'`);
    expect(await get(1n)).toEqual([[1]]);
    await run("SET tidb_snapshot = ''");
  });
});

test('a value that Arrow cannot hold still fails in DoGet', async () => {
  await run('CREATE TABLE days (id INT PRIMARY KEY, d DATE)', "SET sql_mode = ''");
  await run("INSERT INTO days VALUES (1, '0000-00-00')", 'SET sql_mode = DEFAULT');
  const { tickets } = await client.execute('SELECT d FROM days WHERE id = 1');
  await expect(readBatches(client, tickets)).rejects.toThrow(/zero or impossible date/);
}, 60_000);

describe.skipIf(realTidb)('calls to the store', () => {
  const isRow = ({ request }) => (request.key ?? request.keys[0])[0] === 0x74;
  const calls = () => ['get', 'batchGet', 'coprocessor'].map((rpc) => gateway.embedded.faults.count(rpc));

  test.each([
    ['id = 2', [[20]], [1, 1, 0]],
    ['id IN (1, 3, 4)', [[10], [null]], [0, 2, 0]],
    ["code = 'b'", [[20]], [2, 1, 0]],
    ['id = 2 AND n > 5', [[20]], [0, 1, 1]],
  ])('%s is read once, by GetFlightInfo', async (condition, rows, expected) => {
    const sql = `SELECT n FROM items WHERE ${condition}`;
    await selectRows(client, sql);
    gateway.embedded.faults.clear();
    const { tickets } = await client.execute(sql);
    expect(calls()).toEqual(expected);
    for (const _use of [1, 2]) expect(rowsOf(await readBatches(client, tickets))).toEqual(rows);
    expect(calls()).toEqual(expected);
  });

  test("a kept plan's read does not wait for the schema's version", async () => {
    const { faults } = gateway.embedded;
    const get = await prepare('SELECT n FROM items WHERE id = ?');
    await get(1n);
    const events = [];
    const rowAsked = new Promise((resolve) => faults.before('get', () => resolve(events.push('row')), { when: isRow }));
    faults.before('batchGet', () => Promise.race([rowAsked, sleep(2000)]).then(() => events.push('version')));
    expect(await get(2n)).toEqual([[20]]);
    expect(events).toEqual(['row', 'version']);
  });

  test('a plan that is out of date is not sent to the coprocessor', async () => {
    await run(
      'CREATE TABLE aged (id INT PRIMARY KEY)',
      'INSERT INTO aged VALUES (1)',
      'ALTER TABLE aged ADD a INT DEFAULT 2',
    );
    const get = await prepare('SELECT * FROM aged WHERE id = ?');
    expect(await get(1n)).toEqual([[1, 2]]);
    await run('ALTER TABLE aged ADD b INT DEFAULT 3');
    const scans = gateway.embedded.faults.served('coprocessor');
    expect(await get(1n)).toEqual([[1, 2, 3]]);
    expect(scans).toHaveLength(1);
  });

  test('a point get has the priority and the isolation of the statement', async () => {
    const gets = gateway.embedded.faults.served('get');
    const sql = 'SELECT n FROM items WHERE id = 1';
    await run(sql, "SET tiflight_request_command_priority = 'high', tiflight_request_isolation_level = 'rc'", sql);
    await run('SET tiflight_request_command_priority = DEFAULT, tiflight_request_isolation_level = DEFAULT');
    expect(gets.filter(isRow).map(({ request: { context } }) => [context.priority, context.isolationLevel])).toEqual([
      [kvrpcpb.CommandPri.Low, kvrpcpb.IsolationLevel.SI],
      [kvrpcpb.CommandPri.High, kvrpcpb.IsolationLevel.RC],
    ]);
  });

  test('a read that fails or hangs is left to DoGet', async () => {
    const { faults } = gateway.embedded;
    const sql = 'SELECT n FROM items WHERE id = 1';
    const hang = faults.hang('get', { when: isRow });
    expect(await selectRows(client, sql)).toEqual([[10]]);
    expect(hang.hits).toBe(1);
    faults.respond('get', { error: { abort: 'the disk is broken' } }, { when: isRow, times: Infinity });
    const { tickets } = await client.execute(sql);
    await expect(readBatches(client, tickets)).rejects.toThrow(/the disk is broken/);
  });

  test('a ticket with rows can be neither cut short nor added to', async () => {
    const [ticket] = (await client.execute('SELECT n FROM items WHERE id = 1')).tickets;
    for (const altered of [ticket.subarray(0, -1), Buffer.concat([ticket, Buffer.alloc(1)])])
      await expect(readBatches(client, [altered])).rejects.toThrow(/not valid/);
  });
});
