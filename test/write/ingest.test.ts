import { tmpdir } from 'node:os';
import * as arrow from 'apache-arrow';
import { describe, expect, test, vi } from 'vitest';
import { textOf } from '../../src/catalog/definitions.js';
import { toHex } from '../../src/codec/bytes.js';
import { counterKey, databaseKey } from '../../src/codec/meta-keys.js';
import { decodeRecord } from '../../src/codec/row/decode-record.js';
import { rowEntriesOf } from '../../src/codec/row/row-entries.js';
import { integerRecordKey, recordRange } from '../../src/codec/table-keys.js';
import { isNotNull, typeName } from '../../src/model/column-type.js';
import { TiflightError } from '../../src/model/errors.js';
import { column } from '../codec/arrow-in/columns.js';
import { asPair, sortedPairs } from '../codec/row/recorded-tables.js';
import { testBinding } from '../support/evaluate-sql.js';
import { batchOf, useCluster } from './harness.js';

const world = useCluster({ retryBudgetMs: 1500, longestPauseMs: 100, onePhaseKeys: 0 });
const { load, ddl, rows, tableNames } = world;

const ints = (...values) => column(new arrow.Int32(), values);
const texts = (...values) => column(new arrow.Utf8(), values);
const ids = (...values) => batchOf({ id: ints(...values) });
const range = (start, count) => Array.from({ length: count }, (_, at) => start + at);
const failure = (kind, mysqlCode, message) => ({ kind, mysqlCode, message: expect.stringMatching(message) });
const fail = () => Promise.reject(new Error('cut off'));
const unread = () => Promise.reject(new Error('The upload should not have been read'));

function people(keys) {
  return batchOf({ id: ints(...keys), name: texts(...keys.map((key) => `Name ${(key * 7919) % 100_003}`)) });
}

/** A server whose RENAME or DROP goes as `run` says. */
function serverWith(verb, run) {
  const real = world.services.sqlServer;
  const runDdl = (sql, context) =>
    sql.startsWith(verb) ? run(() => real.runDdl(sql, context)) : real.runDdl(sql, context);
  return { services: { sqlServer: { runDdl } } };
}

describe('append', () => {
  test.each([
    ['an integer handle', 'id INT PRIMARY KEY, name VARCHAR(20), UNIQUE (name)'],
    [
      'a common handle',
      'id INT, name VARCHAR(20) COLLATE utf8mb4_general_ci, PRIMARY KEY (name, id) CLUSTERED, KEY (id)',
    ],
    ['row ids', 'id INT, name VARCHAR(20), KEY (name)'],
  ])(
    'writes every row and index entry of a load that spills, with %s',
    async (_, definition) => {
      await ddl(`CREATE TABLE t (${definition})`);
      const keys = range(0, 5000).map((at) => (at * 1237) % 5000);
      expect(
        await load(
          'append',
          't',
          range(0, 5).map((at) => people(keys.slice(at * 1000, at * 1000 + 1000))),
        ),
      ).toBe(5000);
      const table = await world.table('t');
      const records = Array.from(world.embedded.data.scan(recordRange(table.id)), (pair) => decodeRecord(table, pair));
      expect(records.map(({ values }) => Number(values[0])).sort((a, b) => a - b)).toEqual(range(0, 5000));
      const entriesOf = rowEntriesOf(table, true);
      const expected = records.flatMap(({ values, rowId }) => entriesOf(table.id, values, rowId));
      expect(world.keys(table).map(asPair)).toEqual(sortedPairs(expected.map(asPair)));
    },
    30_000,
  );

  test('matches columns in any order and case, and gives the rest their defaults', async () => {
    await ddl(`CREATE TABLE t (id INT PRIMARY KEY, Name TEXT, n DECIMAL(4,2) DEFAULT 1.5, gone INT,
      utc TIMESTAMP(2) DEFAULT CURRENT_TIMESTAMP(2), wall DATETIME DEFAULT CURRENT_TIMESTAMP)`);
    const binding = testBinding({ timeZone: '+02:00', nowMicros: Date.UTC(2024, 0, 2, 3, 4, 5, 999) * 1000 });
    await load('append', 'T', [batchOf({ NAME: texts('a'), Id: ints(1) })], { binding });
    expect(await rows('t')).toEqual(['1|a|1.50|null|2024-01-02 03:04:05.99 UTC|2024-01-02 05:04:05']);
  });

  test('takes row ids above the counter, and concurrent loads share none', async () => {
    await ddl('CREATE TABLE t (id INT)');
    const table = await world.table('t');
    const key = counterKey(table.database.id, table.id, 'TID');
    const start = 2n ** 60n - 5n;
    world.embedded.data.commit([{ key, value: Buffer.from(String(start)) }]);
    await Promise.all(range(0, 3).map(() => load('append', 't', [ids(...range(0, 10)), ids(1, 2), ids(3)])));
    const rowIds = world.keys(table).map((pair) => decodeRecord(table, pair).rowId);
    expect(rowIds).toHaveLength(39);
    expect(rowIds[0]).toBe(start + 1n);
    expect(rowIds.at(-1)).toBeLessThanOrEqual(BigInt(textOf(world.embedded.data.get(key))));
    world.embedded.data.commit([{ key, value: Buffer.from(String(2n ** 63n - 2n)) }]);
    await expect(load('append', 't', [ids(1, 2)])).rejects.toMatchObject(failure('exhausted', 1467, /row ids/));
  });

  test('locks nothing during the upload, and nothing at all for no rows', async () => {
    await ddl('CREATE TABLE t (id INT PRIMARY KEY)');
    expect(await load('append', 't', [ids()])).toBe(0);
    const noPrewrite = () => expect(world.embedded.faults.count('prewrite')).toBe(0);
    expect(await load('append', 't', [ids(1), noPrewrite, ids(2), noPrewrite])).toBe(2);
  });
});

describe('create', () => {
  test('picks a column type for each Arrow type', async () => {
    const expected = [
      [new arrow.Bool(), true, 'TINYINT', '1'],
      [new arrow.Int16(), -2, 'SMALLINT', '-2'],
      [new arrow.Uint64(), 2n ** 64n - 1n, 'BIGINT UNSIGNED', '18446744073709551615'],
      [new arrow.Float32(), 0.5, 'FLOAT', '0.5'],
      [new arrow.Float64(), 0.1, 'DOUBLE', '0.1'],
      [new arrow.Decimal(2, 15, 128), -150, 'DECIMAL', '-1.50'],
      [new arrow.Decimal(-2, 76, 256), 7, 'DECIMAL', '700'],
      [new arrow.Utf8View(), '🙂 ', 'LONGTEXT', '🙂 '],
      [new arrow.Dictionary(new arrow.Utf8(), new arrow.Int8()), 'label', 'LONGTEXT', 'label'],
      [new arrow.Binary(), [255], 'LONGBLOB', '0xff'],
      [new arrow.FixedSizeBinary(2), Uint8Array.of(255, 0), 'BINARY', '0xff00'],
      [new arrow.DateDay(), 1, 'DATE', '1970-01-02'],
      [new arrow.TimestampNanosecond(), -1000, 'DATETIME', '1969-12-31 23:59:59.999999'],
      [new arrow.TimestampMillisecond('UTC'), 1500, 'TIMESTAMP', '1970-01-01 00:00:01.500 UTC'],
      [new arrow.DurationSecond(), -90_000, 'TIME', '-25:00:00'],
      [new arrow.Null(), null, 'LONGTEXT', 'null'],
    ];
    const columns = expected.map(([type, value], at) => [`c\`${at}`, column(type, [value])]);
    expect(await load('create', 'a `b`', [batchOf(columns, ['c`1'])])).toBe(1);
    const types = (await world.table('a `b`')).columns.map(({ type }) => type);
    expect(types.map(typeName)).toEqual(expected.map(([, , name]) => name));
    expect(types.map(isNotNull)).toEqual(expected.map((_, at) => at === 1));
    expect(await rows('a `b`')).toEqual([expected.map(([, , , text]) => text).join('|')]);
  });

  test('leaves an existing table alone, where create_append adds to it, even in a race to make it', async () => {
    await Promise.all([load('create_append', 't', [ids(1)]), load('create_append', 't', [ids(2)])]);
    await expect(load('create', 't', [ids(3)])).rejects.toMatchObject(
      failure('exists', 1050, /'test.t' already exists/),
    );
    expect((await rows('t')).sort()).toEqual(['1', '2']);
  });

  test('drops the table if the load fails, unless another client has written to it', async () => {
    await expect(load('create', 't', [ids(1), fail])).rejects.toThrow('cut off');
    expect(await tableNames()).toEqual([]);
    await expect(load('create', 't', [ids(1), () => load('append', 't', [ids(2)]), fail])).rejects.toThrow('cut off');
    expect(await rows('t')).toEqual(['2']);
  });

  test('makes no table for a type that has no column type, or without TiDB', async () => {
    const span = arrow.makeData({ type: new arrow.IntervalYearMonth(), data: Int32Array.of(1) });
    await expect(load('create', 't', [batchOf({ span })])).rejects.toThrow(/Cannot create column 'span'/);
    await expect(load('create', 't', [ids(1)], { services: { sqlServer: undefined } })).rejects.toThrow(/--tidb/);
    expect(await tableNames()).toEqual([]);
  });
});

describe('replace', () => {
  const words = batchOf({ word: texts('new') });
  const expectOnly = async (expected) => {
    expect(await tableNames()).toEqual(['t']);
    expect(await rows('t')).toEqual(expected);
  };

  test('creates the table, or swaps a new one in for it at the end', async () => {
    await load('replace', 't', [ids(1)]);
    expect(await load('replace', 't', [words, async () => expect(await rows('t')).toEqual(['1'])])).toBe(1);
    await expectOnly(['new']);
  });

  test('keeps the old table if the load fails, and names it in the error', async () => {
    await load('create', 't', [ids(1)]);
    const bad = batchOf({ word: texts([0xff]) });
    await expect(load('replace', 't', [bad])).rejects.toMatchObject(failure('invalid', 1366, /'word' of 'test.t'/));
    await expectOnly(['1']);
  });

  test('tells a swap that failed from one whose reply was lost', async () => {
    await load('create', 't', [ids(1)]);
    const lost = () => Promise.reject(new TiflightError('unavailable', 'connection lost'));
    await expect(load('replace', 't', [words], serverWith('RENAME', lost))).rejects.toThrow('connection lost');
    await expectOnly(['1']);
    expect(
      await load(
        'replace',
        't',
        [words],
        serverWith('RENAME', (run) => run().then(lost)),
      ),
    ).toBe(1);
    await expectOnly(['new']);
  });

  test('succeeds, with a warning, if the old table cannot be dropped afterwards', async () => {
    await load('create', 't', [ids(1)]);
    const log = { warn: vi.fn() };
    expect(await load('replace', 't', [words], { services: { ...serverWith('DROP', fail).services, log } })).toBe(1);
    expect(await rows('t')).toEqual(['new']);
    expect(log.warn).toHaveBeenCalledOnce();
  });

  test('is refused for the parent of a foreign key, even one added during the upload', async () => {
    await ddl('CREATE TABLE t (id INT PRIMARY KEY)');
    await ddl('CREATE TABLE child (id INT)');
    const key = { cols: [], ref_cols: [], ref_schema: { O: 'TEST' }, ref_table: { O: 'T' }, state: 5 };
    const addKey = () => world.editTable('child', (stored) => Object.assign(stored, { fk_info: [key] }));
    await expect(load('replace', 't', [ids(1), addKey])).rejects.toThrow(/foreign key of 'test.child'/);
    await expect(load('replace', 't', [unread, ids(1)])).rejects.toThrow(/foreign key of 'test.child'/);
    expect(await tableNames()).toEqual(['child', 't']);
  });
});

describe('a load that fails writes nothing:', () => {
  const many = (start) => people(range(start, 3000));
  async function expectFailure(steps, expected, request) {
    await ddl('CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(12), doc JSON, big LONGBLOB, UNIQUE by_name (name))');
    await load('append', 't', [batchOf({ id: ints(9000), name: texts('stored') })]);
    const table = await world.table('t');
    // A new index gets an entry for the stored row.
    const storedHandle = toHex(integerRecordKey(table.id, 9000n)).slice(-16);
    const before = world.keys(table).map(asPair);
    await expect(load('append', 't', steps, request)).rejects.toMatchObject(expected);
    expect(
      world
        .keys(table)
        .map(asPair)
        .filter(({ k }) => !before.some((pair) => pair.k === k) && !k.endsWith(storedHandle)),
    ).toEqual([]);
  }
  const person = (id, name) => batchOf({ id: ints(id), name: texts(name) });

  test.each([
    [
      'a value that does not fit',
      [many(0), person(-1, 'far too long a name')],
      failure('invalid', 1406, /row 3001 into column 'name' of 'test.t'.*'far too long a name'/),
    ],
    [
      'bad JSON',
      [batchOf({ id: ints(1), doc: texts('{oops') })],
      failure('invalid', 3140, /row 1 into column 'doc'.*'\{oops'/),
    ],
    ['a NULL key', [ids(1, null)], failure('invalid', 1048, /row 2 into column 'id'/)],
    [
      'a repeated key',
      [many(0), person(2998, 'x')],
      failure('exists', 1062, /'2998' for key 't.PRIMARY': rows 2999 and 3001/),
    ],
    [
      'a repeated unique value',
      [person(-1, 'Name 0'), many(0)],
      failure('exists', 1062, /'Name 0' for key 't.by_name': rows 1 and 2/),
    ],
    [
      'a stored key',
      [many(0), many(7000)],
      failure('exists', 1062, /'9000' for key 't.PRIMARY': row 5001 repeats a stored row/),
    ],
    [
      'a row over the size limit',
      [batchOf({ id: ints(1), big: texts(Buffer.alloc(6 * 2 ** 20)) })],
      failure('invalid', 8025, /row 1 .*too large/),
    ],
    ['an upload that breaks off', [many(0), fail], { message: 'cut off' }],
    [
      'an unknown column',
      [unread, batchOf({ id: ints(1), nmae: texts('') })],
      failure('invalid', 1054, /Did you mean 'name'/),
    ],
    ['a column named twice', [unread, batchOf({ id: ints(1), ID: ints(1) })], failure('invalid', 1110, /'ID'/)],
    ['a missing column', [unread, batchOf({ name: texts('') })], failure('invalid', 1364, /must include column 'id'/)],
    ['a type that does not go', [unread, batchOf({ id: column(new arrow.DateDay(), [1]) })], { kind: 'unsupported' }],
  ])('%s', (_, steps, expected) => expectFailure(steps, expected), 20_000);

  test('a full spool', () => {
    const spool = { memoryBytes: 4096, diskBytes: 8192, directory: tmpdir() };
    return expectFailure([many(0)], { kind: 'exhausted' }, { services: { spool } });
  });

  test.each([
    ['the upload seems to end', (abort) => abort],
    ['the upload stalls', (abort) => () => new Promise(() => setTimeout(abort))],
    ['the keys are being locked', (abort) => () => world.embedded.faults.after('prewrite', abort, { skip: 1 })],
  ])('a cancellation as %s', (_, step) => {
    const controller = new AbortController();
    return expectFailure(
      [ids(1), step(() => controller.abort())],
      { kind: 'cancelled' },
      { signal: controller.signal },
    );
  });

  const changed = failure('conflict', 8028, /'test.t' was altered/);
  const atPrewrite = (change) => () => world.embedded.faults.after('prewrite', change, { skip: 1 });

  test.each(['ALTER TABLE t ADD INDEX (id, name)', 'TRUNCATE TABLE t', 'RENAME TABLE t TO u', 'DROP TABLE t'])(
    '%s during the upload',
    (sql) => expectFailure([ids(1), () => ddl(sql)], changed),
  );

  test('DDL while the keys are being locked', () =>
    expectFailure([ids(1), atPrewrite(() => ddl('ALTER TABLE t ADD COLUMN more INT'))], changed));

  test('DDL between two attempts to commit', () => {
    const alterAndPush = async () => {
      await ddl('ALTER TABLE t ADD COLUMN more INT');
      const { cluster } = world.services;
      const { id } = await world.table('t');
      for await (const _ of cluster.snapshot(await cluster.timestamp()).scan(recordRange(id)));
    };
    return expectFailure([ids(1), () => world.embedded.faults.before('commit', alterAndPush)], changed);
  });

  test('the first step of DROP DATABASE', async () => {
    const key = databaseKey((await world.services.catalog.latest()).database('test').id);
    const value = Buffer.from(world.embedded.data.get(key));
    const dropping = Buffer.from(JSON.stringify({ ...JSON.parse(value), state: 2 }));
    await expectFailure([ids(1), atPrewrite(() => world.embedded.data.commit([{ key, value: dropping }]))], changed);
    world.embedded.data.commit([{ key, value }]);
  });

  test('a key over the size limit', async () => {
    await ddl('CREATE TABLE t (name VARCHAR(700) COLLATE utf8mb4_unicode_ci, KEY (name))');
    const loading = load('append', 't', [batchOf({ name: texts('\u3316'.repeat(700)) })]);
    await expect(loading).rejects.toMatchObject(failure('invalid', 1071, /row 1 .*key of \d+ bytes/));
    expect(await rows('t')).toEqual([]);
  });
});

test('a change of comment does not fail a load', async () => {
  await ddl('CREATE TABLE t (id INT PRIMARY KEY)');
  const comment = () => world.editTable('t', (stored) => Object.assign(stored, { comment: 'new', revision: 9 }));
  expect(await load('append', 't', [ids(1), comment])).toBe(1);
});

describe('a commit whose outcome is unknown', () => {
  const loseAnswers = () => {
    world.embedded.faults.loseReply('commit', { times: Infinity });
    world.embedded.faults.dropRequest('checkTxnStatus', { times: Infinity });
  };
  async function resolveLocks() {
    world.embedded.faults.clear();
    const { cluster } = world.services;
    const snapshot = cluster.snapshot(await cluster.timestamp());
    for (const { key } of world.embedded.data.locks()) await snapshot.get(key);
    await vi.waitFor(() => expect(world.embedded.data.locks()).toEqual([]));
  }

  test('keeps the table that was created for it', async () => {
    await expect(load('create', 't', [ids(1), loseAnswers])).rejects.toMatchObject({ kind: 'undetermined' });
    await resolveLocks();
    expect(await rows('t')).toEqual(['1']);
  }, 20_000);

  test('does not replace a table', async () => {
    await load('create', 't', [ids(1)]);
    await expect(load('replace', 't', [ids(2), loseAnswers])).rejects.toThrow(/'test.t' is unchanged/);
    await resolveLocks();
    expect(await tableNames()).toEqual(['t']);
    expect(await rows('t')).toEqual(['1']);
  }, 20_000);
});

describe('refused before any row is read:', () => {
  const set = (fields) => (stored) => Object.assign(stored, fields);

  test.each([
    ['a view', set({ view: { view_select: 'SELECT 1' } })],
    ['a sequence', set({ sequence: {} })],
    ['a temporary table', set({ temp_table_type: 1 })],
    ['a cached table', set({ cache_table_status: 1 })],
    ['a table lock', set({ Lock: { Tp: 2 } })],
    ['DDL', (stored) => Object.assign(stored.index_info[0], { state: 1 })],
    ['DDL', (stored) => Object.assign(stored.index_info[0], { backfill_state: 3 })],
    ['DDL', (stored) => Object.assign(stored.cols[1], { state: 2 })],
    ['DDL', (stored) => Object.assign(stored.cols[1].type, { Flag: 1 << 20 })],
    ['DDL', set({ exchange_partition_info: {} })],
    ['a multi-valued index', (stored) => Object.assign(stored.index_info[0], { mv_index: true })],
  ])('%s', async (reason, edit) => {
    await ddl('CREATE TABLE t (id INT, v INT, KEY (v))');
    await world.editTable('t', edit);
    await expect(load('append', 't', [unread, ids(1)])).rejects.toMatchObject({
      kind: 'needs-tidb',
      message: expect.stringContaining(reason),
    });
  });

  test('a missing table or database, and a system table', async () => {
    await expect(load('append', 't', [unread, ids(1)])).rejects.toMatchObject({ mysqlCode: 1146 });
    await expect(load('create', 't', [unread, ids(1)], { database: 'tset' })).rejects.toMatchObject({
      mysqlCode: 1049,
    });
    await expect(load('append', 'tidb', [unread, ids(1)], { database: 'MySQL' })).rejects.toMatchObject({
      kind: 'denied',
    });
  });

  test.each(['tidb_super_read_only', 'tidb_restricted_read_only'])(
    '%s, which is checked again after the upload',
    async (name) => {
      await ddl(`CREATE TABLE IF NOT EXISTS mysql.global_variables (
      VARIABLE_NAME VARCHAR(64) NOT NULL PRIMARY KEY NONCLUSTERED, VARIABLE_VALUE VARCHAR(16383))`);
      await ddl('CREATE TABLE t (id INT PRIMARY KEY)');
      const variables = await (await world.services.catalog.latest()).tableIn('mysql', 'global_variables');
      const turn = (value) =>
        world.embedded.data.commit(
          rowEntriesOf(variables, true)(variables.id, [Buffer.from(name), Buffer.from(value)], 1n),
        );
      const refusal = failure('denied', 1836, name);
      await expect(load('append', 't', [ids(1), () => turn('ON')])).rejects.toMatchObject(refusal);
      await expect(load('create', 'u', [unread, ids(1)])).rejects.toMatchObject(refusal);
      turn('OFF');
      expect(await load('append', 't', [ids(1)])).toBe(1);
    },
  );
});
