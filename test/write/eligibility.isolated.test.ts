import { Int32, Utf8 } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { whyTidbIsNeeded } from '../../src/write/eligibility.js';
import { column } from '../codec/arrow-in/columns.js';
import { testBinding } from '../support/evaluate-sql.js';
import { batchOf, useCluster } from './harness.js';
import { useStatements } from './statements.js';

const world = useCluster();
const connect = useStatements(world);
const run = (...statements) => connect()(...statements);
const one = column(new Int32(), [1]);

async function why(kind) {
  const table = await world.table('t');
  return whyTidbIsNeeded(await world.services.catalog.latest(), table, kind, kind === 'insert' ? table.columns : []);
}

describe('which tables need TiDB:', () => {
  test.each([
    ['(a INT, v INT AS (a + 1) STORED)', 'generated column'],
    ['(a INT, v INT AS (a + 1), KEY (v))', 'generated column'],
    ['(a INT, v INT AS (a + 1) NOT NULL)', 'generated column'],
    ['(a INT, v INT AS (a + 1)) PARTITION BY HASH (v) PARTITIONS 2', 'generated column'],
    ['(a DOUBLE AUTO_INCREMENT, KEY (a))', 'not an integer'],
    ['(a INT, u VARCHAR(36) DEFAULT (UUID()))', "default of column 'u'"],
  ])('%s', async (definition, reason) => {
    await world.ddl(`CREATE TABLE t ${definition}`);
    expect(await why('insert')).toContain(reason);
    await expect(run('INSERT INTO t (a) VALUES (1)')).rejects.toMatchObject({ kind: 'unsupported' });
  });

  test('not one with a virtual column that nothing is built on', async () => {
    await world.ddl('CREATE TABLE t (a INT, v INT AS (a + 1))');
    expect(await why('update')).toBeUndefined();
    await run('INSERT INTO t (a) VALUES (1)', 'UPDATE t SET a = v * 10 WHERE v = 2');
    expect(await world.rows('t')).toEqual(['20|null']);
    await expect(world.load('append', 't', [batchOf({ v: one })])).rejects.toMatchObject({ mysqlCode: 3105 });
    await expect(run('UPDATE t SET v = 1')).rejects.toMatchObject({ mysqlCode: 3105 });
  });

  test('one with a CHECK, except to delete', async () => {
    await run('CREATE TABLE t (a INT)', 'INSERT INTO t VALUES (1)');
    await world.editTable('t', (stored) => Object.assign(stored, { constraint_info: [{ enforced: true, state: 5 }] }));
    expect([await why('update'), await why('delete')]).toEqual([expect.stringContaining('CHECK'), undefined]);
    await expect(run('UPDATE t SET a = 2')).rejects.toMatchObject({ kind: 'unsupported' });
    expect(await run('DELETE FROM t')).toBe(1);
  });

  test('the parent of a foreign key, except to insert, from when the key is made', async () => {
    await world.ddl('CREATE TABLE t (a INT PRIMARY KEY)');
    expect(await why('delete')).toBeUndefined();
    await world.ddl('CREATE TABLE child (a INT, FOREIGN KEY (a) REFERENCES t (a))');
    expect([await why('insert'), await why('replace')]).toEqual([undefined, expect.stringContaining('test.child')]);
  });
});

describe('defaults', () => {
  test("take the statement's moment, and an update that changes the row takes its own", async () => {
    await world.ddl(`CREATE TABLE t (id INT PRIMARY KEY, v INT, d DATE DEFAULT (CURRENT_DATE),
      s TIMESTAMP(3) NOT NULL DEFAULT CURRENT_TIMESTAMP(3) ON UPDATE CURRENT_TIMESTAMP(3))`);
    const merge = (v, days) => {
      const binding = testBinding({ timeZone: '-08:00', nowMicros: 1_704_164_645_678_901 + days * 86_400e6 });
      const batch = batchOf({ id: one, v: column(new Int32(), [v]) });
      return world.load('append', 't', [batch], { binding, settings: { onDuplicate: 'merge' } });
    };
    await merge(1, 0);
    await merge(1, 1);
    expect(await world.rows('t')).toEqual(['1|1|2024-01-01|2024-01-02 03:04:05.678 UTC']);
    await merge(2, 2);
    expect(await world.rows('t')).toEqual(['1|2|2024-01-01|2024-01-04 03:04:05.678 UTC']);
    await expect(run('INSERT INTO t (id, s) VALUES (2, NULL)')).rejects.toMatchObject({ mysqlCode: 1048 });
  });

  test('of JSON_OBJECT over literals are computed', async () => {
    await world.ddl("CREATE TABLE t (j JSON DEFAULT (JSON_OBJECT('b', JSON_ARRAY(), 'a', NULL)))");
    await run('INSERT INTO t VALUES ()', `INSERT INTO t VALUES ('{"a": null, "b": []}')`);
    const [computed, written] = world.keys(await world.table('t'));
    expect(computed.value).toEqual(written.value);
  });

  test('are missing after DROP DEFAULT, even where NULL is allowed', async () => {
    await world.ddl('CREATE TABLE t (a INT, b INT)');
    await world.editTable('t', (stored) => Object.assign(stored.cols[1].type, { Flag: 4096 }));
    await expect(run('INSERT INTO t (a) VALUES (1)')).rejects.toMatchObject({ mysqlCode: 1364 });
  });
});

test.each([
  ['', [1, 1, 1292]],
  ['NO_ZERO_DATE', [1292, 1, 1292]],
  ['NO_ZERO_IN_DATE', [1, 1292, 1292]],
])("zero dates follow the sql_mode '%s', and other checks stay strict", async (sqlMode, expected) => {
  await world.ddl('CREATE TABLE t (d DATE)');
  const load = (text) =>
    world.load('append', 't', [batchOf({ d: column(new Utf8(), [text]) })], { binding: testBinding({ sqlMode }) });
  const insert = (text) => run(`SET sql_mode = '${sqlMode}'`, `INSERT INTO t VALUES ('${text}')`);
  for (const write of [load, insert]) {
    const outcomes = ['0000-00-00', '2020-00-05', '2020-13-01'].map((text) => write(text).catch((it) => it.mysqlCode));
    expect(await Promise.all(outcomes)).toEqual(expected);
  }
});
