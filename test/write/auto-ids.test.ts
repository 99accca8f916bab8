import { Int32 } from 'apache-arrow';
import { describe, expect, test, vi } from 'vitest';
import { textOf } from '../../src/catalog/definitions.js';
import { counterKey, schemaDiffKey, schemaVersionKey } from '../../src/codec/meta-keys.js';
import { decodeRecord } from '../../src/codec/row/decode-record.js';
import { isRecordKey } from '../../src/codec/table-keys.js';
import { embeddedIdentity } from '../../src/embedded/identity.js';
import { TiflightError } from '../../src/model/errors.js';
import { DEFAULT_QUERY_SETTINGS } from '../../src/settings/query-settings.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { column } from '../codec/arrow-in/columns.js';
import { batchOf, useCluster } from './harness.js';
import { useStatements } from './statements.js';

const world = useCluster();
const connect = useStatements(world);
const run = (...statements) => connect()(...statements);

const ints = (values) => column(new Int32(), values);
const blank = (count) => batchOf({ v: ints(Array(count).fill(0)) });

async function records() {
  const table = await world.table('t');
  return world.keys(table).flatMap((pair) => (isRecordKey(pair.key) ? decodeRecord(table, pair) : []));
}

/** In the order of `v`. */
const ids = async () => (await records()).sort((a, b) => Number(a.values[1] - b.values[1])).map((it) => it.values[0]);

async function counter(kind, value = undefined, databaseId = undefined) {
  const table = await world.table('t');
  const key = counterKey(databaseId ?? table.database.id, table.id, kind);
  if (value !== undefined) world.embedded.data.commit([{ key, value: Buffer.from(String(value)) }]);
  const stored = world.embedded.data.get(key);
  return stored && BigInt(textOf(stored));
}

describe('AUTO_INCREMENT', () => {
  test.each(['PRIMARY KEY', 'UNIQUE'])('follows explicit values in a column that is %s', async (key) => {
    await world.ddl(`CREATE TABLE t (id INT NOT NULL AUTO_INCREMENT ${key}, v INT)`);
    await world.load('append', 't', [batchOf({ id: ints([null, 0, 500, null, -4]), v: ints([1, 2, 3, 4, 5]) })]);
    expect(await ids()).toEqual([1n, 2n, 500n, 501n, -4n]);
  });

  test('keeps 0 under NO_AUTO_VALUE_ON_ZERO', async () => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT)');
    await run("SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'", 'INSERT INTO t VALUES (0, 1), (NULL, 2)');
    await run('INSERT INTO t VALUES (DEFAULT, 3)');
    expect(await ids()).toEqual([0n, 1n, 2n]);
  });

  test.each([
    [10, 3, [3n, 13n, 25n, 33n]],
    [5, 5, [5n, 10n, 25n, 30n]],
    [4, 9, [1n, 5n, 25n, 29n]],
  ])('steps by %i from %i', async (increment, offset, expected) => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT)');
    const steps = `SET auto_increment_increment = ${increment}, auto_increment_offset = ${offset}`;
    await run(steps, 'INSERT INTO t VALUES (NULL, 1), (NULL, 2), (25, 3), (NULL, 4)');
    expect(await ids()).toEqual(expected);
  });

  test.each([2n ** 32n - 2n, 2n ** 63n - 2n])('counts past %s in an unsigned column', async (start) => {
    await world.ddl('CREATE TABLE t (id BIGINT UNSIGNED PRIMARY KEY AUTO_INCREMENT, v INT)');
    await run(
      `INSERT INTO t VALUES (${start}, 1)`,
      'INSERT INTO t (v) VALUES (2), (3)',
      'INSERT INTO t (v) VALUES (4)',
    );
    expect(await ids()).toEqual([0n, 1n, 2n, 3n].map((step) => start + step));
    expect(await counter('TID')).toBe(BigInt.asIntN(64, start + 3n));
  });

  test('uses every value of a narrow type, and then fails', async () => {
    await world.ddl('CREATE TABLE t (id TINYINT PRIMARY KEY AUTO_INCREMENT, v INT)');
    await world.load('append', 't', [blank(50), blank(50)]);
    await world.load('append', 't', [blank(27)]);
    await expect(run('INSERT INTO t (v) VALUES (1)')).rejects.toMatchObject({ mysqlCode: 1690 });
    expect(await records()).toHaveLength(127);
  });

  test('has a counter of its own under AUTO_ID_CACHE = 1', async () => {
    await world.ddl('CREATE TABLE t (id INT AUTO_INCREMENT UNIQUE, v INT) AUTO_ID_CACHE = 1');
    await run('INSERT INTO t VALUES (70, 1), (NULL, 2)');
    expect([await counter('IID'), await counter('TID')]).toEqual([71n, 2n]);
  });

  test('goes on after an id that an update has set', async () => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT)');
    await run('INSERT INTO t (v) VALUES (1)', 'UPDATE t SET id = 90', 'INSERT INTO t (v) VALUES (2)');
    expect(await ids()).toEqual([90n, 91n]);
    await expect(run('UPDATE t SET id = NULL WHERE v = 1')).rejects.toMatchObject({ mysqlCode: 1048 });
  });

  test('a merge matches no row by an id that is yet to be generated, and reserves seldom', async () => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT)');
    const before = world.embedded.faults.count('prewrite');
    const zeros = ints(Array(500).fill(0));
    await world.load('append', 't', [batchOf({ id: zeros, v: zeros })], { settings: { onDuplicate: 'merge' } });
    expect(await records()).toHaveLength(500);
    expect(world.embedded.faults.count('prewrite') - before).toBeLessThan(30);
  });
});

describe('sharded ids', () => {
  test.each([
    ['BIGINT PRIMARY KEY AUTO_RANDOM', 58n, 63n],
    ['BIGINT UNSIGNED PRIMARY KEY AUTO_RANDOM(3, 40)', 37n, 40n],
    ['BIGINT PRIMARY KEY AUTO_RANDOM(4, 32)', 27n, 31n],
  ])('%s counts in its low bits', async (definition, counterBits, bits) => {
    await world.ddl(`CREATE TABLE t (id ${definition}, v INT)`);
    const explicit = `INSERT INTO t VALUES (${(3n << counterBits) + 40n}, 1), (0, 2), (NULL, 3)`;
    await expect(run(explicit)).rejects.toMatchObject({ mysqlCode: 8216 });
    await run('SET allow_auto_random_explicit_insert = ON', explicit);
    expect((await ids()).map((id) => id % (1n << counterBits))).toEqual([40n, 41n, 42n]);
    expect((await ids()).map((id) => id >> bits)).toEqual([0n, 0n, 0n]);
    await counter('TARID', (1n << counterBits) - 1n);
    await expect(run('INSERT INTO t (v) VALUES (4)')).rejects.toMatchObject({ mysqlCode: 8059 });
  });

  test('row ids spread over the shards, and run out with the widest that the table has had', async () => {
    await world.ddl('CREATE TABLE t (v INT) SHARD_ROW_ID_BITS = 15');
    for (let load = 0; load < 4; load++) await world.load('append', 't', [blank(1)]);
    const rowIds = (await records()).map(({ rowId }) => rowId);
    expect(new Set(rowIds.map((id) => id % 2n ** 48n))).toEqual(new Set([1n, 2n, 3n, 4n]));
    expect(new Set(rowIds.map((id) => id >> 48n)).size).toBeGreaterThan(1);
    await world.editTable('t', (stored) => Object.assign(stored, { ShardRowIDBits: 2 }));
    await counter('TID', 2n ** 48n - 1n);
    await expect(world.load('append', 't', [blank(1)])).rejects.toMatchObject({ mysqlCode: 1467 });
  });
});

test('a table from another database takes ids above both its counters, and raises both', async () => {
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT)');
  await world.editTable('t', (stored) => Object.assign(stored, { old_schema_id: 7777 }));
  await Promise.all([counter('TID', 10n), counter('TID', 60n, 7777)]);
  await run('INSERT INTO t (v) VALUES (1)');
  expect([...(await ids()), await counter('TID'), await counter('TID', undefined, 7777)]).toEqual([61n, 61n, 61n]);
});

describe("an explicit id that may be in a TiDB node's cache", () => {
  /** An account that notes what it is sent, and fails an INSERT with `failure`. */
  function account(sent, failure = undefined) {
    const execute = async ({ sql }) => (failure ? Promise.reject(failure) : sent.push(sql));
    const link = { begin: async (sql) => sent.push(...sql), execute, end: async (sql) => sent.push(sql), release() {} };
    return { identity: embeddedIdentity, runDdl: async (sql) => sent.push(sql), tidb: { open: async () => link } };
  }
  function watched(accountsOf = (sent) => ({ sqlServer: account(sent) })) {
    const [sent, warn] = [[], vi.fn()];
    const settings = { ...DEFAULT_QUERY_SETTINGS, route: 'direct' };
    return { run: connect({ ...accountsOf(sent), settings, log: { ...SILENT_LOG, warn } }), sent, warn };
  }
  const told = (id) => ['BEGIN OPTIMISTIC', `INSERT IGNORE INTO \`test\`.\`t\` (\`id\`) VALUES (${id})`, 'rollback'];
  const DENIED = new TiflightError('denied', 'no INSERT');

  test.each([
    ['AUTO_INCREMENT', 'TID'],
    ['AUTO_RANDOM', 'TARID'],
  ])('is shown to TiDB, which keeps its %s cache', async (attribute, kind) => {
    await world.ddl(`CREATE TABLE t (id BIGINT PRIMARY KEY ${attribute}, v INT)`);
    await counter(kind, 30_000n);
    const { run, warn, sent } = watched();
    await run('SET allow_auto_random_explicit_insert = 1', 'BEGIN', 'INSERT INTO t VALUES (9, 1), (7, 2)');
    expect(sent).toEqual(told(9));
    await run('COMMIT');
    expect(sent).toEqual(told(9));
    expect(warn).not.toHaveBeenCalled();
    expect(await counter(kind)).toBe(30_000n);
  });

  test('is not one above the counter, or one that an update leaves as it is', async () => {
    await world.ddl('CREATE TABLE t (id INT AUTO_INCREMENT UNIQUE, v INT)');
    const { run, sent } = watched();
    await run('INSERT INTO t VALUES (1, 1), (2, 2)', 'INSERT INTO t VALUES (50, 3)', 'UPDATE t SET id = id, v = v + 1');
    expect(sent).toEqual([]);
    expect(await counter('TID')).toBe(50n);
  });

  test.each(['PRIMARY KEY (id)', 'PRIMARY KEY (id, k) CLUSTERED', 'PRIMARY KEY (id) NONCLUSTERED', 'UNIQUE (id)'])(
    'is not one that is stored already, under %s',
    async (key) => {
      await world.ddl(`CREATE TABLE t (id INT AUTO_INCREMENT, v INT UNIQUE, k INT DEFAULT 0, ${key})`);
      const { run, sent } = watched();
      await run('INSERT INTO t (id, v) VALUES (9, 1)', 'REPLACE INTO t (id, v) VALUES (9, 2)');
      await run('INSERT IGNORE INTO t (id, v) VALUES (9, 3)');
      expect(sent).toEqual([]);
      await run('REPLACE INTO t (id, v) VALUES (8, 2)');
      expect(sent).toEqual(told(8));
    },
  );

  test('is shown by the service account if the user may not, and is not written if neither may', async () => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT) AUTO_INCREMENT = 100');
    const helped = watched((sent) => ({ sqlServer: account([], DENIED), housekeeper: account(sent) }));
    await helped.run('INSERT INTO t VALUES (1, 1)');
    expect(helped.sent).toEqual(told(1));
    const alone = watched(() => ({ sqlServer: account([], DENIED) }));
    await expect(alone.run('INSERT INTO t VALUES (2, 2)')).rejects.toThrow('grant INSERT');
    expect(await ids()).toEqual([1n]);
  });

  test('is committed with a warning if TiDB is out of reach, or there is none', async () => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT) AUTO_INCREMENT = 100');
    const cases = [account([], new TiflightError('unavailable', 'down')), undefined].map((sqlServer) =>
      watched(() => ({ sqlServer })),
    );
    for (const [at, { run }] of cases.entries()) await run(`INSERT INTO t VALUES (${at + 1}, ${at})`);
    expect(cases.map(({ warn }) => warn.mock.calls[0][0].reason)).toEqual(['down', 'the gateway has no TiDB']);
    expect(await ids()).toEqual([1n, 2n]);
  });
});

describe('scarce ids', () => {
  test('are reserved for just the rows that need one', async () => {
    await world.ddl('CREATE TABLE t (id MEDIUMINT UNSIGNED PRIMARY KEY AUTO_INCREMENT, v INT) AUTO_INCREMENT = 101');
    await world.load('append', 't', [blank(40), blank(40), blank(20)]);
    expect(await counter('TID')).toBe(200n);
    await world.load('append', 't', [batchOf({ id: ints([null, 1, 2, null, 3]), v: ints([1, 2, 3, 4, 5]) })]);
    expect([await counter('TID'), ...(await ids()).slice(-5)]).toEqual([202n, 201n, 1n, 2n, 202n, 3n]);
  });

  test('go only to the row ids where the column has explicit values', async () => {
    await world.ddl('CREATE TABLE t (id MEDIUMINT AUTO_INCREMENT UNIQUE, v INT) AUTO_INCREMENT = 101');
    await run('INSERT INTO t VALUES (1, 1), (2, 2), (3, 3)');
    expect(await counter('TID')).toBe(103n);
    await world.load(
      'append',
      't',
      [4, 5, 6].map((id) => batchOf({ id: ints([id]) })),
    );
    await world.load(
      'append',
      't',
      [7, 8].map((id) => batchOf({ id: ints([id]) })),
    );
    expect(await counter('TID')).toBe(108n);
  });

  test('are reserved ahead by at most a 32nd, in a load of many batches', async () => {
    await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT)');
    const before = world.embedded.faults.count('commit');
    await world.load('append', 't', Array(66).fill(blank(2)));
    expect(await counter('TID')).toBeLessThanOrEqual(136n);
    expect(world.embedded.faults.count('commit') - before).toBeLessThan(60);
  });
});

describe('a row that moves to another partition', () => {
  const rowIds = async () => (await records()).map(({ values, rowId }) => [values[0], rowId]);
  const DEFINITION = '(id INT, v INT, KEY (v), UNIQUE (id) GLOBAL) PARTITION BY HASH (v) PARTITIONS 2';

  test('gets a new row id, and one that stays does not', async () => {
    await world.ddl(`CREATE TABLE t ${DEFINITION}`);
    await run('INSERT INTO t VALUES (1, 0), (2, 0), (3, 0)', 'UPDATE t SET v = id');
    expect(await rowIds()).toEqual([
      [2n, 2n],
      [1n, 4n],
      [3n, 5n],
    ]);
    expect(await world.checkedRows('t')).toEqual(['1|1', '2|2', '3|3']);
  });

  test('gets one in a merge too', async () => {
    await world.ddl(`CREATE TABLE t ${DEFINITION}`);
    await run('INSERT INTO t VALUES (1, 0)');
    const batch = batchOf({ id: ints([1, 2]), v: ints([1, 1]) });
    await world.load('append', 't', [batch], { settings: { onDuplicate: 'merge' } });
    expect(await rowIds()).toEqual([
      [1n, 2n],
      [2n, 3n],
    ]);
    expect(await world.checkedRows('t')).toEqual(['1|1', '2|1']);
  });
});

describe('FLASHBACK CLUSTER', () => {
  /** As the job leaves it: the counter back where it was and then passed again by TiDB, and other DDL afterwards. */
  async function flashBack() {
    await counter('TID', 30_000n);
    const version = Number(textOf(world.embedded.data.get(schemaVersionKey()))) + 1;
    world.embedded.data.commit([
      { key: schemaVersionKey(), value: Buffer.from(String(version)) },
      { key: schemaDiffKey(version), value: Buffer.from(JSON.stringify({ version, type: 62 })) },
    ]);
    world.publish([]);
  }

  test.each([
    ['generated ids', '(id INT PRIMARY KEY AUTO_INCREMENT, v INT)'],
    ['explicit ids', '(id INT, v INT PRIMARY KEY AUTO_INCREMENT)'],
    ['row ids', '(id INT, v INT)'],
  ])('fails a transaction with %s from before it, and not one from after', async (_, definition) => {
    await world.ddl(`CREATE TABLE t ${definition}`);
    const open = connect();
    await open('BEGIN', 'INSERT INTO t (v) VALUES (7)');
    await flashBack();
    await expect(open('COMMIT')).rejects.toThrow('FLASHBACK CLUSTER');
    expect(await records()).toEqual([]);
    expect(await run('INSERT INTO t (v) VALUES (7)')).toBe(1);
  });

  test('fails a load whose keys are locked already', async () => {
    await world.ddl('CREATE TABLE t (id INT, v INT)');
    const atLoadsCommit = () => world.embedded.faults.before('prewrite', flashBack);
    await expect(world.load('append', 't', [blank(1), atLoadsCommit])).rejects.toThrow('FLASHBACK CLUSTER');
  });
});

test('ALTER TABLE raises the next id, and never lowers it', async () => {
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT, v INT)');
  await run('ALTER TABLE t AUTO_INCREMENT = 50', 'INSERT INTO t (v) VALUES (1)');
  await run('ALTER TABLE t AUTO_INCREMENT = 3', 'INSERT INTO t (v) VALUES (2)');
  expect(await ids()).toEqual([50n, 51n]);
  await expect(run('ALTER TABLE t AUTO_RANDOM_BASE = 3')).rejects.toMatchObject({ mysqlCode: 8216 });
});

test.each([
  ['(id INT AUTO_INCREMENT, v INT, KEY (id))', 1],
  ['(id INT AUTO_INCREMENT, v INT, KEY (id)) AUTO_ID_CACHE = 1 SHARD_ROW_ID_BITS = 4', 2],
  ['(id BIGINT PRIMARY KEY AUTO_RANDOM, v INT)', 1],
])('four concurrent loads share no id in %s', async (definition, counters) => {
  await world.ddl(`CREATE TABLE t ${definition}`);
  await Promise.all([0, 1, 2, 3].map(() => world.load('append', 't', [blank(10), blank(30), blank(60)])));
  const rows = await records();
  const counts = (list) => list.flatMap((id) => (id === undefined ? [] : id % 2n ** 58n));
  const [own, rowIds] = [counts(rows.map(({ values }) => values[0])), counts(rows.map(({ rowId }) => rowId))];
  expect(rows).toHaveLength(400);
  for (const list of counters === 1 ? [[...own, ...rowIds]] : [own, rowIds])
    expect(new Set(list).size).toBe(list.length);
});
