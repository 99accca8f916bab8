import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { fileUsers } from '../../src/auth/users/file-users.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { clientOf, DENIED, loggedIn, serve, UNAUTHENTICATED } from '../access/support.js';
import { anyBackend, embeddedBackend, realTidb } from '../support/backend.js';
import {
  createNotes,
  loadNotes,
  NOTES,
  notes,
  notesBatch,
  openGateway,
  readBatches,
  selectRows,
} from '../support/gateway.js';
import { writerAt } from '../support/uploads.js';
import { recordedLog } from '../telemetry/support.js';

const SECRET = 'swordfish';
const address = expect.stringMatching(/^127\.0\.0\.1:\d+$/);
const commitTs = expect.stringMatching(/^\d{18,}$/);

async function shown(client, what) {
  const batches = await readBatches(client, (await client.execute(`SHOW TIFLIGHT ${what}`)).tickets);
  return batches.flatMap((batch) => batch.toArray().map((row) => row.toJSON()));
}

describe('with users', () => {
  const { log, lines, events } = recordedLog();
  let folder;
  let backend;
  let gateway;
  const as = (name) => loggedIn(gateway, name, 'pw');

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'tiflight-audit-'));
    const account = { password: await hashPassword('pw'), grants: [{ privileges: ['all'], database: '*' }] };
    const users = {
      ana: account,
      cyd: account,
      bob: { ...account, grants: [{ privileges: ['select'], database: '*' }] },
      eye: { ...account, rights: ['process'] },
      boss: { ...account, rights: ['super'] },
    };
    writeFileSync(join(folder, 'users.json'), JSON.stringify(users));
    backend = await embeddedBackend();
    const directory = await fileUsers(join(folder, 'users.json'), SILENT_LOG);
    gateway = await serve(backend, {
      directory,
      audit: log,
      shownSettings: [{ name: 'port', value: '1', source: '--port' }],
    });
  }, 60_000);
  beforeEach(() => void lines.splice(0));
  afterAll(async () => {
    await gateway.close();
    await backend.close();
    rmSync(folder, { recursive: true });
  });

  it('logs DDL and DML, with no values and no reads', async () => {
    const ana = await as('ana');
    await ana.update(`CREATE TABLE dml (id INT PRIMARY KEY, note VARCHAR(20) DEFAULT '${SECRET}')`);
    await ana.update(`INSERT INTO dml VALUES (1, '${SECRET}'), (2, '')`);
    await ana.update(`UPDATE dml SET note = 'x' WHERE note = '${SECRET}'`);
    await expect(ana.update(`INSERT INTO dml VALUES ('${SECRET}', '')`)).rejects.toThrow(SECRET);
    await expect(ana.update(`INSERT INTO dml VALUES ${SECRET}`)).rejects.toThrow('ERROR 1064');
    await selectRows(ana, 'SELECT * FROM dml');
    await ana.update('DELETE FROM dml');
    const [[last]] = await selectRows(ana, 'SELECT @@tiflight_last_commit_ts');
    const common = { user: 'ana', address, tables: ['test.dml'], route: 'direct', outcome: 'committed' };
    expect(events('write')).toMatchObject([
      { ...common, action: 'create table', sql: expect.stringContaining('DEFAULT ?') },
      { ...common, action: 'insert', rows: 2, commitTs },
      { ...common, action: 'update', rows: 1, commitTs },
      { ...common, action: 'insert', outcome: 'invalid' },
      { ...common, action: 'delete', rows: 2, commitTs: String(last) },
    ]);
    expect(lines.join('')).not.toContain(SECRET);
  });

  it('logs loads, chunks, imports and uploads', async () => {
    const ana = await as('ana');
    await loadNotes(ana, 'loads', notes(3), 'create');
    await loadNotes(ana, 'loads', notes(4), 'replace');
    await ana.execute('SET tiflight_chunk_rows = 3');
    await loadNotes(ana, 'loads', notes(5));
    await ana.execute("SET tiflight_chunk_rows = 0, tiflight_load_method = 'import'");
    await loadNotes(ana, 'imported', notes(6), 'create');
    const writer = writerAt(`127.0.0.1:${gateway.port}`, { login: 'ana:pw' });
    onTestFinished(writer.close);
    const upload = await writer.upload('loads', notes(7));
    const job = await writer.commit('loads', [upload]);
    const common = { user: 'ana', address, tables: ['test.loads'], outcome: 'committed' };
    expect(events('write')).toMatchObject([
      { ...common, action: 'load', rows: 3, commitTs },
      { ...common, action: 'replace by load', rows: 4, commitTs },
      { ...common, action: 'load', rows: 3, commitTs },
      { ...common, action: 'load', rows: 2, commitTs },
      { ...common, action: 'import', tables: ['test.imported'], rows: 6, commitTs },
      { ...common, action: 'upload', rows: 7, upload, outcome: 'staged' },
      { ...common, action: 'commit uploads', rows: 7, commitTs: job.commitTs },
    ]);
  });

  it("ties a transaction's writes to its end", async () => {
    const ana = await as('ana');
    await createNotes(ana, 'tied', []);
    lines.splice(0);
    const insert = (id) => `INSERT INTO tied VALUES (${id}, '')`;
    for (const sql of [
      'BEGIN',
      insert(1),
      'SAVEPOINT a',
      insert(2),
      'COMMIT',
      'BEGIN',
      insert(3),
      'ROLLBACK',
      'BEGIN',
      'COMMIT',
    ])
      await ana.execute(sql);
    const writes = events('write');
    expect(writes.map(({ outcome, commitTs }) => [outcome, commitTs])).toEqual(Array(3).fill(['pending', undefined]));
    expect(events('savepoint')).toMatchObject([{ transaction: writes[0].transaction, name: 'a' }]);
    expect(events('transaction')).toMatchObject([
      {
        user: 'ana',
        address,
        transaction: writes[1].transaction,
        tables: ['test.tied'],
        rows: 2,
        outcome: 'committed',
        commitTs,
      },
      { transaction: writes[2].transaction, rows: 1, outcome: 'rolled back' },
    ]);
  });

  it('logs each denial once, and failed logins without their passwords', async () => {
    const [ana, bob] = [await as('ana'), await as('bob')];
    await createNotes(ana, 'closed', notes(10));
    const { tickets } = await ana.execute('SELECT * FROM closed');
    lines.splice(0);
    await expect(bob.update(`DELETE FROM closed WHERE note = '${SECRET}'`)).rejects.toMatchObject(DENIED);
    await expect(loadNotes(bob, 'closed', notes(1))).rejects.toMatchObject(DENIED);
    await expect(readBatches(bob, tickets)).rejects.toMatchObject(DENIED);
    await readBatches(ana, tickets);
    await expect(loggedIn(gateway, 'ana', SECRET)).rejects.toMatchObject(UNAUTHENTICATED);
    await expect(clientOf(gateway, 'Bearer abc').execute('SELECT 1')).rejects.toMatchObject(UNAUTHENTICATED);
    expect(lines.map((line) => JSON.parse(line))).toMatchObject([
      { msg: 'denied', user: 'bob', address, action: 'delete', tables: ['test.closed'], code: 1142 },
      { msg: 'denied', user: 'bob', address, action: 'load', tables: ['test.closed'] },
      { msg: 'denied', user: 'bob', address, method: 'DoGet' },
      { msg: 'failed login', user: 'ana', address, outcome: 'unauthenticated' },
      { msg: 'failed login', address, outcome: 'unauthenticated' },
    ]);
    expect(lines.join('')).not.toContain(SECRET);
  });

  it('lists an idle transaction, and kills it only by right', async () => {
    const [ana, bob, eye, boss] = await Promise.all(['ana', 'bob', 'eye', 'boss'].map(as));
    await createNotes(ana, 'idle', notes(3));
    await ana.execute('BEGIN');
    await ana.update("UPDATE idle SET note = 'x'");
    expect(await shown(bob, 'TRANSACTIONS')).toEqual([]);
    const listed = await shown(eye, 'TRANSACTIONS');
    expect(listed).toMatchObject([
      { User: 'ana', Host: address, State: 'writing', Locks_rows: 1n, Idle_ms: expect.any(BigInt) },
    ]);
    const [{ Id, Snapshot_ts }] = listed;
    expect(await shown(ana, 'GC HOLDS')).toContainEqual(
      expect.objectContaining({ Id, Kind: 'transaction', Snapshot_ts }),
    );
    await expect(eye.execute(`KILL TIFLIGHT ${Id}`)).rejects.toThrow('ERROR 1095');
    await boss.execute(`KILL TIFLIGHT ${Id}`);
    expect(backend.embedded.data.locks()).toEqual([]);
    expect(await shown(eye, 'TRANSACTIONS')).toEqual([]);
    expect(events('kill')).toMatchObject([{ user: 'boss', owner: 'ana', kind: 'transaction', id: Number(Id) }]);
    expect(events('transaction')).toMatchObject([{ transaction: Number(Id), outcome: 'killed' }]);
    await expect(ana.update('DELETE FROM idle')).rejects.toThrow('rolled back by KILL TIFLIGHT');
    await expect(ana.execute('COMMIT')).rejects.toThrow('rolled back by KILL TIFLIGHT');
    expect(await selectRows(ana, "SELECT id FROM idle WHERE note = 'x'")).toEqual([]);
  });

  it('kills a transaction whose load has stalled', async () => {
    const [ana, eye, boss] = await Promise.all(['ana', 'eye', 'boss'].map(as));
    await createNotes(ana, 'stalled', []);
    await ana.execute('BEGIN');
    async function* batches() {
      yield notesBatch(notes(10));
      await expect.poll(() => shown(eye, 'TRANSACTIONS'), { timeout: 20_000 }).toMatchObject([{ Idle_ms: null }]);
      await boss.execute(`KILL TIFLIGHT ${(await shown(eye, 'TRANSACTIONS'))[0].Id}`);
    }
    const load = ana.ingest({ table: 'stalled', mode: 'append', schema: NOTES, batches: batches() });
    await expect(load).rejects.toThrow('killed');
    await expect(ana.execute('COMMIT')).rejects.toThrow('rolled back by KILL TIFLIGHT');
  });

  it('lists the GC hold of a query that has ended, and kills it', async () => {
    const [cyd, bob, eye] = await Promise.all(['cyd', 'bob', 'eye'].map(as));
    await createNotes(cyd, 'held', notes(100), 2);
    // Only the oldest holds of each second are kept, so those of earlier tests must go.
    const boss = await as('boss');
    for (const { Id } of await shown(eye, 'GC HOLDS')) if (Id) await boss.execute(`KILL TIFLIGHT ${Id}`);
    const { tickets } = await cyd.execute('SELECT * FROM held');
    expect(await shown(cyd, 'GC HOLDS')).toMatchObject([{ User: 'cyd', Kind: 'statement' }]);
    await readBatches(cyd, tickets);
    const holds = await shown(cyd, 'GC HOLDS');
    expect(holds).toMatchObject([{ User: 'cyd', Host: address, Kind: 'tickets', Expires_ms: expect.any(BigInt) }]);
    expect(await shown(bob, 'GC HOLDS')).toEqual([]);
    await expect(bob.execute(`KILL TIFLIGHT ${holds[0].Id}`)).rejects.toMatchObject(DENIED);
    await cyd.execute(`KILL TIFLIGHT ${holds[0].Id}`);
    await expect(readBatches(cyd, tickets)).rejects.toThrow('ERROR 1317');
    expect((await shown(eye, 'GC HOLDS')).map((hold) => hold.Snapshot_ts)).not.toContain(holds[0].Snapshot_ts);
  });

  it.each(['DELETE FROM ticketless WHERE id > 1', 'EXPLAIN ANALYZE SELECT * FROM ticketless'])(
    'names the owner of the GC hold that %s leaves',
    async (sql) => {
      const [cyd, eye, boss] = await Promise.all(['cyd', 'eye', 'boss'].map(as));
      await cyd.execute('CREATE TABLE IF NOT EXISTS ticketless (id INT)');
      for (const { Id } of await shown(eye, 'GC HOLDS')) if (Id) await boss.execute(`KILL TIFLIGHT ${Id}`);
      await readBatches(cyd, (await cyd.execute(sql)).tickets);
      const holds = await shown(cyd, 'GC HOLDS');
      expect(holds).toMatchObject([{ User: 'cyd', Host: address, Kind: 'tickets' }]);
      await cyd.execute(`KILL TIFLIGHT ${holds[0].Id}`);
      expect((await shown(eye, 'GC HOLDS')).map((hold) => hold.Snapshot_ts)).not.toContain(holds[0].Snapshot_ts);
    },
  );

  it('shows the settings only by right', async () => {
    expect(await shown(await as('eye'), 'SETTINGS')).toEqual([{ Name: 'port', Value: '1', Source: '--port' }]);
    await expect(shown(await as('ana'), 'SETTINGS')).rejects.toThrow('PROCESS');
  });
});

it.runIf(realTidb)('logs what TiDB writes, and kills a transaction there', async () => {
  const { log, lines, events } = recordedLog();
  const { client, database, close } = await openGateway(await anyBackend(), {
    audit: log,
    settings: { route: 'tidb' },
  });
  onTestFinished(close);
  await createNotes(client, 'notes', []);
  lines.splice(0);
  await loadNotes(client, 'notes', notes(3));
  await selectRows(client, 'SELECT * FROM notes');
  for (const sql of ['BEGIN', `UPDATE notes SET note = '${SECRET}'`, 'COMMIT', 'BEGIN', 'DELETE FROM notes'])
    await client.execute(sql);
  await client.execute(`KILL TIFLIGHT ${(await shown(client, 'TRANSACTIONS'))[0].Id}`);
  await client.execute('ROLLBACK');
  const common = { route: 'tidb', tables: [`${database}.notes`], rows: 3 };
  expect(events('write')).toMatchObject([
    { ...common, action: 'load', outcome: 'committed', commitTs },
    { ...common, action: 'update', outcome: 'pending' },
    { ...common, action: 'delete', outcome: 'pending' },
  ]);
  expect(events('transaction')).toMatchObject([{ outcome: 'committed', commitTs }, { outcome: 'killed' }]);
  expect(await selectRows(client, 'SELECT id FROM notes')).toHaveLength(3);
  expect(lines.join('')).not.toContain(SECRET);

  for (const _ of [1, 2]) await client.execute('DELETE FROM notes');
  const [deleted, idle] = events('write').slice(-2);
  expect(idle).not.toHaveProperty('commitTs');
  for (const [ts, count] of [
    [BigInt(deleted.commitTs) - 1n, 3],
    [deleted.commitTs, 0],
  ]) {
    await client.execute(`SET tidb_snapshot = '${ts}'`);
    expect(await selectRows(client, 'SELECT id FROM notes')).toHaveLength(count);
  }
  await client.execute("SET tidb_snapshot = ''");
});
