import { afterEach, expect, it, vi } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { Statistics } from '../../src/catalog/statistics.js';
import { toHex } from '../../src/codec/bytes.js';
import { rowEntriesOf } from '../../src/codec/row/row-entries.js';
import { Cluster } from '../../src/kv/cluster.js';
import { INTEGER_HANDLE_ID } from '../../src/model/statistics.js';
import { startDdl } from '../embedded/ddl/support.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { recordingPath } from '../support/recordings.js';

const closers = [];
afterEach(async () => {
  vi.restoreAllMocks();
  for (const close of closers.splice(0).reverse()) await close();
});

async function connect(pd, database, name) {
  const cluster = await Cluster.connect({ pd });
  closers.push(() => cluster.close());
  const schema = await new Catalog(cluster).latest();
  return [schema, await schema.tableIn(database, name)];
}

async function embedded(options) {
  const ddl = await startDdl(options);
  closers.push(() => ddl.cluster.close());
  return { ...ddl, open: (database, name) => connect([ddl.cluster.pdAddress], database, name) };
}

const shown = ({ distinct, nulls, buckets, frequent }) => ({
  distinct,
  nulls,
  buckets: buckets.map(({ lower, upper, count }) => `${toHex(lower)} ${toHex(upper)} ${count}`),
  frequent: frequent.map(({ key, count }) => `${toHex(key)} ${count}`),
});

it("reads TiDB's row count where the other tables are missing, and asks only once", async () => {
  const ddl = await embedded({ image: recordingPath('fixture/kv.jsonl.gz') });
  const [schema, table] = await ddl.open('fixture', 'orders');
  const statistics = new Statistics();
  const first = await statistics.of(schema, table);
  expect(first).toMatchObject({ rowCount: ddl.rows('orders', 'fixture').length, distributions: new Map() });
  const scan = vi.spyOn(schema.reader.snapshot, 'scan');
  expect(await statistics.of(schema, table)).toBe(first);
  expect(scan).not.toHaveBeenCalled();
});

it('has none for a table that was never counted, or when the store fails', async () => {
  const ddl = await embedded();
  await ddl.run('CREATE TABLE t (a INT)');
  expect(await new Statistics().of(...(await ddl.open('test', 't')))).toBeUndefined();
  await ddl.run('ANALYZE TABLE t');
  const [schema, table] = await ddl.open('test', 't');
  expect(await new Statistics().of(schema, table)).toMatchObject({ rowCount: 0 });
  vi.spyOn(schema.reader.snapshot, 'batchGet').mockRejectedValue(new Error('The store is down'));
  expect(await new Statistics().of(schema, table)).toBeUndefined();
});

const TABLE = 'CREATE TABLE analyzed (id INT PRIMARY KEY, a INT, KEY a (a))';
const ROWS = [7, 7, 7, 8, 9, null].map((a, at) => [at + 1, a]);
const int = (value) => `0380000000000000${toHex(Uint8Array.of(value))}`;

function expectAnalyzed({ columns, distributions }) {
  expect(columns.get(2)).toEqual({ distinct: 3, nulls: 1 });
  const index = { distinct: 3, nulls: 1, buckets: [`${int(8)} ${int(9)} 2`], frequent: [`${int(7)} 3`] };
  expect(shown(distributions.get(1))).toEqual(index);
  expect(shown(distributions.get(INTEGER_HANDLE_ID)).buckets.at(-1)).toContain(` ${int(6)} `);
}

it.each(['UNIQUE', 'PRIMARY KEY'])('reads histograms from tables that are keyed by %s', async (kind) => {
  const ddl = await embedded();
  await ddl.run(TABLE);
  await ddl.run('ANALYZE TABLE analyzed');
  const fill = async (name, definition, rows) => {
    await ddl.run(`CREATE TABLE mysql.${name} (table_id BIGINT, is_index TINYINT, hist_id BIGINT, ${definition})`);
    const table = ddl.table(name, 'mysql');
    const cell = (value) => (typeof value === 'number' ? BigInt(value) : Buffer.from(value, 'hex'));
    const entries = (row, at) =>
      rowEntriesOf(table, true)(table.id, [ddl.table('analyzed').id, ...row].map(cell), BigInt(at));
    ddl.cluster.data.commit(rows.flatMap(entries));
  };
  const key = 'table_id, is_index, hist_id';
  await fill('stats_histograms', `distinct_count BIGINT, null_count BIGINT, version BIGINT, ${kind} (${key})`, [
    [0, 1, 6, 0, 1],
    [0, 2, 3, 1, 1],
    [1, 1, 3, 1, 1],
  ]);
  await fill(
    'stats_buckets',
    `bucket_id BIGINT, count BIGINT, lower_bound BLOB, upper_bound BLOB, ${kind} (${key}, bucket_id)`,
    [
      [0, 1, 0, 6, '31', '36'],
      [1, 1, 0, 2, int(8), int(9)],
    ],
  );
  await fill('stats_top_n', `value BLOB, count BIGINT, KEY (${key})`, [[1, 1, int(7), 3]]);
  expectAnalyzed(await new Statistics().of(...(await ddl.open('test', 'analyzed'))));
});

it.runIf(realTidb)('reads the same from what ANALYZE leaves in a real cluster', async () => {
  const { pd, sqlServer, close } = await anyBackend();
  const database = 'tiflight_statistics';
  const run = (sql) => sqlServer.runDdl(sql, { database });
  await sqlServer.runDdl(`CREATE DATABASE ${database}`, {});
  closers.push(close, () => run(`DROP DATABASE ${database}`));
  await run(TABLE);
  await run(`INSERT INTO analyzed VALUES ${ROWS.map(([id, a]) => `(${id}, ${a})`)}`);
  await run('ANALYZE TABLE analyzed ALL COLUMNS WITH 1 TOPN, 1 BUCKETS');
  expectAnalyzed(await new Statistics().of(...(await connect(pd, database, 'analyzed'))));
});
