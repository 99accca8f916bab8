import { afterAll, expect, test } from 'vitest';
import { bindQuery } from '../../src/sql/binder/query.js';
import { columnRef } from '../../src/sql/bound/expr.js';
import { parseStatement } from '../../src/sql/parser.js';
import { compute, jobOf, startPool } from '../compute/support.js';
import { protocolText, testBinding } from '../support/evaluate-sql.js';

// The expected values and codes are those of TiDB 8.5.3.

const { pool, close } = startPool();
afterAll(close);

const TABLE = `WITH t (id, n, price, name, day) AS (
  SELECT 1, NULL, 1.50, 'a', DATE '2024-01-31' UNION ALL SELECT 2, 10, 2.25, 'B', DATE '2024-02-29' UNION ALL
  SELECT 3, 10, NULL, 'A', DATE '2024-03-01' UNION ALL SELECT 4, 12, 4.00, 'b ', NULL UNION ALL
  SELECT 5, 20, 4.10, NULL, DATE '2024-03-31')`;

const bind = (select) => bindQuery(parseStatement(`${TABLE} ${select}`), { binding: testBinding() });

async function answer(select) {
  const { relation, outputs } = bind(select);
  const columns = outputs.map(({ id, type }) => columnRef(id, type));
  const rows = await compute(pool, jobOf(relation, columns), [], []);
  return rows.flatMap((row) => row.map((value, at) => String(protocolText(columns[at].type, value)))).join(' ');
}

test.each([
  ['RANK() OVER (ORDER BY n)', '1 2 2 4 5'],
  ['DENSE_RANK() OVER (ORDER BY name COLLATE utf8mb4_general_ci DESC)', '2 1 2 1 3'],
  ['ROW_NUMBER() OVER (PARTITION BY n ORDER BY id DESC)', '1 2 1 1 1'],
  ['CUME_DIST() OVER (ORDER BY n)', '0.2 0.6 0.6 0.8 1'],
  ['NTILE(2) OVER w', '1 1 1 2 2'],
  ['NTILE(NULL) OVER w', 'null null null null null'],
  ['LAG(n, 1, -1) OVER w', '-1 null 10 10 12'],
  ['LEAD(price, 2, id * 1.00) OVER w', 'null 4.00 4.10 4.00 5.00'],
  ['LAST_VALUE(n) OVER (ORDER BY n)', 'null 10 10 12 20'],
  ['NTH_VALUE(price, 2) OVER (w ROWS 1 PRECEDING)', 'null 2.25 null 4.00 4.10'],
  ['AVG(n) OVER (w ROWS BETWEEN 1 FOLLOWING AND 3 FOLLOWING)', '10.6667 14.0000 16.0000 20.0000 null'],
  ['COUNT(*) OVER (PARTITION BY n)', '1 2 2 1 1'],
  ['SUM(id) OVER (ORDER BY n RANGE BETWEEN UNBOUNDED PRECEDING AND 2 PRECEDING)', '1 1 1 6 10'],
  ['SUM(id) OVER (ORDER BY price DESC RANGE 0.755 PRECEDING)', '3 2 3 9 5'],
  ['SUM(id) OVER (ORDER BY n * 1e0 RANGE 2.5 PRECEDING)', '1 5 5 9 5'],
  ['SUM(id) OVER (ORDER BY day RANGE INTERVAL 1 MONTH PRECEDING)', '1 3 5 4 10'],
])('%s', async (call, expected) => {
  expect(await answer(`SELECT ${call} FROM t WINDOW w AS (ORDER BY id) ORDER BY id`)).toBe(expected);
});

test('a window sees the groups that HAVING leaves', async () => {
  expect(
    await answer('SELECT n, SUM(COUNT(*)) OVER (ORDER BY MAX(id) DESC) FROM t GROUP BY n HAVING n > 0 ORDER BY n'),
  ).toBe('10 4 12 2 20 1');
});

test.each([
  ['RANK() OVER nope FROM t', 3579],
  ['RANK() OVER a FROM t WINDOW a AS (b), b AS (a)', 3580],
  ['RANK() OVER (a PARTITION BY n) FROM t WINDOW a AS ()', 3581],
  ['RANK() OVER (a) FROM t WINDOW a AS (ROWS 1 PRECEDING)', 3582],
  ['RANK() OVER (a ORDER BY n) FROM t WINDOW a AS (ORDER BY id)', 3583],
  ['1 FROM t WINDOW a AS (), A AS ()', 3591],
  ['SUM(n) OVER (ROWS BETWEEN UNBOUNDED FOLLOWING AND CURRENT ROW) FROM t', 3584],
  ['SUM(n) OVER (ROWS BETWEEN CURRENT ROW AND UNBOUNDED PRECEDING) FROM t', 3585],
  ['SUM(n) OVER (ROWS BETWEEN 1 FOLLOWING AND CURRENT ROW) FROM t', 3586],
  ['SUM(n) OVER (ORDER BY name RANGE 1 PRECEDING) FROM t', 3587],
  ['SUM(n) OVER (ORDER BY day RANGE 1 PRECEDING) FROM t', 3588],
  ['SUM(n) OVER (ORDER BY n RANGE INTERVAL 1 DAY PRECEDING) FROM t', 3589],
  ['SUM(n) OVER (ORDER BY day ROWS INTERVAL 1 DAY PRECEDING) FROM t', 3596],
  ['id FROM t WHERE RANK() OVER () = 1', 3593],
  ['SUM(RANK() OVER ()) OVER () FROM t', 3593],
  ['RANK() OVER () AS r FROM t HAVING r = 1', 3594],
  ['id AS x, RANK() OVER (ORDER BY x) FROM t', 1054],
  ['NTILE(0) OVER () FROM t', 1210],
  ['SUM(DISTINCT n) OVER () FROM t', 1235],
])('SELECT %s is error %i', (rest, mysqlCode) => {
  expect(() => bind(`SELECT ${rest}`)).toThrow(expect.objectContaining({ mysqlCode }));
});

test.each(['BIT_AND(n) OVER ()', 'LAG(n, 1, 0.5) OVER ()', 'RANK() OVER (ORDER BY 1)'])(
  '%s is left to TiDB',
  (call) => {
    expect(() => bind(`SELECT ${call} FROM t`)).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
  },
);
