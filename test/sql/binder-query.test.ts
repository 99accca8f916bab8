import { beforeAll, describe, expect, test } from 'vitest';
import { isNotNull } from '../../src/model/column-type.js';
import { bindQuery } from '../../src/sql/binder/query.js';
import { integerConstant, stringConstant } from '../../src/sql/bound/literals.js';
import { stepsOf } from '../../src/sql/bound/relation-tree.js';
import { parseStatement } from '../../src/sql/parser.js';
import { testBinding } from '../support/evaluate-sql.js';
import { fixtureTable, loadFixture } from '../support/fixture-answers.js';
import { readRecording } from '../support/recordings.js';
import { idsGivenBy } from '../support/relation-ids.js';

const RECORDED = readRecording('fixture/queries.jsonl.gz');

beforeAll(loadFixture);

function bind(sql, { parameters = undefined, ...settings } = {}) {
  return bindQuery(parseStatement(sql), { binding: testBinding(settings), tables: fixtureTable, parameters });
}

const stepOf = (query, kind) => stepsOf(query.relation).find((step) => step.kind === kind);

test("recorded queries bind to well-formed relations with TiDB's column names", () => {
  const cases = RECORDED.filter(({ group }) => ['scan', 'filter', 'aggregate'].includes(group));
  const refused = [];
  for (const { id, sql, columns } of cases) {
    try {
      const { relation, outputs } = bind(sql);
      expect(idsGivenBy(relation), sql).toEqual(outputs.map(({ id }) => id));
      expect(outputs.map(({ name }) => name)).toEqual(columns.map(({ name }) => name));
    } catch (error) {
      if (error.kind !== 'needs-tidb') throw new Error(sql, { cause: error });
      refused.push([id, error.problem]);
    }
  }
  expect(refused).toEqual([]);
});

test("recorded mistakes of names and grouping get TiDB's code", () => {
  const codes = [1054, 1055, 1111, 1176, 1735, 1747, 3065, 8123];
  const cases = RECORDED.filter(({ error }) => codes.includes(error?.code));
  expect(cases).toHaveLength(14);
  for (const { sql, error } of cases) {
    expect(() => bind(sql), sql).toThrow(expect.objectContaining({ mysqlCode: error.code }));
  }
});

test.each([
  ['SELECT *', 1096],
  ['SELECT x.* FROM orders', 1051],
  ['SELECT id AS a, note AS a FROM orders ORDER BY a', 1052],
  ['SELECT id FROM orders HAVING total > 1', 1054],
  ['SELECT id AS a FROM orders WHERE a = 1', 1054],
  ['SELECT COUNT(*) FROM orders GROUP BY 1', 1056],
  ['SELECT COUNT(*) AS n FROM orders GROUP BY n', 1247],
  ['SELECT MAX(COUNT(*)) FROM orders', 1111],
  ['SELECT name FROM customers GROUP BY email', 1055],
  ['SELECT price FROM items GROUP BY order_id', 1055],
  ['SELECT status FROM orders GROUP BY status ORDER BY total', 1055],
  ['SELECT id FROM orders ORDER BY COUNT(*)', 3029],
  ['SELECT DISTINCT status FROM orders GROUP BY status ORDER BY COUNT(*)', 3066],
])('%s is error %i', (sql, mysqlCode) => {
  expect(() => bind(sql)).toThrow(expect.objectContaining({ mysqlCode }));
});

test.each([
  'SELECT price FROM items WHERE line = 1 GROUP BY order_id',
  'SELECT note, COUNT(*) FROM orders WHERE id = 7',
  'SELECT ANY_VALUE(note) FROM orders GROUP BY status',
  'SELECT note IS NULL FROM orders GROUP BY note IS NULL',
  'SELECT COUNT(*) AS n FROM orders GROUP BY status HAVING n > 1 AND status IS NOT NULL ORDER BY n IS NULL',
  'SELECT id AS a FROM orders HAVING id > 1 AND a < 9',
  'SELECT country, GROUPING(country) FROM customers GROUP BY country WITH ROLLUP',
])('%s is valid', (sql) => {
  const { relation, outputs } = bind(sql);
  expect(idsGivenBy(relation)).toHaveLength(outputs.length);
});

test.each([
  ['SELECT 1 EXCEPT ALL SELECT 2', 'EXCEPT ALL'],
  ['SELECT (SELECT SUM(total)) FROM orders', "an outer query's columns"],
  ['SELECT id FROM orders FOR UPDATE', 'FOR UPDATE'],
  ['SELECT * FROM information_schema.tables', 'system schema'],
  ['SELECT @a', 'a user variable'],
])('%s is refused', (sql, construct) => {
  expect(() => bind(sql)).toThrow(construct);
});

test('without ONLY_FULL_GROUP_BY a column comes from any row, and may be NULL where there is none', () => {
  const query = bind('SELECT id, COUNT(*) FROM orders', { sqlMode: '' });
  expect(stepOf(query, 'aggregate').aggregates.map(({ name }) => name)).toEqual(['first', 'count']);
  expect(query.outputs.map(({ type }) => isNotNull(type))).toEqual([false, true]);
});

test('ORDER BY takes a bare name from the select list, and one within an expression from the table', () => {
  const query = bind('SELECT note AS id FROM orders ORDER BY id, +id');
  const nameOf = ({ expr }) => stepOf(query, 'table').columns.find(({ id }) => id === expr.id).column.name;
  expect(stepOf(query, 'sort').keys.map(nameOf)).toEqual(['note', 'id']);
});

test.each([
  ['orders', ['handle', 'k_customer'], false],
  ['orders USE INDEX ()', ['handle'], true],
  ['orders FORCE INDEX (PRIMARY)', ['handle'], true],
  ['orders USE INDEX (K_CUST)', ['k_customer'], true],
  ['orders USE INDEX FOR JOIN (k_customer)', ['handle', 'k_customer'], false],
  ['customers IGNORE INDEX (u_email)', ['handle', 'k_place'], false],
  ['customers USE INDEX (k_place) IGNORE INDEX (k_place)', ['handle'], true],
  ['items', ['handle'], false],
  ['h_nonclustered USE INDEX (PRIMARY)', ['PRIMARY'], true],
])('%s may be read by %j', (from, paths, isHinted) => {
  const leaf = stepOf(bind(`SELECT 1 FROM ${from}`), 'table');
  expect([leaf.allowedPaths.map((path) => path.name ?? path), leaf.isHinted]).toEqual([paths, isHinted]);
});

describe('parameters', () => {
  const sql = 'SELECT ?, id FROM orders WHERE id = ? LIMIT ? OFFSET ?';
  const withLimit = (count) => [stringConstant('a'), integerConstant(1n), count, integerConstant(2n)];

  test('need no values for the query to be described', () => {
    expect(bind(sql).outputs.map(({ name }) => name)).toEqual(['?', 'id']);
  });

  test('give LIMIT its numbers', () => {
    const query = bind(sql, { parameters: withLimit(integerConstant(5n)) });
    expect(stepOf(query, 'limit')).toMatchObject({ count: 5n, offset: 2n });
    expect(() => bind(sql, { parameters: withLimit(integerConstant(-1n)) })).toThrow('LIMIT');
  });
});
