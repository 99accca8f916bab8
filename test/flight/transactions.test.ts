import { tmpdir } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { startGateway } from '../../src/server/gateway.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { anyBackend } from '../support/backend.js';
import { createNotes, loadNotes, NOTES, notes, notesBatch, openGateway, selectRows } from '../support/gateway.js';

const spool = { memoryBytes: 64 * 1024, diskBytes: 2 ** 20, directory: tmpdir() };
let backend;
let gateway;
/** The connection under test, and one that looks on. */
let client;
let other;
let table;
let tableCount = 0;

async function connect(address) {
  const connection = new FlightClient(address);
  onTestFinished(() => connection.close());
  await connection.execute(`USE ${gateway.database}`);
  return connection;
}

/** To a gateway of its own, with other limits. */
async function connectWith(writeLimits, options = {}) {
  const limited = await startGateway({
    ...backend,
    host: '127.0.0.1',
    port: 0,
    log: SILENT_LOG,
    spool,
    writeLimits,
    ...options,
  });
  onTestFinished(() => limited.close());
  return connect(`127.0.0.1:${limited.port}`);
}

const rows = (reader) => selectRows(reader, `SELECT * FROM ${table}`);
const variable = async (name) => (await selectRows(client, `SELECT @@${name}`))[0][0];
const load = (batches, options, mode = 'append') =>
  client.ingest({ table, mode, schema: NOTES, batches: batches.map(notesBatch), options });
const failure = (code, message) => ({ code, details: expect.stringMatching(message) });
const spooled = () => SpoolSpace.of(spool).memoryUsed + SpoolSpace.of(spool).diskUsed;

beforeAll(async () => {
  backend = await anyBackend();
  gateway = await openGateway(backend, { spool });
  other = gateway.client;
});
afterAll(() => gateway.close());

beforeEach(async () => {
  client = await connect(gateway.address);
  table = `notes_${++tableCount}`;
  await createNotes(client, table, notes(3));
});

afterEach(async () => {
  await expect.poll(spooled).toBe(0);
  expect(gateway.embedded?.data.locks() ?? []).toEqual([]);
});

describe('a transaction', () => {
  it('is left as it was by a statement that fails, even for lack of spool disk', async () => {
    await client.execute('BEGIN');
    await load([notes(1, 0, 3)]);
    await expect(load([notes(2, 0, 4), notes(1, 0, 3)])).rejects.toMatchObject(failure(status.ALREADY_EXISTS, /row 3/));
    await expect(load([notes(3000, 500, 4)])).rejects.toMatchObject(failure(status.RESOURCE_EXHAUSTED, /quota/));
    await load([notes(600, 0, 4)]);
    expect(await rows(other)).toEqual(notes(3));
    await client.execute('COMMIT');
    expect(await rows(other)).toEqual(notes(604));
  });

  it('does not keep the snapshot of a first write that failed', async () => {
    await client.execute('BEGIN');
    await expect(load([notes(1)])).rejects.toThrow(/1062/);
    await other.execute(`DELETE FROM ${table}`);
    await load([notes(1)]);
    await client.execute('COMMIT');
    expect(await rows(other)).toEqual(notes(1));
  });

  it('loses to one that inserts the same row first, and the connection goes on', async () => {
    await client.execute('BEGIN');
    await load([notes(5, 0, 3)]);
    await other.execute(`INSERT INTO ${table} VALUES (3, 'theirs')`);
    await expect(client.execute('COMMIT')).rejects.toMatchObject(failure(status.ALREADY_EXISTS, /1062/));
    expect(await rows(client)).toEqual([...notes(3), [3, 'theirs']]);
  });

  it('fails to commit after DDL on its table', async () => {
    await client.execute('BEGIN');
    await load([notes(1, 0, 3)]);
    await other.execute(`ALTER TABLE ${table} ADD INDEX (note(5))`);
    await expect(client.execute('COMMIT')).rejects.toMatchObject(failure(status.ABORTED, /8028/));
    expect(await rows(client)).toEqual(notes(3));
  });

  it.each(['BEGIN', 'CREATE TABLE IF NOT EXISTS spare (id INT)', 'SET autocommit = 1'])(
    'is committed by %s',
    async (sql) => {
      await client.execute('SET autocommit = 0');
      await load([notes(1, 0, 3)]);
      await client.execute(sql);
      await client.execute('ROLLBACK');
      expect(await rows(other)).toEqual(notes(4));
    },
  );

  it('cannot write if it is READ ONLY', async () => {
    await client.execute('START TRANSACTION READ ONLY');
    await expect(load([notes(1, 0, 3)])).rejects.toThrow(/1792/);
  });

  it('is rolled back when the socket of a client without a token closes', async () => {
    await client.execute('BEGIN');
    await load([notes(1, 0, 3)]);
    expect(spooled()).toBeGreaterThan(0);
    client.close();
    await expect.poll(spooled).toBe(0);
    expect(await rows(other)).toEqual(notes(3));
  });

  it('expires when idle, and says so until it is rolled back', async () => {
    client = await connectWith({ idleSeconds: 0.05 });
    await client.execute('BEGIN');
    await load([notes(1, 0, 3)]);
    await expect.poll(spooled).toBe(0);
    await expect(rows(client)).rejects.toMatchObject(failure(status.ABORTED, /idle/));
    await expect(load([notes(1, 0, 4)])).rejects.toThrow(/idle/);
    await client.execute('ROLLBACK');
    expect(await rows(client)).toEqual(notes(3));
  });

  it('is capped in size over all its statements', async () => {
    client = await connectWith({ transactionBytes: 10_000 });
    await client.execute('BEGIN');
    await load([notes(6, 1000, 3)]);
    await expect(load([notes(6, 1000, 9)])).rejects.toMatchObject(failure(status.RESOURCE_EXHAUSTED, /8004/));
    await client.execute('COMMIT');
    expect(await rows(other)).toHaveLength(9);
  });
});

describe('the snapshot', () => {
  it.each(['BEGIN', 'SET autocommit = 0'])('stays by default, after %s', async (sql) => {
    await client.execute(sql);
    expect(await variable('transaction_isolation')).toBe('REPEATABLE-READ');
    expect(await rows(client)).toEqual(notes(3));
    await loadNotes(other, table, notes(1, 0, 3));
    expect(await rows(client)).toEqual(notes(3));
    await client.execute('COMMIT');
    expect(await rows(client)).toEqual(notes(4));
  });

  it.each([
    ['BEGIN', 3],
    ['SET autocommit = 0', 4],
  ])('is taken as in TiDB after %s, and not by a query without tables', async (sql, count) => {
    await client.execute(sql);
    await selectRows(client, 'SELECT 1');
    await loadNotes(other, table, notes(1, 0, 3));
    expect(await rows(client)).toEqual(notes(count));
  });

  it('is fresh for each statement under READ COMMITTED, also after a write', async () => {
    await client.execute("SET transaction_isolation = 'READ-COMMITTED'");
    await client.execute('BEGIN');
    expect(await rows(client)).toEqual(notes(3));
    await loadNotes(other, table, notes(1, 0, 3));
    await load([notes(1, 0, 4)]);
    await loadNotes(other, table, notes(1, 0, 5));
    expect(await rows(client)).toEqual(notes(6));
    await client.execute('COMMIT');
    expect(await rows(other)).toEqual(notes(6));
  });

  it.each([
    [
      'overwrite a change to a row that it has read',
      "UPDATE $ SET note = 'new' WHERE id = 0",
      "UPDATE $ SET note = 'mine'",
    ],
    ['miss a row that was added since', "INSERT INTO $ VALUES (7, 'new')", 'DELETE FROM $'],
  ])('does not let a write %s', async (_, theirs, mine) => {
    await client.execute('BEGIN');
    await rows(client);
    await other.execute(theirs.replace('$', table));
    await client.execute(mine.replace('$', table));
    await expect(client.execute('COMMIT')).rejects.toMatchObject(failure(status.ABORTED, /9007/));
    expect((await rows(other)).flat()).toContain('new');
  });

  it('brings no conflict if nothing has read it', async () => {
    await client.execute('BEGIN');
    await other.execute(`UPDATE ${table} SET note = 'theirs'`);
    await client.execute(`UPDATE ${table} SET note = CONCAT(note, '!') WHERE id = 0`);
    await client.execute('COMMIT');
    expect((await rows(other))[0]).toEqual([0, 'theirs!']);
  });

  it.each(['append', 'create_append', 'replace'])(
    'does not keep a load in mode %s from a newer table',
    async (mode) => {
      await client.execute('BEGIN');
      await rows(client);
      table = `${table}_newer`;
      await createNotes(other, table, []);
      await load([notes(1)], {}, mode);
      await client.execute('COMMIT');
      expect(await rows(other)).toEqual(notes(1));
    },
  );

  const SINCE = {
    updated: "UPDATE $ SET note = 'other' WHERE id = 0",
    deleted: 'DELETE FROM $ WHERE id = 0',
    added: "INSERT INTO $ VALUES (7, 'new')",
    altered: 'ALTER TABLE $ ADD INDEX (note(3))',
  };
  it.each([
    ['updated', "UPDATE $ SET note = 'note 0' WHERE id = 0"],
    ['updated', "REPLACE INTO $ VALUES (0, 'note 0')"],
    ['deleted', "REPLACE INTO $ VALUES (0, 'note 0')"],
    ['deleted', "INSERT IGNORE INTO $ VALUES (0, 'note 0')"],
    ['deleted', "INSERT INTO $ VALUES (0, 'note 0')"],
    ['deleted', 'merge'],
    ['added', 'DELETE FROM $ WHERE id > 2 AND note IS NOT NULL'],
    ['altered', "REPLACE INTO $ VALUES (0, 'note 0')"],
  ])('of another table is no reason to miss what was %s since: %s', async (since, sql) => {
    await createNotes(other, `${table}_read`, []);
    const write = () =>
      sql === 'merge' ? load([notes(1)], { on_duplicate: 'merge' }) : client.execute(sql.replace('$', table));
    await client.execute('SET autocommit = 0');
    await selectRows(client, `SELECT * FROM ${table}_read`);
    await other.execute(SINCE[since].replace('$', table));
    await write();
    await client.execute('COMMIT');
    expect(await rows(other)).toEqual(notes(3));

    // After a first write the same holds.
    await client.execute(`INSERT INTO ${table}_read VALUES (1, '')`);
    if (since === 'altered') return void (await client.execute('ROLLBACK'));
    await other.execute(SINCE[since].replace('$', table));
    await write();
    await client.execute('COMMIT');
    expect(await rows(other)).toEqual(notes(3));
  });

  it("stays BEGIN's after a first statement that writes", async () => {
    await client.execute('BEGIN');
    await loadNotes(other, table, notes(1, 0, 4));
    await load([notes(1, 0, 3)]);
    expect(await rows(client)).toEqual(notes(4));
    await client.execute('ROLLBACK');
  });

  it('does not let rows from before and after DDL commit together', async () => {
    await client.execute('BEGIN');
    await load([notes(1, 0, 3)]);
    await other.execute(`ALTER TABLE ${table} ADD INDEX (note(3))`);
    await expect(load([notes(1, 0, 4)])).rejects.toThrow(/8028/);
    await expect(client.execute('COMMIT')).rejects.toThrow(/8028/);
  });

  it.each(['BEGIN', 'SET autocommit = 0'])('of an idle reader expires with one error, after %s', async (sql) => {
    client = await connectWith({ idleSeconds: 0.5 });
    await client.execute(sql);
    await rows(client);
    await loadNotes(other, table, notes(1, 0, 3));
    await sleep(700);
    await expect(rows(client)).rejects.toMatchObject(
      failure(status.ABORTED, /snapshot has expired.*Run the statement again/),
    );
    expect(await rows(client)).toEqual(notes(4));
    await sleep(700);
    await client.execute('COMMIT');
  });

  it('that outlives its hold on GC expires with one error too', async () => {
    client = await connectWith({}, { gcMaxWaitSeconds: 2 });
    await client.execute('BEGIN');
    await rows(client);
    await sleep(2200);
    await expect(rows(client)).rejects.toThrow(/snapshot has expired/);
    await load([notes(1, 0, 3)]);
    await client.execute('ROLLBACK');
    expect(await rows(client)).toEqual(notes(3));
  });

  it('stays under REPEATABLE READ, and lies between the commits before and after it', async () => {
    const before = await variable('tiflight_last_commit_ts');
    await client.execute('SET TRANSACTION ISOLATION LEVEL REPEATABLE READ');
    await client.execute('BEGIN');
    const snapshot = await variable('tiflight_snapshot_ts');
    await loadNotes(other, table, notes(1, 0, 3));
    expect(await rows(client)).toEqual(notes(3));
    expect(await variable('tiflight_snapshot_ts')).toBe(snapshot);
    await load([notes(1, 0, 4)]);
    await client.execute('COMMIT');
    expect(before).toBeGreaterThan(0n);
    expect(snapshot).toBeGreaterThan(before);
    expect(await variable('tiflight_last_commit_ts')).toBeGreaterThan(snapshot);
  });
});

it('runs a statement once and counts its rows, by either verb', async () => {
  const sql = `UPDATE ${table} SET note = CONCAT(note, '!') WHERE id > 0`;
  expect(await client.execute(sql)).toMatchObject({ affectedRows: 2, tickets: [] });
  expect(await client.update(sql)).toBe(2);
  expect((await rows(other)).map(([, note]) => note)).toEqual(['note 0', 'note 1!!', 'note 2!!']);
});

it("takes on_duplicate from an ingest's option, else a header, else SET", async () => {
  const noteAfter = async (note, options) => load([[[0, note]]], options).then(async () => (await rows(other))[0][1]);
  await client.execute("SET tiflight_on_duplicate = 'replace'");
  expect(await noteAfter('set')).toBe('set');
  client.headers.set('tiflight-on-duplicate', 'ignore');
  expect(await noteAfter('header')).toBe('set');
  expect(await noteAfter('option', { on_duplicate: 'merge' })).toBe('option');
  await expect(noteAfter('', { on_duplicate: 'upsert' })).rejects.toThrow(/1231.*fail, replace, ignore, merge/);
  await expect(noteAfter('', { on_duplicat: 'merge' })).rejects.toThrow(/1193.*Did you mean/);
});

it('a read-only gateway reads, and refuses loads, DML and DDL', async () => {
  client = await connectWith({ isReadOnly: true });
  const refusal = failure(status.PERMISSION_DENIED, /1290.*--read-only/);
  await expect(load([notes(1, 0, 3)])).rejects.toMatchObject(refusal);
  for (const verb of ['DELETE FROM', 'DROP TABLE']) {
    await expect(client.execute(`${verb} ${table}`)).rejects.toMatchObject(refusal);
  }
  expect(await rows(client)).toEqual(notes(3));
});

describe('a load in chunks', () => {
  const options = { chunk_rows: '10' };

  it.each([[[25]], [[10, 10]], [[3, 0, 4, 24, 1]], [[0]]])('takes batches of %j rows', async (sizes) => {
    table = `${table}_new`;
    const all = notes(sizes.reduce((sum, size) => sum + size));
    const rest = [...all];
    const batches = sizes.map((size) => rest.splice(0, size));
    expect(await load(batches, options, 'create')).toBe(all.length);
    expect(await rows(other)).toEqual(all);
  });

  it.each([
    [[0, 'taken'], /1062.*first 20 rows are committed.*row 26 repeats/],
    [[99, 'x'.repeat(70_000)], /1406.*first 20 rows are committed.*row 26 into/],
  ])('keeps the chunks before a failure, even of one batch (%#)', async (bad, message) => {
    await expect(load([[...notes(25, 0, 3), bad]], options)).rejects.toThrow(message);
    expect(await rows(other)).toEqual(notes(23));
  });

  it('is refused in a transaction, and for a replacement', async () => {
    await expect(load([notes(1)], options, 'replace')).rejects.toThrow(/cannot replace/);
    await client.execute('BEGIN');
    await expect(load([notes(1, 0, 3)], options)).rejects.toThrow(/Turn autocommit on/);
  });
});
