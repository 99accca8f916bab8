// With default settings a result is whole and exact, or it is an error. A real cluster's TiDB route is held to the same.
import { Metadata } from '@grpc/grpc-js';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { textRows } from '../../src/files/text/cells.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { commandOf, openVerbs } from '../support/flight-verbs.js';
import { createNotes, notes, openGateway, readBatches, rowsOf, selectRows } from '../support/gateway.js';

let gateway;
const run = (sql) => gateway.client.execute(sql);
const rows = (sql) => selectRows(gateway.client, sql);
const WIDE = '9'.repeat(38);

async function typed(sql) {
  const { schema, tickets } = await run(sql);
  const texts = (await readBatches(gateway.client, tickets)).flatMap(textRows);
  return { bits: schema.fields.map(({ type }) => type.bitWidth), texts };
}

beforeAll(async () => {
  gateway = await openGateway(await anyBackend());
  for (const sql of [
    "SET sql_mode = '', time_zone = '+00:00'",
    'CREATE TABLE dates (id INT PRIMARY KEY, d DATE, w DATETIME(3), i TIMESTAMP NULL)',
    `INSERT INTO dates VALUES (1, '2024-02-29', '2024-02-29 01:02:03.5', '2024-06-01 12:00:00'), (2, NULL, NULL, NULL),
      (3, '2024-00-10', '0000-00-00', '0000-00-00')`,
    'CREATE TABLE sums (id BIGINT PRIMARY KEY, price DECIMAL(15,2), rate DECIMAL(20,4), big DECIMAL(38,0))',
    `INSERT INTO sums VALUES (9223372036854775807, 1.50, 0.25, ${WIDE}), (9223372036854775806, 2.25, 0.5, ${WIDE})`,
    'CREATE TABLE words (a INT PRIMARY KEY, b VARCHAR(600))',
    "INSERT INTO words VALUES (1, REPEAT('x', 512)), (2, REPEAT('y', 511)), (3, 'a')",
    'SET sql_mode = DEFAULT',
  ]) {
    await run(sql);
  }
});
afterAll(() => gateway?.close());
beforeEach(() =>
  run(
    "SET tiflight_route = 'direct', tiflight_zero_dates = DEFAULT, group_concat_max_len = DEFAULT, time_zone = '+00:00'",
  ),
);

describe.each(realTidb ? ['direct', 'tidb'] : ['direct'])('on the route %s', (route) => {
  beforeEach(() => run(`SET tiflight_route = '${route}'`));

  describe.each(['', 'ORDER BY id + 0'])('a zero date in a query with "%s"', (ending) => {
    test.each(['d', 'w', 'i'])('is an error that names the column %s and the ways out', async (name) => {
      const message = new RegExp(`1292: Column '${name}' holds a zero.*tiflight_zero_dates to 'text'.*'null'`);
      await expect(rows(`SELECT ${name} FROM dates ${ending}`)).rejects.toThrow(message);
      expect(await rows(`SELECT ${name} FROM dates WHERE id < 3 ${ending}`)).toHaveLength(2);
    });

    test('is NULL on request', async () => {
      await run("SET tiflight_zero_dates = 'null'");
      expect(await rows(`SELECT d, w, i FROM dates WHERE id > 2 ${ending}`)).toEqual([[null, null, null]]);
    });

    test("is TiDB's text on request", async () => {
      await run("SET tiflight_zero_dates = 'text', time_zone = '+09:00'");
      expect(await rows(`SELECT * FROM dates ${ending}`)).toEqual([
        [1, '2024-02-29', '2024-02-29 01:02:03.500', '2024-06-01 21:00:00'],
        [2, null, null, null],
        [3, '2024-00-10', '0000-00-00 00:00:00.000', '0000-00-00 00:00:00'],
      ]);
    });
  });

  test.each([
    ['SUM(id)', '18446744073709551613'],
    ['SUM(CASE WHEN price > 2 THEN 1 ELSE 0 END)', '1'],
    ['SUM(price > 1)', '2'],
    ['SUM(rate)', '0.7500'],
    ['AVG(id)', '9223372036854775806.5000'],
    ['COALESCE(SUM(id), 0) - 1', '18446744073709551612'],
    ['SUM(price) / SUM(rate)', '5.000000'],
    ['(SELECT SUM(id) FROM sums) + COUNT(*)', '18446744073709551615'],
  ])('%s is a 128-bit decimal', async (item, text) => {
    expect(await typed(`SELECT ${item} FROM sums`)).toEqual({ bits: [128], texts: [[text]] });
  });

  test('a decimal that real rows can take past 38 digits stays wide', async () => {
    const sql = 'SELECT SUM(big), CAST(SUM(price) AS DECIMAL(65,2)), MAX(big) * 10 FROM sums';
    expect(await typed(sql)).toEqual({ bits: [256, 256, 256], texts: [[`1${'9'.repeat(37)}8`, '3.75', `${WIDE}0`]] });
  });

  test.each([
    'SELECT "a" FROM words',
    'SELECT ("A") AS n, 1 FROM words',
    'SELECT COUNT(*) FROM words GROUP BY "a"',
    'SELECT b FROM words ORDER BY "a" DESC',
    'SELECT b AS a FROM (SELECT 1 AS b) t ORDER BY "a"',
    'SELECT MAX("a") FROM words',
    'SELECT SUM(1) OVER (PARTITION BY "a") FROM words',
    'SELECT "a" FROM (SELECT * FROM words) SPARK_GEN_SUBQ_0 WHERE 1=0',
    'SELECT * FROM (SELECT "a" FROM words) SPARK_GEN_SUBQ_0',
    'SELECT 1 FROM words WHERE ("a" IS NOT NULL) AND ("a" > 1)',
    'SELECT (SELECT "a") FROM words',
    'WITH c (a) AS (SELECT 1) SELECT "a" FROM c',
    'WITH c AS (SELECT w.* FROM words w), d AS (SELECT "a" FROM c) SELECT * FROM d',
    'SELECT a FROM words UNION SELECT 1 ORDER BY "a"',
    'SELECT "a", SOUNDEX(b) FROM words',
    'EXPLAIN SELECT "a" FROM words',
    'INSERT INTO words SELECT 9, "a" FROM words LIMIT 1',
    'DELETE FROM words ORDER BY "a" LIMIT 1',
  ])('refuses %s', async (sql) => {
    await expect(run(sql)).rejects.toThrow(/INVALID_ARGUMENT.*"a" names a column.*`a` for the column or 'a' for/i);
  });

  test.each([
    ['SELECT "c", \'a\', CONCAT("a", a) FROM words WHERE b = "a"', [['c', 'a', 'a3']]],
    ['SELECT "a" AS a', [['a']]],
    ['SELECT "a" FROM (SELECT b FROM words WHERE a = 3) t', [['a']]],
    ['SELECT "a" UNION SELECT b FROM words WHERE a = 3', [['a']]],
  ])('keeps the strings of %s', async (sql, expected) => {
    expect(await rows(sql)).toEqual(expected);
  });
});

test('a TIMESTAMP as text has its offset where the bare text would mean another instant', async () => {
  await run('CREATE TABLE twice (i TIMESTAMP PRIMARY KEY)');
  await run("INSERT INTO twice VALUES ('2024-11-03 05:30:00'), ('2024-11-03 06:30:00')");
  await run("SET tiflight_zero_dates = 'text', time_zone = 'America/New_York'");
  expect(await rows('SELECT i FROM twice')).toEqual([['2024-11-03 01:30:00'], ['2024-11-03 01:30:00-05:00']]);
  const { texts } = await typed('SELECT i FROM twice');
  expect(texts).toEqual([['2024-11-03 05:30:00+00:00'], ['2024-11-03 06:30:00+00:00']]);
});

test.each([
  'SELECT SUM(price * (1 - price) * (1 + price)) FROM sums',
  'SELECT SUM(price * id) FROM sums',
  'SELECT 100.00 * SUM(price * (1 - price)) / SUM(price * (1 - price)) FROM sums',
  'SELECT SUM(id) OVER (ORDER BY id) FROM sums',
  'SELECT SUM(s) FROM (SELECT SUM(id) AS s FROM sums UNION ALL SELECT SUM(price) FROM sums) t',
])('%s is a 128-bit decimal', async (sql) => {
  expect((await typed(sql)).bits).toEqual([128]);
});

test('a value that outgrows its 128-bit decimal is an error, whose remedy works', async () => {
  await expect(rows('SELECT rate * id * id FROM sums')).rejects.toThrow('holds 38. CAST it to DECIMAL(65,4)');
  const { texts } = await typed('SELECT CAST(rate * id * id AS DECIMAL(65,4)) FROM sums WHERE rate = 0.5');
  expect(texts).toEqual([[`${(2n ** 63n - 2n) ** 2n / 2n}.0000`]]);
});

test('GROUP_CONCAT is cut only at a limit that the connection set', async () => {
  const joined = async (where) => (await rows(`SELECT GROUP_CONCAT(b ORDER BY a) FROM words WHERE ${where}`))[0][0];
  const whole = `${'x'.repeat(512)},${'y'.repeat(511)},a`;
  expect(await joined('a < 3')).toBe(whole.slice(0, 1024));
  expect(await joined('a < 0')).toBeNull();
  await expect(joined('a > 0')).rejects.toThrow(/1260.*1024 bytes\. SET group_concat_max_len/);
  await expect(rows('SELECT LENGTH(GROUP_CONCAT(b, b)) FROM words GROUP BY a % 2')).rejects.toThrow('1260');
  await run('SET group_concat_max_len = 1024');
  expect(await joined('a > 0')).toBe(whole.slice(0, 1024));
  await run('SET group_concat_max_len = 2000');
  expect(await joined('a > 0')).toBe(whole);
});

test.runIf(realTidb)('a stored view keeps its string', async () => {
  await run("CREATE VIEW lettered AS SELECT 'a' AS letter FROM words WHERE a = 1");
  expect(await rows('SELECT * FROM lettered')).toEqual([['a']]);
  await expect(run('SELECT "letter" FROM lettered')).rejects.toThrow('names a column');
});

test('a client other than JDBC is told of REPEATABLE READ', async () => {
  const verbs = await openVerbs(gateway.address, { headers: new Metadata() });
  const { endpoint } = await verbs.info(commandOf('CommandGetSqlInfo', { info: [562, 564] }));
  verbs.close();
  expect(rowsOf(await readBatches(gateway.client, [endpoint[0].ticket.ticket]))).toEqual([
    [562, 3n],
    [564, 0b1100],
  ]);
});

test('an unknown client gets one endpoint with all the rows, unless it asks for more', async () => {
  const { address, client, database } = gateway;
  await createNotes(client, 'spread', notes(40), 4);
  const query = `SELECT * FROM ${database}.spread`;
  expect((await run(query)).tickets.length).toBeGreaterThanOrEqual(4);
  const verbs = await openVerbs(address, client);
  const ticketsOf = async (descriptor) => (await verbs.info(descriptor)).endpoint.map(({ ticket }) => ticket.ticket);
  const command = commandOf('CommandStatementQuery', { query });
  const tickets = await ticketsOf(command);
  expect(tickets).toHaveLength(1);
  expect((await readBatches(client, tickets)).reduce((sum, { numRows }) => sum + numRows, 0)).toBe(40);
  expect((await ticketsOf({ ...command, cmd: Buffer.from(query) })).length).toBeGreaterThanOrEqual(4);
  await run('SET tiflight_max_endpoints = 3');
  expect(await ticketsOf(command)).toHaveLength(3);
  await run(`USE ${database}`);
  verbs.close();
});
