import { describe, expect, test } from 'vitest';
import { parseStatement } from '../../src/sql/parser.js';
import { print } from './tree.js';

const parsesAs = (text, node) => expect(parseStatement(text)).toMatchObject(node);

describe('joins', () => {
  test.each([
    ['a, b JOIN c ON x', '(inner a (inner b c x))'],
    ['a JOIN b ON x LEFT OUTER JOIN c USING (k)', '(left (inner a b x) c [k])'],
    ['a JOIN b CROSS JOIN c', '(inner (inner a b) c)'],
    ['a JOIN b RIGHT JOIN c ON x', '(right (inner a b) c x)'],
    ['a LEFT JOIN b JOIN c ON x ON y', '(left a (inner b c x) y)'],
    ['a JOIN (b JOIN c ON x)', '(inner a (inner b c x))'],
    ['a JOIN (b RIGHT JOIN c ON x) JOIN d', '(inner (left (inner a c) b x) d)'],
    ['a NATURAL LEFT JOIN b JOIN c ON x', '(inner (natural-left a b) c x)'],
    ['a STRAIGHT_JOIN b ON x', '(inner a b x)'],
    ['((SELECT 1) d, b)', '(inner (derived (select 1) d) b)'],
    ['{oj a LEFT JOIN b ON x}', '(left a b x)'],
  ])('%s', (from, tree) => expect(print(parseStatement(`SELECT * FROM ${from}`).from)).toBe(tree));
});

describe('set operations', () => {
  test.each([
    ['SELECT 1 UNION ALL SELECT 2 EXCEPT SELECT 3', '((select 1) union-all (select 2) except (select 3))'],
    ['SELECT 1 UNION SELECT 2 INTERSECT SELECT 3', '((select 1) union ((select 2) intersect (select 3)))'],
    ['SELECT 1 UNION SELECT 2 ORDER BY a LIMIT 3', '((select 1) union (select 2) order:a limit:3)'],
    ['SELECT 1 UNION (SELECT 2 LIMIT 3)', '((select 1) union (select 2 limit:3))'],
    ['(SELECT 1 LIMIT 2) ORDER BY a', '((select 1 limit:2) order:a)'],
    ['((TABLE t))', '(select * t)'],
  ])('%s', (text, tree) => expect(print(parseStatement(text))).toBe(tree));
});

describe('queries', () => {
  test.each([
    [
      "SELECT DISTINCT d.t.*, a b, c AS 'd' FROM DUAL;",
      { distinct: true, from: undefined, fields: [{ database: 'd', table: 't' }, { alias: 'b' }, { alias: 'd' }] },
    ],
    [
      'SELECT * FROM c.d.t PARTITION (p0, p1) AS x AS OF TIMESTAMP NOW() FORCE INDEX FOR ORDER BY (PRIMARY, k) USE KEY ()',
      {
        from: {
          table: { catalog: 'c', database: 'd', name: 't' },
          partitions: ['p0', 'p1'],
          alias: 'x',
          asOf: { name: 'now' },
          indexHints: [{ action: 'force', scope: 'order-by', indexes: ['PRIMARY', 'k'] }, { indexes: [] }],
        },
      },
    ],
    [
      'SELECT a FROM t WHERE b GROUP BY 1 WITH ROLLUP HAVING c WINDOW w AS () ORDER BY 2 DESC, (3) LIMIT 4 OFFSET 5',
      {
        where: { name: 'b' },
        groupBy: [{ position: 1 }],
        rollup: true,
        having: { name: 'c' },
        windows: [{ name: 'w' }],
        orderBy: [{ position: 2, descending: true }, { position: undefined }],
        limit: { count: { value: 4n }, offset: { value: 5n } },
      },
    ],
    ['SELECT a FROM t FETCH FIRST ROW ONLY', { limit: { count: { value: 1n } } }],
    ['SELECT a FROM t LIMIT 1 FOR UPDATE NOWAIT', { lock: { mode: 'update' } }],
    ['SELECT a FROM t LOCK IN SHARE MODE', { lock: { mode: 'share' } }],
    ['TABLE t UNION SELECT a FROM t LIMIT 1 FOR UPDATE', { rest: [{ query: { lock: { mode: 'update' } } }] }],
    [
      'WITH RECURSIVE n (i) AS (SELECT 1) SELECT 1 UNION TABLE n',
      { kind: 'set-operation', with: { recursive: true, tables: [{ name: 'n', columns: ['i'] }] } },
    ],
  ])('%s', parsesAs);
});

describe('writes', () => {
  test.each([
    [
      'INSERT IGNORE t (a, b) VALUES (1, DEFAULT), () ON DUPLICATE KEY UPDATE a = VALUES(a)',
      {
        ignore: true,
        columns: [{ name: 'a' }, { name: 'b' }],
        source: { rows: [[{ value: 1n }, { kind: 'default' }], []] },
        onDuplicate: [{ column: { name: 'a' }, value: { name: 'values' } }],
      },
    ],
    ['REPLACE INTO t SET a = 1', { replace: true, columns: [{ name: 'a' }], source: { rows: [[{ value: 1n }]] } }],
    ['INSERT INTO t (SELECT 1)', { columns: [], source: { kind: 'select' } }],
    ['INSERT INTO t SELECT 1 FROM a JOIN b ON DUPLICATE KEY UPDATE c = 1', { onDuplicate: [{}] }],
    [
      'UPDATE t SET t.a = a + 1 WHERE b ORDER BY c LIMIT 2',
      {
        assignments: [{ column: { table: 't' } }],
        where: { name: 'b' },
        orderBy: [{}],
        limit: { count: { value: 2n } },
      },
    ],
    [
      'WITH c AS (SELECT 1) DELETE FROM d.t x WHERE a',
      { kind: 'delete', with: { tables: [{}] }, from: { alias: 'x' } },
    ],
    ['DELETE a.*, b FROM a JOIN b', { targets: [{ name: 'a' }, { name: 'b' }], from: { kind: 'join' } }],
    ['DELETE FROM a USING a, b', { targets: [{ name: 'a' }], from: { kind: 'join' } }],
  ])('%s', parsesAs);
});

describe('session statements', () => {
  test.each([
    ['BEGIN PESSIMISTIC', { kind: 'begin', mode: 'pessimistic', readOnly: false }],
    ["START TRANSACTION READ ONLY AS OF TIMESTAMP '2020-01-01'", { readOnly: true, asOf: { value: '2020-01-01' } }],
    ['COMMIT AND NO CHAIN RELEASE', { kind: 'commit', completion: 'release' }],
    ['ROLLBACK', { kind: 'rollback' }],
    ['ROLLBACK TO SAVEPOINT s', { kind: 'rollback-to-savepoint', name: 's' }],
    ['RELEASE SAVEPOINT s', { kind: 'release-savepoint', name: 's' }],
    ['USE tidb_catalog.shop', { catalog: 'tidb_catalog', database: 'shop' }],
    [
      'SET GLOBAL A = ON, @@time_zone := SYSTEM, @u = b, c = DEFAULT',
      {
        items: [
          { scope: 'global', name: 'a', value: { kind: 'string', value: 'ON' } },
          { scope: 'session', name: 'time_zone', value: { kind: 'string', value: 'SYSTEM' } },
          { kind: 'user-variable', value: { kind: 'column' } },
          { value: { kind: 'default' } },
        ],
      },
    ],
    ["SET NAMES 'UTF8MB4' COLLATE utf8mb4_bin", { items: [{ charset: 'utf8mb4', collation: 'utf8mb4_bin' }] }],
    [
      'SET SESSION TRANSACTION ISOLATION LEVEL READ COMMITTED, READ ONLY',
      {
        items: [
          { name: 'tx_isolation', value: { value: 'READ-COMMITTED' } },
          { name: 'tx_read_only', value: { value: '1' } },
        ],
      },
    ],
    ['SET TRANSACTION ISOLATION LEVEL SERIALIZABLE', { items: [{ name: 'tx_isolation_one_shot' }] }],
    ["SHOW SCHEMAS LIKE 's%'", { kind: 'show-databases', like: { value: 's%' } }],
    ['SHOW FULL TABLES IN d WHERE a', { kind: 'show-tables', full: true, database: 'd', where: { name: 'a' } }],
    ['SHOW COLUMNS FROM t FROM d', { kind: 'show-columns', table: { database: 'd', name: 't' } }],
    ['DESC d.t c', { kind: 'show-columns', table: { database: 'd', name: 't' }, column: 'c' }],
    ["EXPLAIN ANALYZE FORMAT = 'Brief' SELECT 1", { analyze: true, format: 'brief', statement: { kind: 'select' } }],
    ['KILL TIDB QUERY 7', { kind: 'kill', target: 'query', id: { value: 7n } }],
  ])('%s', parsesAs);
});

describe('statements that are not modelled', () => {
  test.each([
    ["grant select on *.* to 'u'@'%';", 'GRANT'],
    ['ADMIN CHECK TABLE t', 'ADMIN CHECK'],
    ['SHOW CREATE VIEW t', 'SHOW CREATE VIEW'],
    ['SHOW GLOBAL VARIABLES', 'SHOW GLOBAL VARIABLES'],
    ['ALTER SEQUENCE s START WITH 3', 'ALTER SEQUENCE'],
    ['DROP USER u', 'DROP USER'],
    ['ALTER DATABASE d CHARSET utf8', 'ALTER DATABASE'],
    ['SET ROLE ALL', 'SET ROLE'],
    ["SELECT 1 INTO OUTFILE 'f'", 'SELECT INTO OUTFILE'],
  ])('%s', (text, keywords) => parsesAs(text, { kind: 'other', keywords: keywords.split(' ') }));
});
