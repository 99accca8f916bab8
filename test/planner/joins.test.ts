// Where conditions end up in trees with several inputs, as EXPLAIN tells it.
import { beforeAll, describe, expect, it } from 'vitest';
import { explainRows } from '../../src/planner/explain/explain.js';
import { planWithJoinKeys } from '../../src/query/join-keys.js';
import { DEFAULT_QUERY_SETTINGS } from '../../src/settings/query-settings.js';
import { bindQuery } from '../../src/sql/binder/query.js';
import { parseStatement } from '../../src/sql/parser.js';
import { testBinding } from '../support/evaluate-sql.js';
import { fixtureTable, loadFixture } from '../support/fixture-answers.js';

beforeAll(loadFixture);

const SIZES = { customers: 1000, orders: 100_000, items: 1_000_000 };

/** `keys` stand for the rows of every query for keys; without them no such query is made. */
async function explain(sql, keys, maxJoinKeys = keys ? 3 : 0) {
  const binding = testBinding();
  const sizes = Object.entries(SIZES).map(([name, rowCount]) => [
    fixtureTable({ name }).id,
    { rowCount, columns: new Map(), distributions: new Map() },
  ]);
  const settings = { ...DEFAULT_QUERY_SETTINGS, maxJoinKeys };
  const context = { snapshotTs: 1n, newCollations: true, settings, binding, statistics: new Map(sizes) };
  const query = bindQuery(parseStatement(sql), { binding, tables: fixtureTable, parameters: [] });
  const plan = await planWithJoinKeys(query, context, async function* () {
    yield keys.map((key) => [key]);
  });
  const seen = { steps: [], customers: [], orders: [], items: [] };
  let table;
  for (const { step, detail } of explainRows(plan)) {
    if (step.trim() === 'read') [, table] = /\.(\w+)/.exec(detail);
    else if (/exact$/.test(step)) seen[table].push(detail.replace(/: [^:]*$/, ''));
    else seen.steps.push(step.trim());
  }
  return seen;
}

const ON = 'orders o ON o.customer_id = c.id';

describe('conditions', () => {
  it('cross an equality', async () => {
    const seen = await explain(`SELECT 1 FROM customers c JOIN ${ON} WHERE c.id < 5`);
    expect(seen).toMatchObject({ customers: ['id < 5'], orders: ['customer_id < 5'] });
  });

  it('of an outer join stay off its preserved side', async () => {
    const seen = await explain(`SELECT 1 FROM customers c LEFT JOIN ${ON} AND c.id <> 2 AND o.customer_id < 5`);
    expect(seen.customers).toEqual([]);
    expect(seen.orders).toContain('customer_id < 5');
  });

  it.for([
    ['o.id > 3', 'inner join'],
    ['o.id IS NOT NULL', 'inner join'],
    ['o.id IS NULL', 'left join'],
    ['o.id > 3 OR c.id = 1', 'left join'],
    ['COALESCE(o.id, 4) > 3', 'left join'],
  ])('such as %s leave a %s', async ([condition, join]) => {
    expect((await explain(`SELECT 1 FROM customers c LEFT JOIN ${ON} WHERE ${condition}`)).steps).toContain(join);
  });

  it('that a NOT NULL column is not NULL are dropped, but not above an outer join', async () => {
    expect((await explain('SELECT 1 FROM orders WHERE id IS NOT NULL AND id <> 2')).orders).toEqual(['id <> 2']);
    const kept = `SELECT 1 FROM (SELECT o.id FROM customers c LEFT JOIN ${ON} LIMIT 5) x WHERE id IS NOT NULL`;
    expect((await explain(kept)).steps).toContain('filter');
  });

  it('come out of alternatives', async () => {
    const either = [1, 2].map((id) => `(o.customer_id = c.id AND c.id = ${id} AND o.id > ${id})`).join(' OR ');
    const seen = await explain(`SELECT 1 FROM customers c, orders o WHERE ${either}`);
    expect(seen.customers).toEqual(['(id = 1) or (id = 2)']);
    expect(seen.orders.toSorted()).toEqual(['(customer_id = 1) or (customer_id = 2)', '(id > 1) or (id > 2)']);
  });

  it.for([
    ['SELECT customer_id k, COUNT(*) FROM orders GROUP BY 1', true],
    ['SELECT customer_id k, RANK() OVER (PARTITION BY customer_id ORDER BY id) FROM orders', true],
    ['SELECT customer_id k, RANK() OVER (ORDER BY id) FROM orders', false],
    ['SELECT customer_id k FROM orders UNION ALL SELECT customer_id FROM orders', true],
    ['SELECT customer_id k FROM orders LIMIT 5', false],
  ])('pass into %s: %s', async ([derived, passes]) => {
    const { orders } = await explain(`SELECT * FROM (${derived}) d WHERE k = 7`);
    expect(orders.includes('customer_id = 7')).toBe(passes);
  });
});

it.for([
  ['EXISTS (SELECT 1 FROM orders WHERE customer_id = c.id)', 'semi join'],
  ['NOT EXISTS (SELECT 1 FROM orders WHERE customer_id = c.id)', 'anti join'],
  ['c.id IN (SELECT customer_id FROM orders)', 'semi join'],
  ['c.id NOT IN (SELECT id FROM orders)', 'anti join'],
  ['c.id NOT IN (SELECT NULLIF(id, 1) FROM orders)', 'any subquery'],
  ['c.id = 1 OR EXISTS (SELECT 1 FROM orders WHERE customer_id = c.id)', 'exists subquery'],
])('%s is planned as: %s', async ([condition, step]) => {
  expect((await explain(`SELECT 1 FROM customers c WHERE ${condition}`)).steps).toContain(step);
});

describe("a small side's keys", () => {
  const CHAIN = `SELECT 1 FROM customers c JOIN ${ON} JOIN items i ON i.order_id = o.id WHERE c.name = 'x'`;

  it('are chained through the joins', async () => {
    const seen = await explain(CHAIN, [1n, 2n, 2n, null]);
    expect(seen.orders).toContain('customer_id among 2 join keys from customers');
    expect(seen.items).toEqual(['order_id among 2 join keys from orders']);
  });

  it.for([3, 0])('are left alone if there are more than %i', async (most) => {
    expect(await explain(CHAIN, [1n, 2n, 3n, 4n], most)).toMatchObject({ orders: [], items: [] });
  });

  it.for([
    "SELECT 1 FROM orders o LEFT JOIN customers c ON o.customer_id = c.id AND c.name = 'x'",
    "SELECT 1 FROM orders WHERE NOT EXISTS (SELECT 1 FROM customers c WHERE customer_id = c.id AND name = 'x')",
    "SELECT 1 FROM (SELECT * FROM orders LIMIT 5) o JOIN customers c ON o.customer_id = c.id AND c.name = 'x'",
  ])('do not narrow orders in %s', async (sql) => {
    expect((await explain(sql, [1n])).orders).not.toContainEqual(expect.stringContaining('join keys'));
  });
});
