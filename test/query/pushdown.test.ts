// What a query asks of the store, seen from the store.
import { afterAll, afterEach, beforeAll, describe, expect, it } from 'vitest';
import { isRecordKey } from '../../src/codec/table-keys.js';
import { selectRows } from '../support/gateway.js';
import { observeCalls, openFixture } from './store-calls.js';

let gateway;
let client;

beforeAll(async () => {
  gateway = await openFixture();
  client = gateway.client;
});
afterEach(() => gateway.embedded.faults.clear());
afterAll(() => gateway.close());

const observe = (sql, settings) => observeCalls(gateway, sql, settings);

const explain = async (sql) =>
  (await selectRows(client, `EXPLAIN ${sql}`)).map((row) => row.join(' | ').trim()).join('\n');

describe('the store is asked for little', () => {
  it.each([
    // The rows of `orders` may be too wide to fetch whole.
    ['SELECT id FROM orders WHERE id = 1500', [{ executors: 'TableScan', rows: 1 }]],
    ['SELECT line FROM items WHERE order_id = 1500 AND line = 1', []],
    ['SELECT a FROM h_rowid WHERE _tidb_rowid = 2', []],
  ])('one call to one region for %s', async (sql, scans) => {
    const gets = gateway.embedded.faults.served('get');
    const { rows, calls } = await observe(sql);
    expect(rows).toHaveLength(1);
    expect(calls).toMatchObject(scans);
    expect(gets.filter(({ request }) => isRecordKey(request.key))).toHaveLength(1 - scans.length);
  });

  it('only the partitions that can match', async () => {
    const tablesRead = async (where) => {
      const { calls } = await observe(`SELECT * FROM p_range IGNORE INDEX (k_v) WHERE ${where}`);
      return new Set(calls.flatMap(({ ranges }) => ranges.map(({ start }) => Buffer.from(start).toString('hex', 0, 9))))
        .size;
    };
    expect([await tablesRead('id = 9'), await tablesRead('id >= 9 AND id < 20'), await tablesRead("v <> ''")]).toEqual([
      1, 2, 5,
    ]);
  });

  it('a row from each page for COUNT(*)', async () => {
    const { rows, calls } = await observe('SELECT COUNT(*) FROM items');
    expect(rows).toEqual([[4714n]]);
    expect(calls.length).toBeGreaterThan(10);
    expect(Math.max(...calls.map((call) => call.rows))).toBe(1);
  });

  it('only the rows that pass a filter, with an endpoint for each region', async () => {
    const { rows, moved, endpoints } = await observe('SELECT id FROM orders WHERE total > 900');
    expect(moved).toBe(rows.length);
    expect(endpoints).toBe((await observe('SELECT id, total FROM orders')).endpoints);
  });

  it('a few rows for a LIMIT, and none for LIMIT 0', async () => {
    expect(await observe('SELECT note FROM orders LIMIT 2, 3')).toMatchObject({
      rows: { length: 3 },
      endpoints: 1,
      moved: expect.toBeOneOf([5, 10]),
    });
    expect(await observe('SELECT note FROM orders ORDER BY total LIMIT 0')).toMatchObject({ rows: [], calls: [] });
    expect(await observe('SELECT note FROM orders LIMIT 5, 0')).toMatchObject({ rows: [], calls: [] });
  });

  it.each([
    ['SELECT id FROM orders ORDER BY id DESC LIMIT 2', [[3000n], [2999n]]],
    ['SELECT MIN(id) FROM orders', [[1n]]],
  ])('one end of the table for %s', async (sql, rows) => {
    expect(await observe(sql)).toMatchObject({
      rows,
      plans: ['TableScan Limit'],
      moved: expect.toSatisfy((moved) => moved <= 4),
    });
  });

  it("each region's best rows for a TopN", async () => {
    const { calls, plans } = await observe('SELECT id FROM orders ORDER BY total DESC, id LIMIT 50');
    expect(plans).toEqual(['TableScan TopN']);
    expect(Math.max(...calls.map(({ rows }) => rows))).toBe(50);
  });

  it('the index alone where it covers, and otherwise then the rows', async () => {
    expect((await observe('SELECT placed_at FROM orders WHERE customer_id = 42')).plans).toEqual(['IndexScan']);
    const { rows, moved, plans } = await observe('SELECT total FROM orders WHERE customer_id = 42');
    expect([plans, moved]).toEqual([['IndexScan', 'TableScan'], 2 * rows.length]);
  });
});

describe('settings change the plan and not the rows', () => {
  const SQL = 'SELECT COUNT(*), MAX(note) FROM orders USE INDEX (k_customer) WHERE customer_id < 20 AND total > 100';

  it.each([
    [{}, ['IndexScan', 'TableScan Selection Aggregation']],
    [{ allow_index_read: 'OFF' }, ['TableScan Selection Aggregation']],
    [{ allow_agg_pushdown: 'OFF' }, ['IndexScan', 'TableScan Selection']],
    [{ unsupported_pushdown_exprs: "'>'" }, ['IndexScan', 'TableScan']],
    [{ allow_pushdown: 'OFF', allow_index_read: 'OFF' }, ['TableScan']],
  ])('%j', async (settings, plans) => {
    expect(await observe(SQL, settings)).toMatchObject({
      rows: (await observe(SQL, { allow_pushdown: 0 })).rows,
      plans,
    });
  });

  it('a lookup keeps to its batch size, and scans the span above the threshold', async () => {
    const mostRanges = ({ calls }) =>
      Math.max(...calls.filter(({ executors }) => executors.startsWith('Table')).map(({ ranges }) => ranges.length));
    const [usual, small, downgraded] = [
      await observe(SQL),
      await observe(SQL, { index_scan_batch_size: 4 }),
      await observe(SQL, { downgrade_index_threshold: 2 }),
    ];
    expect([small.rows, downgraded.rows]).toEqual([usual.rows, usual.rows]);
    expect(mostRanges(usual)).toBeGreaterThan(4);
    expect(mostRanges(small)).toBeLessThanOrEqual(4);
    expect(mostRanges(downgraded)).toBeLessThanOrEqual(2);
  });
});

describe('EXPLAIN', () => {
  it('names the route, the index, the ranges, and the grade of each condition', async () => {
    const text = await explain(
      "SELECT status, COUNT(*) FROM orders WHERE customer_id = 42 AND total > 5 AND note REGEXP 'a' GROUP BY status",
    );
    expect(text).toMatch(/^route \| compute \| .*aggregate needs all rows/);
    expect(text).toMatch(/read \| tikv \| fixture.orders by index k_customer, then by handle/);
    expect(text).toMatch(/ranges \| tikv \| .*42/);
    expect(text).toMatch(/exact \| tikv \| customer_id = 42: key range/);
    expect(text).toMatch(/exact \| tikv \| total > 5(.0+)?: filter/);
    expect(text).toMatch(/unsupported \| {2}\| regexp.*: TiKV has no exact REGEXP/);
    expect(text).toMatch(/unsupported \| {2}\| count\(\*\), by status: a filter before it stays in the gateway/);
    expect(await explain('SELECT * FROM p_year WHERE d = 20200505')).toMatch(
      /route \| scan.*partitions \| tikv \| y2020\n/s,
    );
  });

  it('with ANALYZE counts rows, bytes, pages and retries', async () => {
    // A region that is not known as it is now would cost a retry of its own.
    await selectRows(client, 'SELECT id FROM orders WHERE id <= 100');
    gateway.embedded.faults.regionError('coprocessor', { maxTimestampNotSynced: {} }, { times: 2 });
    const rows = await selectRows(
      client,
      "EXPLAIN ANALYZE SELECT id FROM orders WHERE id <= 100 AND CONCAT(id) REGEXP '7$'",
    );
    const figuresOf = (name) => rows.find(([step]) => step.trim() === name).slice(3);
    expect(figuresOf('read')).toEqual([
      100n,
      expect.toSatisfy((bytes) => bytes > 800n),
      expect.toSatisfy((pages) => pages > 0n),
      2n,
      expect.any(Number),
    ]);
    expect(figuresOf('filter')).toEqual([10n, null, null, null, expect.any(Number)]);
    expect(figuresOf('route')[0]).toBe(10n);
  });
});

describe("a small side's keys", () => {
  it.for([
    'SELECT o.id, i.order_id FROM orders o JOIN items i ON i.order_id = o.id WHERE o.customer_id = 7',
    'SELECT o.id, i.order_id FROM orders o LEFT JOIN items i ON i.order_id = o.id WHERE o.customer_id = 7',
    'SELECT id FROM orders o WHERE customer_id = 7 AND id NOT IN (SELECT order_id FROM items WHERE order_id % 2)',
    'SELECT id, (SELECT COUNT(*) FROM items WHERE order_id = o.id) FROM orders o WHERE id < 9',
    'SELECT n FROM orders o JOIN (SELECT order_id, COUNT(*) n FROM items GROUP BY 1) d ON order_id = id AND customer_id = 7',
  ])('move fewer rows for the same answer to %s', async (sql) => {
    const [narrowed, whole] = [await observe(sql), await observe(sql, { max_join_keys: 0 })];
    expect(narrowed.rows.length).toBeGreaterThan(0);
    expect(narrowed.rows.toSorted()).toEqual(whole.rows.toSorted());
    expect(narrowed.moved).toBeLessThan(whole.moved / 5);
  });
});
