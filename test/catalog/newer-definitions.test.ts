import { readdirSync, readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import { Int32 } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { textOf } from '../../src/catalog/definitions.js';
import { TABLE, unknownIn } from '../../src/catalog/known-fields.js';
import { databaseKey } from '../../src/codec/meta-keys.js';
import { whyTidbIsNeeded } from '../../src/write/eligibility.js';
import { column } from '../codec/arrow-in/columns.js';
import { openGateway, selectRows } from '../support/gateway.js';
import { recordingPath } from '../support/recordings.js';
import { batchOf, useCluster } from '../write/harness.js';

const world = useCluster();
const DEFINITION = '(a INT, b INT, KEY (b)) PARTITION BY HASH (a) PARTITIONS 2';

async function withClient(work) {
  const backend = { pd: [world.embedded.pdAddress], sqlServer: world.services.sqlServer, close() {} };
  const { client, close } = await openGateway(backend);
  await client.execute('USE test');
  await work(client).finally(close);
}

const set = (pick, fields) => (stored) => Object.assign(pick(stored), fields);
const onTable = (fields) => set((stored) => stored, fields);
const onColumn = (fields) => set(({ cols }) => cols[1], fields);
const onIndex = (fields) => set((stored) => stored.index_info[0], fields);

describe('a definition', () => {
  test.each([
    ['cols.changing_type', onColumn({ changing_type: { Tp: 1, Flag: 0, Flen: 4, Decimal: 0 } })],
    ['mode', onTable({ mode: 1 })],
    ['index_info.global_index_version', onIndex({ is_global: true, global_index_version: 1 })],
    ['index_info.condition_expr_string', onIndex({ condition_expr_string: '`b` > 5' })],
    ['index_info.inverted_index', onIndex({ inverted_index: { column_id: 2, is_signed: true, type_size: 4 } })],
    ['index_info.full_text_index', onIndex({ full_text_index: { parser_type: 'STANDARD_V1' } })],
    [
      'index_info.idx_cols.using_changing_type',
      set((it) => it.index_info[0].idx_cols[0], { using_changing_type: true }),
    ],
    ['softdelete_info', onTable({ softdelete_info: {} })],
    ['cols.type.Later', set(({ cols }) => cols[0].type, { Later: [1] })],
    ['partition.later', set(({ partition }) => partition, { later: 'x' })],
    ['partition.definitions.later', set(({ partition }) => partition.definitions[1], { later: true })],
    ['partition.type = 5', set(({ partition }) => partition, { type: 5 })],
    ['version = 6', onTable({ version: 6 })],
  ])('with %s is listed, and left to TiDB', async (field, edit) => {
    await world.ddl(`CREATE TABLE t ${DEFINITION}`);
    await world.ddl('CREATE TABLE plain (a INT)');
    await world.editTable('t', edit);
    const refusal = `definition has ${field}, which tiflight does not know`;
    await withClient(async (client) => {
      for (const sql of [
        'SELECT * FROM t WHERE b = 1',
        'SELECT * FROM plain WHERE a IN (SELECT a FROM t)',
        'INSERT INTO t VALUES (1, 1000)',
        'INSERT INTO plain SELECT a FROM t',
        'UPDATE t SET b = 1',
        'DELETE FROM t',
      ]) {
        await expect(client.execute(sql), sql).rejects.toThrow(refusal);
      }
      expect(await selectRows(client, 'SHOW TABLES')).toEqual([['plain'], ['t']]);
      expect(await selectRows(client, 'DESCRIBE t')).toHaveLength(2);
      expect(await selectRows(client, 'SELECT COUNT(*) FROM plain')).toEqual([[0n]]);
    });
    const table = await world.table('t');
    expect(await whyTidbIsNeeded(await world.services.catalog.latest(), table, 'insert')).toContain(refusal);
    for (const mode of ['append', 'replace']) {
      const load = world.load(mode, 't', [batchOf({ a: column(new Int32(), [1]) })]);
      await expect(load).rejects.toMatchObject({ kind: 'needs-tidb', message: expect.stringContaining(refusal) });
    }
    expect(world.keys(table)).toEqual([]);
  });

  test('with the empty and the harmless fields of 8.5.7 stays direct', async () => {
    await world.ddl(`CREATE TABLE t ${DEFINITION}`);
    const empty = { inverted_index: null, full_text_index: null, condition_expr_string: '', global_index_version: 0 };
    await world.editTable('t', onIndex({ ...empty, affect_column: [] }));
    await world.editTable('t', onTable({ mode: 0, is_active_active: false, affinity: { level: 'table' } }));
    await withClient(async (client) => {
      await client.execute('INSERT INTO t VALUES (1, 2)');
      expect(await selectRows(client, 'SELECT a FROM t WHERE b = 2')).toEqual([[1]]);
    });
  });

  test('of a database leaves all its tables to TiDB', async () => {
    await world.ddl('CREATE DATABASE later');
    await world.ddl('CREATE TABLE later.t (a INT)');
    const key = databaseKey((await world.services.catalog.latest()).database('later').id);
    const stored = { ...JSON.parse(textOf(world.embedded.data.get(key))), read_only: true };
    world.publish([{ key, value: Buffer.from(JSON.stringify(stored)) }]);
    await withClient((client) =>
      expect(client.execute('INSERT INTO later.t VALUES (1)')).rejects.toThrow("database's definition has read_only"),
    );
  });

  test('of a view leaves it to TiDB', async () => {
    await world.ddl('CREATE TABLE v (a INT)');
    await world.editTable('v', onTable({ view: { view_select: 'SELECT 1 AS `a`', view_security: 1, later: 1 } }));
    await withClient((client) => expect(client.execute('SELECT * FROM v')).rejects.toThrow('has view.later'));
  });
});

test('every table that 8.5.3 was recorded to define is known', () => {
  const definitions = [];
  const visit = (value) => {
    if (typeof value === 'string' && value.startsWith('7b22')) visit(Buffer.from(value, 'hex').toString());
    else if (typeof value === 'string' && value.includes('"index_info"')) visit(JSON.parse(value));
    else if (value?.index_info !== undefined) definitions.push(value);
    else if (value && typeof value === 'object') Object.values(value).forEach(visit);
  };
  for (const name of readdirSync(recordingPath(''), { recursive: true }).filter((it) => /\.jsonl(\.gz)?$/.test(it))) {
    const bytes = readFileSync(recordingPath(name));
    const lines = String(name.endsWith('.gz') ? gunzipSync(bytes) : bytes).split('\n');
    for (const line of lines) if (/index_info|696e6465785f696e666f/.test(line)) visit(JSON.parse(line));
  }
  expect(definitions.length).toBeGreaterThan(100);
  expect(definitions.flatMap((stored) => unknownIn(stored, TABLE) ?? [])).toEqual([]);
});
