// Loads and transactions on a real cluster, while TiDB sessions write to the same table and run DDL on it.
import { Readable } from 'node:stream';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { Int32, Utf8 } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, test, vi } from 'vitest';
import { openServices } from '../../src/server/gateway.js';
import { Session } from '../../src/session/session.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { column } from '../codec/arrow-in/columns.js';
import { diceOf } from '../random/dice.js';
import { anyBackend } from '../support/backend.js';
import { loadNotes, NOTES, notes, notesBatch } from '../support/gateway.js';
import { realCluster, serveNewDatabase, withTidb } from '../support/served.js';
import { batchOf } from '../write/harness.js';

const COLUMNS = 'id INT NOT NULL, name VARCHAR(20) COLLATE utf8mb4_general_ci, v INT, KEY by_v (v)';
const TABLES = {
  clustered: `(${COLUMNS}, PRIMARY KEY (id) CLUSTERED, UNIQUE by_name (name))`,
  row_ids: `(${COLUMNS}, PRIMARY KEY (id) NONCLUSTERED, UNIQUE by_name (name))`,
  partitioned: `(${COLUMNS}, PRIMARY KEY (id), UNIQUE by_name (name) GLOBAL) PARTITION BY HASH (id) PARTITIONS 3`,
};
const DDL = ['ADD INDEX by_both (v, name)', 'ADD COLUMN more INT DEFAULT 5', 'DROP COLUMN more', 'ADD INDEX (name(3))'];
const KEY_SPREAD = 5000;
/** A duplicate, a deadlock, a conflict and a changed schema. */
const TIDB_RACES = [1062, 1213, 9007, 8028];

function ingest(client, table, dice, onDuplicate, first, spread) {
  const count = 100;
  const numbers = () => Array.from({ length: count }, (_, at) => first + (spread ? dice.below(spread) : at));
  const names = numbers().map((number) => (dice.chance(10) ? null : `${dice.pick(['n', 'N'])}${number}`));
  const values = names.map(() => dice.below(50));
  const [id, v] = [numbers(), values].map((each) => column(new Int32(), each));
  const batch = batchOf({ id, name: column(new Utf8(), names), v });
  const options = { on_duplicate: onDuplicate };
  return client.ingest({ table, mode: 'append', schema: batch.schema, batches: [batch], options });
}

/** Each transaction also adds 100 rows that nobody else touches, which show whether it committed. */
async function writeDirectly(client, table, isRunning, tally) {
  const dice = diceOf(1);
  for (let round = 1; isRunning(); round++) {
    try {
      await client.execute('BEGIN');
      await ingest(client, table, dice, dice.pick(['replace', 'ignore']), 0, KEY_SPREAD);
      await client.execute(`UPDATE ${table} SET v = v + 1 WHERE id < ${KEY_SPREAD} AND v = ${dice.below(50)}`);
      await client.execute(`DELETE FROM ${table} WHERE id = ${dice.below(KEY_SPREAD)}`);
      await ingest(client, table, dice, dice.pick(['fail', 'merge']), KEY_SPREAD + 100 * round, 0);
      await client.execute('COMMIT');
      tally.committed++;
    } catch (error) {
      if (error.code !== status.ABORTED && !/DDL/.test(error.details)) throw error;
      await client.execute('ROLLBACK');
      tally.aborted++;
    }
  }
}

async function writeThroughTidb(tidb, table, seed, isRunning, tally) {
  const dice = diceOf(seed);
  const key = () => dice.below(KEY_SPREAD);
  while (isRunning()) {
    const sql = dice.pick([
      `REPLACE INTO ${table} (id, name, v) VALUES (${key()}, 'n${key()}', ${dice.below(50)})`,
      `UPDATE ${table} SET name = 'N${key()}', v = v + 1 WHERE id = ${key()}`,
      `DELETE FROM ${table} WHERE name = 'n${key()}'`,
    ]);
    await tidb.query(sql).catch((error) => expect(TIDB_RACES, error.message).toContain(error.errno));
    tally.tidbWrites++;
    await sleep(20);
  }
}

/** Lets a transaction commit before each step, and after the last. */
async function alter(tidb, table, tally) {
  for (const step of [...DDL, undefined]) {
    const before = tally.committed;
    await expect.poll(() => tally.committed, { timeout: 120_000 }).toBeGreaterThan(before);
    if (step) await tidb.query(`ALTER TABLE ${table} ${step}`);
  }
}

async function expectSound(tidb, table) {
  await tidb.query('SET tidb_enable_fast_table_check = OFF');
  await tidb.query(`ADMIN CHECK TABLE ${table}`);
  const through = async (index) => (await tidb.query(`SELECT * FROM ${table} USE INDEX (${index}) ORDER BY id`))[0];
  const rows = await through('');
  const [indexes] = await tidb.query(`SHOW INDEX FROM ${table} WHERE Seq_in_index = 1`);
  expect(indexes).toHaveLength(5);
  for (const { Key_name } of indexes) expect(await through(`\`${Key_name}\``)).toEqual(rows);
  return rows;
}

describe.runIf(realCluster)('beside TiDB', () => {
  let served;
  const session = (body) => withTidb(served.database, body);
  beforeAll(async () => {
    served = await serveNewDatabase();
  });
  afterAll(() => served?.stop());

  test.each(Object.keys(TABLES))('the table %s stays sound', async (table) => {
    await served.client.execute(`CREATE TABLE ${table} ${TABLES[table]}`);
    const tally = { committed: 0, aborted: 0, tidbWrites: 0 };
    let running = true;
    const isRunning = () => running;
    const writers = [2, 3].map((seed) => session((tidb) => writeThroughTidb(tidb, table, seed, isRunning, tally)));
    const altering = session((tidb) => alter(tidb, table, tally)).finally(() => {
      running = false;
    });
    await Promise.all([...writers, altering, writeDirectly(served.client, table, isRunning, tally)]);
    const rows = await session((tidb) => expectSound(tidb, table));
    expect(rows.filter(({ id }) => id >= KEY_SPREAD)).toHaveLength(100 * tally.committed);
    console.info(table, { ...tally, rows: rows.length });
  });

  test('a SELECT is not blocked by a load that has locked all its keys', async () => {
    await served.client.execute('CREATE TABLE notes (id INT PRIMARY KEY, note VARCHAR(20), UNIQUE by_note (note))');
    await loadNotes(served.client, 'notes', notes(10));
    const counts = (tidb) =>
      Promise.all(
        ['USE INDEX ()', 'USE INDEX (by_note)', 'WHERE id = 20'].map(
          async (clause) => (await tidb.query(`SELECT id FROM notes ${clause}`))[0].length,
        ),
      );
    await loadPausing(served.database, async () => expect(await session(counts)).toEqual([10, 10, 0]));
    expect(await session(counts)).toEqual([20_010, 20_010, 1]);
  });
});

/** The commit waits for `meanwhile`, so a reader that waited for the commit would never end. */
async function loadPausing(database, meanwhile) {
  const backend = await anyBackend();
  const services = await openServices({ ...backend, log: SILENT_LOG });
  const commit = services.cluster.commit.bind(services.cluster);
  const pause = vi.fn().mockImplementationOnce(meanwhile);
  vi.spyOn(services.cluster, 'commit').mockImplementation((write) =>
    commit({ ...write, beforeCommit: (ts) => Promise.all([pause(), write.beforeCommit?.(ts)]) }),
  );
  const connection = new Session(services);
  const batches = Readable.from([notesBatch(notes(20_000, 0, 10))]);
  const upload = { database, table: 'notes', ifMissing: 'fail', ifPresent: 'append', schema: NOTES, batches };
  try {
    await connection.ingest(upload, connection.context(new AbortController().signal));
    expect(pause).toHaveBeenCalled();
  } finally {
    await services.close();
    await backend.close();
  }
}
