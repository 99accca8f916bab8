import { status } from '@grpc/grpc-js';
import { describe, expect, test } from 'vitest';
import { toHex } from '../../../src/codec/bytes.js';
import { integerRecordKey, physicalIdIn } from '../../../src/codec/table-keys.js';
import { TiflightError } from '../../../src/model/errors.js';
import { physicalIds } from '../../../src/model/table.js';
import { Transactions } from '../../../src/session/transaction/transactions.js';
import { useCluster } from '../harness.js';
import { IMPORT, range, rows, SCOPE, texts } from './support.js';

const world = useCluster({ importFileBytes: 8192, longestPauseMs: 2, retryBudgetMs: 60 });
const { ddl, load, tableNames, checkedRows } = world;

const KEYED = '(id INT PRIMARY KEY, u INT, note TEXT, UNIQUE KEY (u), KEY (note(6)))';
const failureOf = (work) => work.then(expect.unreachable, (error) => error);
const withSettings = (settings, more) => ({ settings: { ...IMPORT.settings, ...settings }, ...more });

async function oldTable(definition = KEYED) {
  await ddl(`CREATE TABLE t ${definition}`);
  await load('append', 't', [rows([900])]);
  world.embedded.faults.clear();
}

async function expectUnchanged() {
  expect(await tableNames()).toEqual(['t']);
  expect(await checkedRows('t')).toEqual(texts([900]));
}

async function inTransaction() {
  const transactions = new Transactions(world.services);
  await transactions.setAutocommit(false, SCOPE);
  return transactions;
}

const stagingTable = async () => world.table((await tableNames()).find((name) => name.startsWith('_tiflight_staging')));

describe('an import', () => {
  test.each([
    KEYED,
    '(id INT, u INT, note VARCHAR(20), PRIMARY KEY (note, id) CLUSTERED, KEY (u))',
    '(id INT, u INT, note TEXT, KEY (u)) PARTITION BY HASH (id) PARTITIONS 3',
  ])('leaves the keys, values and row counts of a two-phase load in %s', async (definition) => {
    const loaded = async (name, options) => {
      await ddl(`CREATE TABLE ${name} ${definition}`);
      const counts = [];
      const services = { pendingStatistics: { add: (changes) => counts.push(...changes) } };
      const batches = [rows(range(150, 150)), rows(range(150))];
      expect(await load('replace', name, batches, { ...options, services })).toBe(300);
      const table = await world.table(name);
      const place = (id) => physicalIds(table).indexOf(id);
      return {
        pairs: world
          .keys(table)
          .map(({ key, value }) => [place(physicalIdIn(key)), toHex(key.subarray(9)), toHex(value)]),
        counts: counts
          .map(({ tableId, physicalId, net, changed }) => [tableId === table.id, place(physicalId), net, changed])
          .sort(),
      };
    };
    const imported = await loaded('a', IMPORT);
    expect(world.embedded.faults.count('multiIngest')).toBeGreaterThan(3);
    expect(imported).toEqual(await loaded('b'));
    expect(await tableNames()).toEqual(['a', 'b']);
  });

  test.each(['create', 'create_append', 'replace'])(
    'makes a table that has its name only at the end, by %s',
    async (mode) => {
      const seen = [];
      world.embedded.faults.after('multiIngest', async () => seen.push(...(await tableNames())));
      await load(mode, 't', [rows(range(20))], IMPORT);
      expect(seen).toEqual([expect.stringMatching(/^_tiflight_staging_/)]);
      await load('append', 't', [rows([20])]);
      expect(await tableNames()).toEqual(['t']);
      expect(await checkedRows('t')).toEqual(texts(range(21)));
    },
  );

  test('of no rows makes an empty table', async () => {
    expect(await load('create', 't', [rows([])], IMPORT)).toBe(0);
    expect(await checkedRows('t')).toEqual([]);
  });

  test.each([
    ['replace', '1|7|note 1'],
    ['merge', '1|7|note 1'],
    ['ignore', '1|5|note 1'],
  ])('settles repeated keys by %s', async (onDuplicate, row) => {
    await oldTable();
    await load('replace', 't', [rows([1, 2, 1], [5, 6, 7])], withSettings({ onDuplicate }));
    expect(await checkedRows('t')).toEqual([row, '2|6|note 2']);
  });

  test('reports a duplicate key wherever it lies in a block or a file', async () => {
    await oldTable();
    for (const repeated of range(12, 60)) {
      const ids = [...range(130), repeated];
      const error = await failureOf(load('replace', 't', [rows(ids, range(131))], IMPORT));
      expect(error.mysqlCode).toBe(1062);
      expect(error.message).toContain(`'${repeated}' for key 't.PRIMARY': rows ${repeated + 1} and 131`);
    }
    const error = await failureOf(load('replace', 't', [rows([1, 2], [5, 5])], IMPORT));
    expect(error).toMatchObject({ mysqlCode: 1062, message: expect.stringContaining("'5' for key 't.u'") });
    await expectUnchanged();
  });

  test('proves the privileges for a new table by its staging name, if its own tells nothing', async () => {
    const authorize = async ({ name }) => {
      throw new TiflightError(name === 't' ? 'not-found' : 'denied', name);
    };
    const error = await failureOf(load('create', 't', [rows([1])], { ...IMPORT, authorize }));
    expect(error).toMatchObject({ kind: 'denied', problem: expect.stringMatching(/^_tiflight_staging_/) });
    expect(await tableNames()).toEqual([]);
  });
});

describe('in a transaction', () => {
  test('later loads join it, and nothing has the name before the commit', async () => {
    const transactions = await inTransaction();
    await load('create', 't', [rows([1, 2], [-1, 0])], withSettings({ primaryKey: ['id'] }, { transactions }));
    await load('append', 't', [rows([2, 3])], withSettings({ onDuplicate: 'replace' }, { transactions }));
    await load('append', 't', [rows([4])], { transactions });
    const error = await failureOf(load('append', 't', [rows([4])], { ...IMPORT, transactions }));
    expect(error.mysqlCode).toBe(1062);
    expect(await tableNames()).not.toContain('t');
    world.embedded.faults.clear();
    await transactions.end('commit', SCOPE);
    expect(world.embedded.faults.count('prewrite')).toBe(0);
    expect(await checkedRows('t')).toEqual(texts([1, 2, 3, 4]));
  });

  test.each(['import', 'transaction'])('a replace by %s takes the place of a new table', async (loadMethod) => {
    const transactions = await inTransaction();
    await load('create', 't', [rows([1])], { ...IMPORT, transactions });
    await load('replace', 't', [rows([2])], withSettings({ loadMethod }, { transactions }));
    await transactions.end('commit', SCOPE);
    expect(await tableNames()).toEqual(['t']);
    expect(await checkedRows('t')).toEqual(texts([2]));
  });

  test('a rollback leaves no table', async () => {
    const transactions = await inTransaction();
    await load('create', 't', [rows([1])], { ...IMPORT, transactions });
    await transactions.end('rollback', SCOPE);
    expect(await tableNames()).toEqual([]);
  });

  test('a swap that is refused at the commit is not taken for work that TiDB could do', async () => {
    await oldTable();
    const transactions = await inTransaction();
    await load('replace', 't', [rows([1])], { ...IMPORT, transactions });
    await world.editTable('t', (stored) => Object.assign(stored, { Lock: { Tp: 1 } }));
    expect(await failureOf(transactions.end('commit', SCOPE))).toMatchObject({ kind: 'conflict' });
    await expectUnchanged();
  });
});

describe('an import is refused', () => {
  const refusal = (text) => ({ kind: 'unsupported', message: expect.stringContaining(text) });
  const inEtcd = (key, value = '') =>
    world.embedded.faults.respond(
      'etcdRange',
      { kvs: [{ key: Buffer.from(key), value: Buffer.from(value) }] },
      { when: ({ request }) => key.startsWith(Buffer.from(request.key).toString()), times: Infinity },
    );
  const READERS = [
    ['/tidb/cdc/default/default/changefeed/info/feed', '{"state":"normal"}', "TiCDC changefeed 'feed'"],
    ['/tidb/cdc/changefeed/info/old', '{"state":"stopped"}', "TiCDC changefeed 'old'"],
    ['/tidb/br-stream/info/pitr', '', "log backup task 'pitr'"],
  ];

  test.each(['append', 'create_append'])('for a table that exists, by %s', async (mode) => {
    await oldTable();
    expect(await failureOf(load(mode, 't', [rows([1])], IMPORT))).toMatchObject(refusal('cannot append'));
    await expectUnchanged();
  });

  test.each([
    ['TiFlash replica', { tiflash_replica: { Count: 1, Available: true } }],
    ['TTL', { ttl_info: { enable: true } }],
  ])('for a table with a %s', async (feature, fields) => {
    await oldTable();
    await world.editTable('t', (stored) => Object.assign(stored, fields));
    expect(await failureOf(load('replace', 't', [rows([1])], IMPORT))).toMatchObject(refusal(`has a ${feature}`));
    await expectUnchanged();
  });

  test.each(READERS)('before any row is read, if PD has %s', async (key, value, named) => {
    inEtcd(key, value);
    expect(await failureOf(load('create', 't', [expect.unreachable, rows([1])], IMPORT))).toMatchObject(refusal(named));
    expect(await tableNames()).toEqual([]);
  });

  test.each(READERS)('before the rename, if PD has %s by then', async (key, value, named) => {
    await oldTable();
    world.embedded.faults.after('multiIngest', () => inEtcd(key, value));
    expect(await failureOf(load('replace', 't', [rows([1])], IMPORT))).toMatchObject(refusal(named));
    await expectUnchanged();
  });

  test('if PD will not tell', async () => {
    const when = ({ request }) => Buffer.from(request.key).toString() === '/tidb/cdc/';
    world.embedded.faults.fail('etcdRange', status.PERMISSION_DENIED, { when });
    expect(await failureOf(load('create', 't', [rows([1])], IMPORT))).toMatchObject(refusal('PD does not tell'));
  });

  test.each([
    ['/tidb/cdc/default/default/changefeed/info/feed', '{"state":"finished"}'],
    ['/tidb/cdc/default/__cdc_meta__/capture/1', '{}'],
    ['/tidb/cdc/__backup__/changefeed/info/feed', '{"state":"normal"}'],
  ])('but not for %s with %s', async (key, value) => {
    inEtcd(key, value);
    expect(await load('create', 't', [rows([1])], IMPORT)).toBe(1);
  });
});

describe('an import gets through', () => {
  const split = async () => world.embedded.regions.split(integerRecordKey((await stagingTable()).id, 10n));
  const everyLeader = () => {
    for (const { start } of world.embedded.regions.list()) world.embedded.regions.moveLeader(start);
  };
  const isChecksum = { when: ({ request }) => request.tp.equals(105) };
  const FAULTS = {
    'a split before a write': (faults) => faults.before('importWrite', split),
    'a split between the write and the ingest': (faults) => faults.before('multiIngest', split),
    'a merge between them': (faults) =>
      faults.before('multiIngest', async () => {
        await split();
        world.embedded.regions.merge(integerRecordKey((await stagingTable()).id, 0n));
      }),
    'a new leader between them': (faults) => faults.before('multiIngest', everyLeader),
    'a write that one follower misses': (faults) => faults.dropRequest('importWrite', { skip: 1 }),
    'a write that reports an error': (faults) => faults.respond('importWrite', { error: { message: 'no' } }),
    'an ingest whose reply is lost': (faults) => faults.loseReply('multiIngest'),
    'a busy store': (faults) => faults.regionError('multiIngest', { serverIsBusy: {} }, { times: 3 }),
    'a split before the checksum': (faults) => faults.before('coprocessor', split, isChecksum),
  };

  test.each(Object.keys(FAULTS))('%s', async (fault) => {
    await oldTable();
    const injection = FAULTS[fault](world.embedded.faults);
    await load('replace', 't', [rows(range(20))], IMPORT);
    expect(injection.hits).toBeGreaterThan(0);
    expect(await checkedRows('t')).toEqual(texts(range(20)));
  });
});

describe('a failed import leaves no table', () => {
  const rewriteFirstValue = ({ request }) => {
    request[1].batch.pairs[0].value[0] ^= 1;
  };
  const FAULTS = {
    'a file that is lost': [(faults) => faults.respond('multiIngest', {}), 'but the import sent'],
    'one wrong bit': [(faults) => faults.before('importWrite', rewriteFirstValue, { times: 3 }), 'but the import sent'],
    "another client's row": [
      (faults) =>
        faults.after('multiIngest', async () => {
          const key = integerRecordKey((await stagingTable()).id, 5000n);
          world.embedded.data.commit([{ key, value: Buffer.of(1) }]);
        }),
      'but the import sent',
    ],
    'DDL on the staging table': [
      (faults) => faults.before('multiIngest', async () => ddl(`ALTER TABLE ${(await stagingTable()).name} ADD c INT`)),
      'was altered',
    ],
    'a replica that is down': [
      (faults) => faults.dropRequest('importWrite', { when: ({ storeId }) => storeId === 2, times: Infinity }),
      'needs every replica',
    ],
    'a full disk': [(faults) => faults.regionError('multiIngest', { diskFull: {} }), 'disk is full'],
  };

  test.each(Object.keys(FAULTS))('after %s', async (fault) => {
    const [inject, message] = FAULTS[fault];
    inject(world.embedded.faults);
    expect((await failureOf(load('create', 't', [rows(range(12))], IMPORT))).message).toContain(message);
    expect(await tableNames()).toEqual([]);
  });

  test('after a cancel, and leaves room for the next', async () => {
    for (let round = 0; round < 5; round++) {
      const controller = new AbortController();
      world.embedded.faults.before('importWrite', () => controller.abort());
      const error = await failureOf(load('create', 't', [rows(range(500))], { ...IMPORT, signal: controller.signal }));
      expect(error.kind).toBe('cancelled');
    }
    expect(await tableNames()).toEqual([]);
    expect(await load('create', 't', [rows([1])], IMPORT)).toBe(1);
  });

  test("and spares another client's table of that name", async () => {
    const error = await failureOf(load('create', 't', [rows([1]), () => oldTable()], IMPORT));
    expect(error.mysqlCode).toBe(1050);
    await expectUnchanged();
  });
});
