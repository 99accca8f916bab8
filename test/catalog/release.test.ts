import { crc32 } from 'node:zlib';
import { status } from '@grpc/grpc-js';
import { afterEach, describe, expect, onTestFinished, test } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { releaseOf } from '../../src/catalog/release.js';
import { toHex } from '../../src/codec/bytes.js';
import { compareAs } from '../../src/codec/collation/sort-key.js';
import { rowEntries } from '../../src/codec/row/row-entries.js';
import { isRecordKey } from '../../src/codec/table-keys.js';
import { Cluster } from '../../src/kv/cluster.js';
import { DEFAULT_WRITE_LIMITS } from '../../src/settings/write-limits.js';
import { whyTidbIsNeeded } from '../../src/write/eligibility.js';
import { embeddedBackend, realTidb } from '../support/backend.js';
import { openGateway, selectRows } from '../support/gateway.js';
import { withTidb } from '../support/served.js';
import { storedKeys } from '../write/harness.js';

const ALWAYS = { times: Number.POSITIVE_INFINITY };
afterEach(() => compareAs(true));

const pair = (key, value) => ({ key: Buffer.from(`/topology/tidb/${key}`), value: Buffer.from(value) });
/** Beside the nodes that run there is always one that has left, whose `info` stays. */
const topologyOf = (versions) => [
  pair('gone:4000/info', '{"version":"v9.9.9"}'),
  ...versions.flatMap((version, at) => [
    pair(`node${at}:4000/info`, JSON.stringify({ version, git_hash: 'abc', status_port: 10_080 })),
    pair(`node${at}:4000/ttl`, '1700000000000000000'),
  ]),
];

async function open(tidb, { stores = '8.5.3', ...options } = {}) {
  const backend = await embeddedBackend();
  const { embedded } = backend;
  if (tidb === 'refused') embedded.faults.fail('etcdRange', status.PERMISSION_DENIED, ALWAYS);
  else embedded.faults.respond('etcdRange', { kvs: topologyOf(tidb) }, ALWAYS);
  const setVersions = (_, response) => response.stores.map((store) => Object.assign(store, { version: stores }));
  embedded.faults.after('getAllStores', setVersions, ALWAYS);
  const { client, database, close } = await openGateway(backend, options);
  const cluster = await Cluster.connect({ pd: backend.pd });
  onTestFinished(() => cluster.close().then(close));
  const catalog = new Catalog(cluster);
  const table = async (name = 't', within = database) => (await catalog.latest()).tableIn(within, name);
  return {
    embedded,
    table,
    ddl: (sql) => backend.sqlServer.runDdl(sql, { database }),
    run: (sql) => client.execute(sql),
    rows: (sql) => selectRows(client, sql),
    why: async (kind) => whyTidbIsNeeded(await catalog.latest(), await table(), kind, [], DEFAULT_WRITE_LIMITS),
  };
}

test.each([
  [['v8.5.3'], true],
  [['v8.5.4', 'v8.5.7'], false],
  [['v8.5.2'], false],
  [['v6.5.12'], false],
  [['v7.5.7'], undefined],
  [['v8.5.3', 'v8.5.4'], undefined],
  [['v8.5.3-12-gabcdef'], undefined],
  [['v8.4.0-this-is-a-placeholder'], undefined],
  [['v8.5.8'], undefined],
  [[], undefined],
])('whether %j ends a key at U+FFFD is %s', (versions, cuts) => {
  expect(releaseOf(versions, ['8.5.3']).cutsAtReplacement).toBe(cuts);
});

describe('a release that is too new', () => {
  test.each([
    [['v8.5.7', 'v8.5.8'], '8.5.3', 'v8.5.8'],
    [['v9.0.0-beta.1'], '8.5.3', 'v9.0.0-beta.1'],
    [['None'], '9.0.0', '9.0.0'],
    ['refused', '9.0.0', '9.0.0'],
  ])('leaves writes to TiDB: %j over stores of %s', async (tidb, stores, named) => {
    const { run, rows, why } = await open(tidb, { stores });
    await run('CREATE TABLE t (a INT)');
    await expect(run('INSERT INTO t VALUES (1)')).rejects.toThrow(`the cluster has version ${named}`);
    expect(await why('insert')).toContain('--allow-newer-tidb');
    expect(await rows('SELECT * FROM t')).toEqual([]);
  });

  test.each([
    [['v8.5.7'], { stores: '9.0.0' }],
    [[], {}],
    ['refused', {}],
    [['v9.0.0'], { writeLimits: { ...DEFAULT_WRITE_LIMITS, allowsNewerTidb: true } }],
  ])('is not %j with %j', async (tidb, options) => {
    const { run, rows } = await open(tidb, options);
    await run('CREATE TABLE t (a INT)');
    await run('INSERT INTO t VALUES (1)');
    expect(await rows('SELECT * FROM t')).toEqual([[1]]);
  });
});

describe('U+FFFD', () => {
  const [B, C] = ['a\ufffdb', 'a\ufffdc'];

  test.each([
    ['v8.5.3', 'utf8mb4_general_ci', '0041000000000000f9'],
    ['v8.5.7', 'utf8mb4_general_ci', '0041fffd00420000fd'],
    ['v8.5.7', 'utf8mb4_unicode_ci', '0e330dc60e4a0000fd'],
    ['v8.5.7', 'utf8mb4_0900_ai_ci', '1c47fffd1c600000fd'],
  ])('has the key of %s under %s', async (version, collation, key) => {
    const { embedded, table, run } = await open([version]);
    await run(`CREATE TABLE t (s VARCHAR(9) COLLATE ${collation}, UNIQUE (s))`);
    await run(`INSERT INTO t VALUES ('${B}')`);
    const [entry] = storedKeys(embedded, await table()).filter((it) => !isRecordKey(it.key));
    expect(toHex(entry.key.subarray(-9))).toBe(key);
    await run('DELETE FROM t');
    expect(storedKeys(embedded, await table())).toEqual([]);
  });

  test.each([
    ['v8.5.3', 1, '0041'],
    ['v8.5.7', 2, '0041fffd0042'],
  ])('is compared, grouped and partitioned as in %s', async (version, distinct, key) => {
    const { embedded, table, run, rows } = await open([version], { settings: { allowPushdown: false } });
    await run('CREATE TABLE t (s VARCHAR(9) COLLATE utf8mb4_general_ci) PARTITION BY KEY (s) PARTITIONS 7');
    await run(`INSERT INTO t VALUES ('${B}')`);
    const stored = await table();
    const { id } = stored.partitioning.partitions[crc32(Buffer.from(key, 'hex')) % 7];
    expect(storedKeys(embedded, { id })).toHaveLength(1);
    await run(`INSERT INTO t VALUES ('${C}')`);
    expect(await rows('SELECT COUNT(*) FROM t GROUP BY s')).toHaveLength(distinct);
    expect(await rows(`SELECT s FROM t WHERE s = '${B}'`)).toHaveLength(3 - distinct);
  });

  test('is refused while the nodes disagree', async () => {
    const { run, rows } = await open(['v8.5.3', 'v8.5.7'], { settings: { allowPushdown: false } });
    await run('CREATE TABLE t (s VARCHAR(9), k VARCHAR(9), KEY (k)) COLLATE utf8mb4_general_ci');
    await expect(run(`INSERT INTO t (k) VALUES ('${B}')`)).rejects.toThrow('U+FFFD');
    await run(`INSERT INTO t (s) VALUES ('${B}'), ('${C}')`);
    await expect(rows('SELECT COUNT(*) FROM t GROUP BY s')).rejects.toThrow('U+FFFD');
    await expect(rows("SELECT s FROM t WHERE s > 'a'")).rejects.toThrow('U+FFFD');
    expect(await rows('SELECT s FROM t')).toEqual([[B], [C]]);
  });
});

test.each([[['v7.5.5']], [['v7.5.5', 'v8.1.0']], [[]]])('AUTO_ID_CACHE = 1 needs TiDB under %j', async (tidb) => {
  const { run, why } = await open(tidb);
  await run('CREATE TABLE t (id INT PRIMARY KEY AUTO_INCREMENT) AUTO_ID_CACHE = 1');
  await expect(run('INSERT INTO t VALUES ()')).rejects.toThrow('AUTO_ID_CACHE');
  expect([await why('insert'), await why('delete')]).toEqual([expect.stringContaining('AUTO_ID_CACHE'), undefined]);
});

test('a global index needs TiDB on stores up to 8.1', async () => {
  const { run } = await open(['v8.1.2'], { stores: '8.1.2' });
  await run('CREATE TABLE t (a INT, b INT, c INT, UNIQUE (b) GLOBAL) PARTITION BY HASH (a) PARTITIONS 2');
  await expect(run('SELECT * FROM t WHERE b = 1')).rejects.toThrow('global index');
});

test('row checksums need TiDB', async () => {
  const { embedded, table, ddl, run, why } = await open(['v8.5.3']);
  await run('CREATE TABLE t (a INT)');
  const columns = 'VARIABLE_NAME VARCHAR(64) PRIMARY KEY NONCLUSTERED, VARIABLE_VALUE VARCHAR(16383)';
  await ddl(`CREATE TABLE mysql.global_variables (${columns})`);
  const globals = await table('global_variables', 'mysql');
  const values = ['tidb_enable_row_level_checksum', 'ON'].map((text) => Buffer.from(text));
  embedded.data.commit(rowEntries(globals, globals.id, values, 9999n, true));
  await expect(run('INSERT INTO t VALUES (1)')).rejects.toThrow('tidb_enable_row_level_checksum');
  expect(await why('insert')).toContain('tidb_enable_row_level_checksum');
});

test.runIf(realTidb)("a real PD tells TiDB's version, and all of TiDB's own tables are known", async () => {
  const cluster = await Cluster.connect({ pd: process.env.TIFLIGHT_TEST_PD.split(',') });
  onTestFinished(() => cluster.close());
  const [[{ build }]] = await withTidb('mysql', (tidb) => tidb.query('SELECT TIDB_VERSION() AS build'));
  expect((await cluster.tidbNodes()).map(({ version }) => version)).toContain(/Release Version: (.*)/.exec(build)[1]);
  const schema = await new Catalog(cluster).latest();
  const tables = await schema.tables(schema.database('mysql'));
  expect(tables.length).toBeGreaterThan(20);
  expect(tables.flatMap(({ needsTidb }) => needsTidb ?? [])).toEqual([]);
});
