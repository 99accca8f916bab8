import { Float64, Int32, Int64, TimestampMicrosecond, Utf8 } from 'apache-arrow';
import { expect, test } from 'vitest';
import { column } from '../codec/arrow-in/columns.js';
import { batchOf, useCluster } from './harness.js';

const world = useCluster();
const { load, ddl, rows, tableNames } = world;

const ints = (...values) => column(new Int32(), values);
const texts = (...values) => column(new Utf8(), values);
const otherColumns = batchOf({ word: texts('new') });

async function definition() {
  const { id, update_timestamp, ...rest } = JSON.parse((await world.table('t')).storedJson);
  return { ...rest, partition: rest.partition?.definitions.map(({ name }) => name) };
}

const FEATURES = [
  ['(id INT PRIMARY KEY, name LONGTEXT)', 'its primary key (id)'],
  ['(id INT, name LONGTEXT, PRIMARY KEY (id) NONCLUSTERED)', "the index 'PRIMARY' (id)"],
  ['(id INT, name LONGTEXT, UNIQUE by_name (name(9)))', "the index 'by_name' (name)"],
  ['(id INT DEFAULT 7, name LONGTEXT)', "the default of 'id'"],
  ['(id INT, name LONGTEXT COLLATE utf8mb4_general_ci)', "the collation utf8mb4_general_ci of 'name'"],
  ['(id INT, name VARCHAR(9))', "the type VARCHAR of 'name'"],
  ["(id INT COMMENT 'why', name LONGTEXT)", "the comment of 'id'"],
  ['(id INT, name LONGTEXT) PARTITION BY HASH (id) PARTITIONS 2', 'its partitioning'],
  ['(id INT, name LONGTEXT) SHARD_ROW_ID_BITS = 2', 'SHARD_ROW_ID_BITS'],
];

test.each(FEATURES)('%s is kept for data that fits, and dropped only when asked', async (columns, feature) => {
  await ddl(`CREATE TABLE t ${columns}`);
  await load('append', 't', [batchOf({ id: ints(1), name: texts('old') })]);
  const before = await definition();
  await load('replace', 't', [batchOf({ NAME: texts('new'), id: column(new Int64(), [2n]) })]);
  expect(await definition()).toEqual(before);
  expect(await world.checkedRows('t')).toEqual(['2|new']);

  const error = await load('replace', 't', [otherColumns]).catch((reason) => reason);
  expect(error.message).toContain(`it has no column 'word', and a new definition would drop ${feature}.`);
  expect(error.message).toContain('SET tiflight_replace_definition = ON');
  expect([await tableNames(), await rows('t')]).toEqual([['t'], ['2|new']]);

  await load('replace', 't', [otherColumns], { settings: { replaceDefinition: true } });
  expect([await tableNames(), await rows('t')]).toEqual([['t'], ['new']]);
});

test('a TTL is kept, or named', async () => {
  await ddl('CREATE TABLE t (id INT)');
  const ttl = { column: { O: 'id', L: 'id' }, interval_expr: '1', interval_time_unit: 5, enable: true };
  await world.editTable('t', (stored) => Object.assign(stored, { ttl_info: ttl }));
  await load('replace', 't', [batchOf({ id: ints(1) })]);
  expect((await definition()).ttl_info).toEqual(ttl);
  await expect(load('replace', 't', [otherColumns])).rejects.toThrow('would drop its TTL');
});

test("a column that the data lacks gets its default, and the table's keys still hold", async () => {
  await ddl("CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(9) DEFAULT 'none')");
  await load('replace', 't', [batchOf({ id: ints(1) })]);
  await expect(load('replace', 't', [batchOf({ id: ints(2, 2) })])).rejects.toMatchObject({ mysqlCode: 1062 });
  await expect(load('replace', 't', [batchOf({ name: texts('a') })])).rejects.toThrow("the data lacks its column 'id'");
  expect([await tableNames(), await rows('t')]).toEqual([['t'], ['1|none']]);
});

test('a kept type drops no part of a value', async () => {
  await ddl('CREATE TABLE t (id INT PRIMARY KEY, day DATE)');
  const floats = (...values) => batchOf({ id: column(new Float64(), values) });
  await load('replace', 't', [floats(1, 2)]);
  await expect(load('replace', 't', [floats(3, 4.5)])).rejects.toThrow(/row 2 .*4.5 is not a whole number/);
  const instants = batchOf({ id: ints(1), day: column(new TimestampMicrosecond(), [1n]) });
  await expect(load('replace', 't', [instants])).rejects.toThrow("its column 'day' is DATE");
  expect(await world.keys(await world.table('t'))).toHaveLength(2);
});

test('a key that the load itself names is no loss', async () => {
  const settings = { primaryKey: ['word'] };
  await load('create', 't', [batchOf({ word: texts('old'), id: ints(1) })], { settings });
  await load('replace', 't', [otherColumns], { settings });
  expect(await rows('t')).toEqual(['new']);
  await expect(load('replace', 't', [batchOf({ id: ints(1) })])).rejects.toThrow('its primary key (word)');
});

test.each(['(id INT)', '(id INT PRIMARY KEY)'])(
  'an index that is added to %s during the load is not undone',
  async (columns) => {
    await ddl(`CREATE TABLE t ${columns}`);
    const steps = [batchOf({ id: ints(1) }), () => ddl('ALTER TABLE t ADD INDEX late (id)')];
    await expect(load('replace', 't', steps)).rejects.toMatchObject({ mysqlCode: 8028 });
    expect((await world.table('t')).indexes.map(({ name }) => name)).toEqual(['late']);
    expect(await tableNames()).toEqual(['t']);
  },
);

test('NOT NULL is kept for the same columns, and is no reason to refuse others', async () => {
  await ddl('CREATE TABLE t (id INT NOT NULL)');
  await expect(load('replace', 't', [batchOf({ id: ints(null) })])).rejects.toMatchObject({ mysqlCode: 1048 });
  await load('replace', 't', [otherColumns]);
  expect(await rows('t')).toEqual(['new']);
});

test('a table with a foreign key is not swapped for a copy without it', async () => {
  await ddl('CREATE TABLE parent (id INT PRIMARY KEY)');
  await ddl('CREATE TABLE t (id INT, FOREIGN KEY (id) REFERENCES parent (id))');
  await expect(load('replace', 't', [batchOf({ id: ints(1) })])).rejects.toThrow('it has a foreign key');
  expect(await tableNames()).toEqual(['parent', 't']);
});
