import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { anyBackend, realTidb } from '../support/backend.js';
import { openGateway, readBatches, rowsOf, selectRows } from '../support/gateway.js';

let gateway;
let client;

const HALF = 2n ** 63n;
const values = (count, rowOf) => Array.from({ length: count }, (_, at) => `(${rowOf(at)})`).join(', ');
const upTo = (count) => Array.from({ length: count }, (_, at) => [at]);

beforeAll(async () => {
  gateway = await openGateway(await anyBackend());
  client = gateway.client;
  const row = (at) => `${at}, ${at % 7 ? (at * 37) % 101 : 'NULL'}, '${'aBcD'[at % 4]}${(at * 13) % 50}', ${at % 5}`;
  const columns = 'id INT PRIMARY KEY, k INT, s VARCHAR(20) COLLATE utf8mb4_general_ci, v INT';
  for (const sql of [
    `CREATE TABLE t (${columns}, KEY by_k (k), KEY by_s (s))`,
    'SPLIT TABLE t BY (100), (200), (250)',
    `INSERT INTO t VALUES ${values(300, row)}`,
    `CREATE TABLE parts (${columns}, KEY by_s (s(1))) PARTITION BY HASH (id) PARTITIONS 3`,
    `INSERT INTO parts VALUES ${values(300, row)}`,
    'CREATE TABLE wraps (id BIGINT UNSIGNED PRIMARY KEY)',
    `INSERT INTO wraps VALUES ${values(10, (at) => HALF - 5n + BigInt(at))}`,
    'CREATE TABLE pairs (a VARCHAR(9) COLLATE utf8mb4_general_ci, b INT, PRIMARY KEY (a, b) CLUSTERED)',
    `INSERT INTO pairs VALUES ${values(60, (at) => `'${'aBcD'[at % 4]}', ${30 - at}`)}`,
  ])
    await client.execute(sql);
});
afterAll(() => gateway.close());

const explain = async (sql) => (await selectRows(client, `EXPLAIN ${sql}`)).map((row) => row.join(' | ')).join('\n');

async function withoutPushdown(sql) {
  await client.execute('SET tiflight_allow_pushdown = OFF');
  expect(await explain(sql)).toMatch(/^route \| compute/);
  return selectRows(client, sql).finally(() => client.execute('SET tiflight_allow_pushdown = DEFAULT'));
}

describe('an order that a key gives', () => {
  test.each([
    'SELECT * FROM t ORDER BY id',
    'SELECT id FROM t ORDER BY id',
    'SELECT v + 1 FROM t WHERE id > 90 AND v <> 2 ORDER BY id LIMIT 30, 100',
    'SELECT * FROM t ORDER BY id LIMIT 5000',
    'SELECT * FROM t ORDER BY id DESC LIMIT 3, 120',
    'SELECT * FROM t WHERE id IN (5, 150, 299, 201) ORDER BY id DESC LIMIT 3',
    "SELECT id FROM t WHERE SHA2(s, 256) > '8' ORDER BY id LIMIT 70",
    'SELECT k, id FROM t ORDER BY k, id',
    'SELECT k, id FROM t ORDER BY k DESC, id DESC LIMIT 280',
    'SELECT s, id FROM t ORDER BY s, id',
    'SELECT id FROM t WHERE k IS NULL ORDER BY id',
    'SELECT * FROM parts PARTITION (p1) ORDER BY id',
    'SELECT id FROM wraps ORDER BY id',
    'SELECT id FROM wraps ORDER BY id LIMIT 7',
    'SELECT id FROM wraps ORDER BY id DESC LIMIT 7',
    'SELECT * FROM pairs ORDER BY a, b',
    "SELECT * FROM pairs WHERE a = 'b' ORDER BY b DESC LIMIT 9",
  ])('needs no sort: %s', async (sql) => {
    const expected = await withoutPushdown(sql);
    expect(expected.length).toBeGreaterThan(0);
    // A later run may come from the column cache.
    for (let run = 0; run < 3; run++) {
      expect(await explain(sql)).toMatch(/^route \| scan \| .*one endpoint, which gives the rows in key order/);
      const { tickets } = await client.execute(sql);
      expect(tickets).toHaveLength(1);
      expect(rowsOf(await readBatches(client, tickets))).toEqual(expected);
    }
  });

  test.each([
    ['SELECT * FROM t ORDER BY id DESC', /backwards only for a limit/],
    ["SELECT id FROM t WHERE SHA2(s, 256) > '8' ORDER BY id DESC LIMIT 70", /a filter before it stays/],
    ['SELECT * FROM t FORCE INDEX (by_k) ORDER BY k, id LIMIT 50', /come in no order/],
    ['SELECT * FROM parts ORDER BY id', /each partition has an order/],
    ['SELECT s, id FROM parts PARTITION (p0) FORCE INDEX (by_s) ORDER BY s, id', /sort \| duckdb/],
    ['SELECT s, id FROM t ORDER BY s COLLATE utf8mb4_bin, id', /sort \| duckdb/],
    ['SELECT k, id FROM t ORDER BY k, id DESC', /sort \| duckdb/],
    ['SELECT v, COUNT(*) FROM (SELECT v FROM t ORDER BY id LIMIT 9) x GROUP BY v ORDER BY v', /sort \| duckdb \| id/],
  ])('is still sorted: %s', async (sql, reason) => {
    expect(await explain(sql)).toMatch(reason);
    expect(await selectRows(client, sql)).toEqual(await withoutPushdown(sql));
  });

  test.skipIf(realTidb).each([
    ['', upTo(90)],
    ['DESC', upTo(100).reverse().slice(0, 90)],
  ])('holds %s when the region splits under the read', async (direction, expected) => {
    const table = `splits${direction}`;
    await client.execute(`CREATE TABLE ${table} (id INT PRIMARY KEY)`);
    await client.execute(`INSERT INTO ${table} VALUES ${values(100, String)}`);
    const { tickets } = await client.execute(`SELECT id FROM ${table} ORDER BY id ${direction} LIMIT 90`);
    let hasSplit = false;
    gateway.embedded.faults.before('coprocessor', async () => {
      await client.execute(`SPLIT TABLE ${table} BY (5), (40), (70)`);
      hasSplit = true;
    });
    expect(rowsOf(await readBatches(client, tickets))).toEqual(expected);
    expect(hasSplit).toBe(true);
  });
});

describe('a count without groups', () => {
  test.each([
    ['SELECT COUNT(*) FROM t', [300n]],
    ['SELECT COUNT(*), COUNT(k), COUNT(s) FROM parts WHERE id < 70', [70n, 60n, 70n]],
    ['SELECT COUNT(*), COUNT(k) FROM t WHERE id < 0', [0n, 0n]],
    ['SELECT COUNT(*) FROM t WHERE id < 0 AND id > 0', [0n]],
    ['SELECT COUNT(v) FROM t FORCE INDEX (by_k) WHERE k IS NULL', [43n]],
    ["SELECT COUNT(*) + 1, COUNT(SHA2(k, 256)) FROM t WHERE SHA2(s, 256) <> '' AND v = 0", [61n, 51n]],
    ['SELECT COUNT(*) FROM (SELECT id FROM t LIMIT 120) x', [120n]],
  ])('is finished in the gateway: %s', async (sql, counts) => {
    for (let run = 0; run < 3; run++) {
      expect(await explain(sql)).toMatch(/^route \| scan \| .*one endpoint, which adds up the counts/);
      expect(await selectRows(client, sql)).toEqual([counts]);
    }
  });

  test('is left to DuckDB with DISTINCT', async () => {
    expect(await explain('SELECT COUNT(DISTINCT v) FROM t')).toMatch(/^route \| compute/);
    expect(await selectRows(client, 'SELECT COUNT(DISTINCT v) FROM t')).toEqual([[5n]]);
  });
});

describe('from the column cache', () => {
  const warmed = async (sql) => {
    for (let run = 0; run < 3; run++) await selectRows(client, sql);
    return explain(sql);
  };

  test('rows come in key order', async () => {
    const sql = 'SELECT id FROM t WHERE v >= 0 ORDER BY id';
    expect(await warmed(sql)).toMatch(/^route \| scan.*cache \| gateway/s);
    expect(await selectRows(client, sql)).toEqual(upTo(300));
  });

  test('a count goes to DuckDB only if its conditions are costly', async () => {
    // Without statistics the table is taken to have 10,000 rows.
    await client.execute('SET tiflight_statistics_auto_load = OFF');
    const costly = upTo(12).map((at) => `SHA2(v, 256) <> '${at}'`);
    for (const [conditions, plan] of [
      [[], /^route \| scan.*cache \| gateway/s],
      [costly, /^route \| compute .*so many cached rows/],
    ]) {
      const sql = `SELECT COUNT(*) FROM t WHERE ${['v < 2', ...conditions].join(' AND ')}`;
      expect(await warmed(sql)).toMatch(plan);
      expect(await selectRows(client, sql)).toEqual([[120n]]);
    }
  });
});
