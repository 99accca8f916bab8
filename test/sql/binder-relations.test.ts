import { beforeAll, expect, test } from 'vitest';
import { isNotNull, isUnsigned } from '../../src/model/column-type.js';
import { rewriteQuery } from '../../src/planner/plan-query.js';
import { bindQuery } from '../../src/sql/binder/query.js';
import { stepsOf } from '../../src/sql/bound/relation-tree.js';
import { parseStatement } from '../../src/sql/parser.js';
import { testBinding } from '../support/evaluate-sql.js';
import { fixtureTable, kindOf, loadFixture, recordedKind } from '../support/fixture-answers.js';
import { readRecording } from '../support/recordings.js';
import { idsGivenBy } from '../support/relation-ids.js';

beforeAll(loadFixture);

function bind(sql, tables = fixtureTable) {
  const query = bindQuery(parseStatement(sql), { binding: testBinding({ database: 'fixture' }), tables });
  expect(idsGivenBy(query.relation), sql).toEqual(query.outputs.map(({ id }) => id));
  return query;
}

test("recorded analytic queries have TiDB's column names and types", () => {
  const cases = readRecording('fixture/queries.jsonl.gz').filter(({ group }) => group === 'analytic');
  const refused = [];
  for (const { id, sql, columns } of cases) {
    try {
      const ours = bind(sql).outputs.map(({ name, type }) => [name, kindOf(type), isUnsigned(type)]);
      expect.soft(ours, sql).toEqual(columns.map((column) => [column.name, recordedKind(column), column.unsigned]));
    } catch (error) {
      if (error.kind !== 'needs-tidb') throw new Error(sql, { cause: error });
      refused.push([id, error.problem]);
    }
  }
  expect(refused).toEqual([]);
});

test.each([
  ['SELECT id FROM o_parent, o_child', 1052],
  ['SELECT 1 FROM orders JOIN orders', 1066],
  ['SELECT 1 FROM o_parent JOIN o_child USING (name)', 1054],
  ['SELECT 1 FROM o_parent a JOIN o_parent b ON TRUE JOIN o_child USING (id)', 1052],
  ['SELECT 1 FROM o_parent p, o_child c JOIN orders o ON o.id = p.id', 1054],
  ['SELECT 1 FROM o_parent p, (SELECT p.id) d', 1054],
  ['SELECT 1 FROM (SELECT 1)', 1248],
  ['SELECT 1 FROM o_parent a, (SELECT 1) a', 1066],
  ['SELECT COUNT(*) FROM o_parent p GROUP BY id HAVING EXISTS (SELECT 1 FROM o_child WHERE parent_id = p.id)', 1054],
  ['SELECT 1 FROM (SELECT id, id FROM o_parent) d', 1060],
  ['SELECT (SELECT 1, 2)', 1241],
  ['SELECT 1 IN (SELECT 1, 2)', 1241],
  ['SELECT (1, 2) > ANY (SELECT 1, 2)', 1241],
  ['SELECT 1 UNION SELECT 1, 2', 1222],
  ['SELECT 1 EXCEPT SELECT 1, 2', 1222],
  ['SELECT id FROM o_parent UNION SELECT 1 ORDER BY name', 1054],
  ['SELECT id FROM o_parent UNION SELECT 1 ORDER BY o_parent.id', 1054],
  ["SELECT 'a' COLLATE utf8mb4_bin UNION SELECT 'a' COLLATE utf8mb4_general_ci", 1271],
  ['WITH a AS (SELECT 1), a AS (SELECT 2) SELECT 1', 1066],
  ['WITH a (x, y) AS (SELECT 1) SELECT * FROM a', 1353],
  ['WITH a AS (SELECT nothing) SELECT 1', 1054],
  ['WITH RECURSIVE a AS (SELECT * FROM a) SELECT * FROM a', 3573],
  ['WITH RECURSIVE a (n) AS (SELECT n FROM a UNION SELECT 1) SELECT * FROM a', 3574],
  ['WITH RECURSIVE a (n) AS (SELECT 1 UNION SELECT MAX(n) FROM a) SELECT * FROM a', 3575],
  ['SELECT c.id FROM o_parent p JOIN o_child c ON c.parent_id = p.id GROUP BY p.id', 1055],
  ['SELECT p.name FROM o_parent p LEFT JOIN o_child c ON c.parent_id = p.id GROUP BY c.parent_id', 1055],
])('%s is error %i', (sql, mysqlCode) => {
  expect(() => bind(sql)).toThrow(expect.objectContaining({ mysqlCode }));
});

test.each([
  ['SELECT * FROM o_child JOIN o_parent USING (id)', 'id parent_id name'],
  ['SELECT * FROM o_child NATURAL RIGHT JOIN o_parent', 'id name parent_id'],
  ['SELECT * FROM o_child RIGHT JOIN o_parent ON TRUE', 'id parent_id id name'],
  ['SELECT o_parent.* FROM o_child JOIN o_parent USING (id)', 'id name'],
  ['SELECT p.name FROM o_parent p JOIN o_child c ON c.parent_id = p.id GROUP BY c.parent_id', 'name'],
  ['SELECT id, (SELECT MAX(c.id + p.id) FROM o_child c) m FROM o_parent p GROUP BY id ORDER BY m', 'id m'],
  ['SELECT (SELECT p.id) k, COUNT(*) n FROM o_parent p GROUP BY k HAVING n IN (SELECT id FROM o_child)', 'k n'],
  ['SELECT id a FROM o_parent HAVING EXISTS (SELECT 1 FROM o_child WHERE parent_id = a)', 'a'],
  ['SELECT SUM((SELECT p.id)) s FROM o_parent p WHERE (id, 1) = (SELECT MIN(id), 1 FROM o_child)', 's'],
  ['SELECT p.id FROM o_parent p LEFT JOIN o_child c ON c.id = (SELECT MAX(id) FROM o_child)', 'id'],
  ['WITH o_parent (n) AS (SELECT id FROM o_parent) SELECT * FROM o_parent a, o_parent b', 'n n'],
])('%s gives %s', (sql, names) => {
  expect(bind(sql).outputs.map(({ name }) => name)).toEqual(names.split(' '));
});

test('the inner side of an outer join may be NULL, a constant of a derived table too', () => {
  const { outputs } = bind(
    'SELECT p.id, d.id, d.one FROM (SELECT id, 1 one FROM o_child) d RIGHT JOIN o_parent p ON TRUE',
  );
  expect(outputs.map(({ type }) => isNotNull(type))).toEqual([true, false, false]);
});

test('conditions that need no subquery are tested before it', () => {
  const { relation } = bind('SELECT 1 FROM o_parent WHERE id IN (SELECT parent_id FROM o_child) AND id > 1');
  const kinds = stepsOf(relation).map(({ kind }) => kind);
  expect(kinds.slice(0, 5)).toEqual(['project', 'filter', 'subquery', 'filter', 'table']);
});

/** Each view has the one column `id`. */
const withViews = (selects) => (name) => {
  const select = selects[name.name];
  if (!select) return fixtureTable(name);
  const table = fixtureTable({ name: 'o_parent' });
  const view = { select, security: 'definer' };
  return { ...table, id: name.name, name: name.name, kind: 'view', view, columns: table.columns.slice(0, 1) };
};

test("a view does not see the statement's common tables", () => {
  const tables = withViews({ v: 'SELECT id FROM w', w: 'SELECT id FROM o_child' });
  const { relation } = bind('WITH w AS (SELECT 1) SELECT 1 FROM v, w, orders', tables);
  expect(stepsOf(relation).flatMap(({ table }) => table?.name ?? [])).toEqual(['o_child', 'orders']);
});

test.each(['v', 'w', 'o_child'])('a query needs TiDB if %s does, however it is reached', (marked) => {
  const views = withViews({ v: 'SELECT id FROM w', w: 'SELECT id FROM o_child' });
  const tables = (name) => ({ ...views(name), needsTidb: name.name === marked ? 'it is new' : undefined });
  expect(() => rewriteQuery(bind('SELECT (SELECT MAX(id) FROM v) FROM orders', tables))).toThrow(
    expect.objectContaining({ kind: 'needs-tidb', message: expect.stringContaining(`${marked}': it is new`) }),
  );
});

test.each([
  [{ v: 'SELECT id FROM w', w: 'SELECT id FROM v' }, 1462],
  [{ v: 'SELECT gone FROM o_child' }, 1356],
])('the views %j are error %i', (selects, mysqlCode) => {
  expect(() => bind('SELECT * FROM v', withViews(selects))).toThrow(expect.objectContaining({ mysqlCode }));
});

test('a view over nested derived tables binds as TiDB 8.5.3 stores it', () => {
  const stored =
    'SELECT `fixture`.`two`.`id` AS `id` FROM (SELECT `fixture`.`one`.`id` AS `id` FROM ' +
    '(SELECT `fixture`.`o_child`.`id` AS `id` FROM `fixture`.`o_child`) AS `one`) AS `two`';
  expect(bind('SELECT * FROM v', withViews({ v: stored })).outputs.map(({ name }) => name)).toEqual(['id']);
});

test.each(['SELECT gone FROM o_child', 'SELECT id FROM o_child NOT OUR SYNTAX'])('the view %s needs TiDB', (v) => {
  expect(() => bind('SELECT * FROM v', withViews({ v }))).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
});
