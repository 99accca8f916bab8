// Statements whose planning or evaluation could grow much faster than their text.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { jobSql } from '../../src/compute/translate/relation.js';
import { Translation } from '../../src/compute/translate/translation.js';
import { linksIn } from '../../src/planner/join-keys/links.js';
import { rewriteQuery } from '../../src/planner/plan-query.js';
import { bindQuery } from '../../src/sql/binder/query.js';
import { columnRef } from '../../src/sql/bound/expr.js';
import { expressionsOf, isStep, mapLeaves, stepsOf } from '../../src/sql/bound/relation-tree.js';
import { ExprSet, hashOfAll } from '../../src/sql/bound/same-expr.js';
import { parseStatement } from '../../src/sql/parser.js';
import { embeddedBackend } from '../support/backend.js';
import { testBinding } from '../support/evaluate-sql.js';
import { fixtureTable, loadFixture } from '../support/fixture-answers.js';
import { openGateway, selectRows } from '../support/gateway.js';

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const STEP = "CASE WHEN name = 'a' THEN 'b' ELSE name END name";

function chain(length, rest = '', end = '') {
  const tables = times(length, (at) => `c${at + 1} AS (SELECT ${STEP} FROM c${at} ${rest})`);
  return `WITH c0 AS (SELECT name FROM customers), ${tables} SELECT name FROM c${length} ${end}`;
}
const nested = (depth) => (depth === 0 ? 'SELECT name FROM customers' : `SELECT ${STEP} FROM (${nested(depth - 1)}) d`);
const joins = (count, on) =>
  `FROM customers t0 ${times(count, (at) => `JOIN customers t${at + 1} ON ${on(`t${at + 1}`, `t${at}`)}`).join(' ')}`;
const onId = (a, b) => `${a}.id = ${b}.id`;

/** Each with its rows for the names a and c. */
const CHAINS = [
  ['common tables', (length) => chain(length), ['b', 'c']],
  ['derived tables', nested, ['b', 'c']],
  ['filters', (length) => chain(length, "WHERE name <> 'x'", "WHERE name = 'b' ORDER BY name"), ['b']],
  ['unions', (length) => chain(length, "UNION ALL SELECT 'z'", "WHERE name = 'b'"), ['b']],
  ['subqueries', (length) => `SELECT name FROM customers WHERE name IN (${nested(length)})`, ['c']],
];

describe('plans', () => {
  beforeAll(loadFixture);

  const rewritten = (sql) =>
    rewriteQuery(bindQuery(parseStatement(sql), { binding: testBinding(), tables: fixtureTable }));
  const termsIn = (expr) => (expr.kind === 'call' ? expr.args.reduce((sum, arg) => sum + termsIn(arg), 1) : 1);
  const sizeOf = ({ relation }) =>
    stepsOf(relation)
      .flatMap((step) => (isStep(step) ? expressionsOf(step) : (step.conditions ?? [])))
      .reduce((sum, expr) => sum + termsIn(expr), 0);

  test.each(CHAINS)('a chain of %s grows with its length', (_, sqlOf) => {
    expect(sizeOf(rewritten(sqlOf(16)))).toBeLessThan(16 * 100);
    expect(sizeOf(rewritten(sqlOf(48)))).toBeLessThan(48 * 100);
  });

  test('a short chain is still merged, so that its filter reaches the table', () => {
    const { relation } = rewritten(chain(3, '', "WHERE name = 'b'"));
    expect(stepsOf(relation).map(({ kind }) => kind)).toEqual(['project', 'filter', 'table']);
  });

  test.each([
    [8, 8],
    [100, 1],
  ])('a long list over a union of %i tables is tested in %i places', (tables, places) => {
    const union = times(tables, () => 'SELECT id FROM customers').join(' UNION ALL ');
    const { relation } = rewritten(`SELECT 1 FROM (${union}) d WHERE id IN (${times(7000, (at) => at)}) AND id > 5`);
    const names = stepsOf(relation).flatMap(({ conditions = [] }) => conditions.map(({ name }) => name));
    expect(names.filter((name) => name === 'in')).toHaveLength(places);
    expect(names.filter((name) => name === '>')).toHaveLength(tables);
  });

  test('DuckDB is kept from merging a long chain, and left alone with a short one', () => {
    const fencesIn = (length) => {
      const { relation, outputs } = rewritten(chain(length));
      const asInput = ({ columns }) => ({
        kind: 'input',
        index: 0,
        columns: columns.map(({ id, column }) => columnRef(id, column.type)),
      });
      const sql = jobSql(new Translation(false, true), { relation: mapLeaves(relation, asInput), outputs });
      return sql.split('OFFSET 0').length - 1;
    };
    expect(fencesIn(1)).toBe(0);
    expect(fencesIn(24)).toBeGreaterThanOrEqual(4);
  });

  test('1,000 aggregates have a hash each, and a repeated one is computed once', () => {
    const sums = times(2000, (at) => `SUM(CASE WHEN id = ${at % 1000} THEN id ELSE 0 END)`);
    const { aggregates } = stepsOf(rewritten(`SELECT ${sums} FROM customers`).relation).find((it) => it.aggregates);
    expect(aggregates).toHaveLength(1000);
    expect(new Set(aggregates.map(({ args }) => hashOfAll(args))).size).toBe(1000);
    const known = new ExprSet(aggregates.slice(1).map(({ args }) => structuredClone(args[0])));
    expect(aggregates.filter(({ args }) => !known.has(args[0]))).toEqual([aggregates[0]]);
  });

  test('a condition reaches each of 61 joined tables once, and few pairs of them are weighed for join keys', () => {
    const { relation } = rewritten(`SELECT 1 ${joins(60, onId)} WHERE t0.id < 5`);
    const filters = stepsOf(relation).filter(({ kind }) => kind === 'filter');
    expect(filters.map(({ conditions }) => conditions.length)).toEqual(times(61, () => 1));
    expect(linksIn(relation)).toHaveLength(500);
  });

  test('a table that two equalities lead to is linked once', () => {
    const twice = (a, b) => `${a}.customer_id = ${b}.id AND ${a}.id = ${b}.id AND ${a}.id = ${b}.customer_id`;
    const { relation } = rewritten(`SELECT 1 ${joins(4, twice).replaceAll('customers', 'orders')}`);
    // Three equalities in two directions, each for two columns of every table on the left.
    expect(linksIn(relation).length).toBeLessThanOrEqual(3 * 2 * 2 * (1 + 2 + 3 + 4));
  });

  test('a query of more than 64 joins in a row is left to TiDB', () => {
    expect(() => rewritten(`SELECT 1 ${joins(64, onId)}`)).not.toThrow();
    expect(() => rewritten(`SELECT 1 ${joins(65, onId)}`)).toThrow(
      expect.objectContaining({ kind: 'needs-tidb', message: expect.stringContaining('more than 64 joins') }),
    );
  });
});

describe('results', () => {
  let gateway;
  beforeAll(async () => {
    gateway = await openGateway(await embeddedBackend());
    await gateway.client.execute('CREATE TABLE customers (id INT PRIMARY KEY, name VARCHAR(20))');
    await gateway.client.execute("INSERT INTO customers VALUES (1, 'a'), (2, 'c')");
  });
  afterAll(() => gateway.close());

  test.each(CHAINS)('of a chain of 25 %s', async (_, sqlOf, names) => {
    expect((await selectRows(gateway.client, sqlOf(25))).flat().sort()).toEqual(names);
  });

  test('of a long chain keep their order', async () => {
    expect(await selectRows(gateway.client, chain(25, '', 'ORDER BY name DESC LIMIT 1'))).toEqual([['c']]);
    expect(await selectRows(gateway.client, chain(25, '', 'ORDER BY name DESC'))).toEqual([['c'], ['b']]);
  });

  test('of a long expression in a correlated subquery', async () => {
    const long = `CASE ${times(30, (at) => `WHEN i.id + o.id = ${at} THEN ${10 * at}`).join(' ')} END`;
    const inner = `SELECT ${long} n FROM customers i WHERE i.id <= o.id GROUP BY 1`;
    const sql = `SELECT (SELECT MAX(n) FROM (${inner}) d) FROM customers o ORDER BY id`;
    expect(await selectRows(gateway.client, sql)).toEqual([[20n], [40n]]);
  });

  test('of 60 joins', async () => {
    expect(await selectRows(gateway.client, `SELECT t60.name ${joins(60, onId)} WHERE t0.id > 1`)).toEqual([['c']]);
  });
});
