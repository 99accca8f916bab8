import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { tableKey } from '../../../src/codec/meta-keys.js';
import { rowEntries } from '../../../src/codec/row/row-entries.js';
import { tablePrefix } from '../../../src/codec/table-keys.js';
import { modelOf, SchemaEdit } from '../../../src/embedded/ddl/schema-edit.js';
import { Cluster } from '../../../src/kv/cluster.js';
import { quoteName } from '../../../src/model/names.js';
import { isVirtual } from '../../../src/model/table.js';
import { fromHex, readRecording, recordingPath } from '../../support/recordings.js';
import { type Ddl, startDdl } from './support.js';

let ddl: Ddl;

beforeAll(async () => {
  ddl = await startDdl({ image: recordingPath('fixture/kv.jsonl.gz') });
});

afterAll(() => ddl.cluster.close());

/** Adds a twin of each index that TiDB filled, and returns how many entries were compared. */
async function compareTwins(table) {
  const database = table.database.name;
  const isStored = (index) => !index.isPrimary || table.handle.kind === 'rowid';
  const indexes = table.indexes.filter(
    (index) => isStored(index) && !index.parts.some(({ column }) => isVirtual(column)),
  );
  let compared = 0;
  for (const index of indexes) {
    const parts = index.parts.map(({ column, prefixLength: n }) => quoteName(column.name) + (n < 0 ? '' : `(${n})`));
    const kind = index.isUnique ? 'UNIQUE INDEX' : 'INDEX';
    const sql = `CREATE ${kind} twin${index.id} ON ${quoteName(table.name)} (${parts}) ${index.isGlobal ? 'GLOBAL' : ''}`;
    await ddl.run(sql, { database });
    const recorded = ddl.indexEntries(table, index);
    expect(ddl.indexEntries(table, ddl.table(table.name, database).indexes.at(-1)), sql).toEqual(recorded);
    compared += recorded.length;
  }
  return compared;
}

test("an added index has the bytes of TiDB's, on every table of the fixture", async () => {
  const edit = new SchemaEdit(ddl.cluster);
  let compared = 0;
  for (const table of edit.tablesOf(edit.findDatabase('fixture'))) compared += await compareTwins(modelOf(table));
  expect(compared).toBeGreaterThan(3000);
});

test("an added index has the bytes of TiDB's, after each recorded write", async () => {
  const { cluster } = ddl;
  const database = new SchemaEdit(cluster).findDatabase('test');
  // TiDB's versions disagree on the key of U+FFFD, so such values are refused.
  const records = readRecording('writes.jsonl.gz').filter(
    ({ after, rows }) => after && !String(rows).includes('\ufffd'),
  );
  let compared = 0;
  for (const { table_info, after } of records) {
    const definition = tableKey(database.id, JSON.parse(table_info).id);
    const entries = after.map(({ k, v }) => ({ key: fromHex(k), value: fromHex(v) }));
    cluster.data.commit([{ key: definition, value: Buffer.from(table_info) }, ...entries]);
    compared += await compareTwins(ddl.table('t'));
    cluster.data.commit([{ key: definition }]);
  }
  expect(compared).toBeGreaterThan(500);
});

describe('on a table of its own', () => {
  let own: Ddl;
  let client: Cluster;

  beforeAll(async () => {
    own = await startDdl();
    client = await Cluster.connect({ pd: [own.cluster.pdAddress] });
  });

  afterAll(async () => {
    await client.close();
    await own.cluster.close();
  });

  const entryCount = (name) => own.indexEntries(own.table(name), own.table(name).indexes.at(-1)).length;

  test('a duplicate names its value and leaves nothing behind, while NULLs may repeat', async () => {
    await own.run('CREATE TABLE d (id INT PRIMARY KEY, n INT, s VARCHAR(5) COLLATE utf8mb4_general_ci)');
    own.insert('d', [
      [1n, null, Buffer.from('ab')],
      [2n, null, Buffer.from('AB ')],
    ]);
    const before = own.dump();
    await expect(own.run('ALTER TABLE d ADD COLUMN c INT, ADD INDEX (n), ADD UNIQUE u (s)')).rejects.toMatchObject({
      kind: 'exists',
      mysqlCode: 1062,
      message: "Duplicate entry 'AB ' for key 'd.u'",
    });
    expect(own.dump()).toEqual(before);
    await own.run('ALTER TABLE d ADD UNIQUE (n)');
    expect(entryCount('d')).toBe(2);
  });

  test('an expression is indexed only while the table is empty', async () => {
    await own.run('CREATE TABLE e (id INT PRIMARY KEY, s VARCHAR(5))');
    await own.run('CREATE INDEX i ON e ((LOWER(s)))');
    await own.run('DROP INDEX i ON e');
    expect(own.table('e').columns).toHaveLength(2);
    own.insert('e', [[1n, Buffer.from('A')]]);
    await expect(own.run('CREATE INDEX i ON e ((LOWER(s)))')).rejects.toMatchObject({ kind: 'unsupported' });
  });

  /** A load of one row that has locked it, and goes on to its commit when released. */
  async function pausedLoad(name) {
    await own.run(`CREATE TABLE ${name} (id INT PRIMARY KEY, n INT)`);
    const table = own.table(name);
    const mutations = rowEntries(table, table.id, [1n, 5n], undefined, true).map((entry) => ({ ...entry, op: 'put' }));
    const write = { startTs: await client.timestamp(), primary: tablePrefix(table.id + 1000), mutations: [mutations] };
    return new Promise((paused) => {
      const beforeCommit = () => new Promise((resume) => paused({ resume, committed }));
      const committed = client.commit({ ...write, beforeCommit });
    });
  }

  test('waits for a load that is past its schema check, and indexes its rows', async () => {
    const load = await pausedLoad('busy');
    const adding = own.run('CREATE INDEX n ON busy (n)');
    await own.run('CREATE INDEX other ON d (id)');
    await sleep(50);
    expect(own.table('busy').indexes).toEqual([]);
    load.resume();
    await Promise.all([load.committed, adding]);
    expect(entryCount('busy')).toBe(1);
  });

  test('rolls back a load whose locks have expired', async () => {
    const load = await pausedLoad('abandoned');
    const later = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_600_000);
    const adding = own.run('CREATE INDEX n ON abandoned (n)');
    later.mockRestore();
    await adding;
    load.resume();
    await expect(load.committed).rejects.toMatchObject({ kind: 'conflict' });
    expect(own.rows('abandoned')).toEqual([]);
    expect(entryCount('abandoned')).toBe(0);
  });
});
