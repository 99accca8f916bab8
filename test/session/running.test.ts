import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, it, onTestFinished } from 'vitest';
import { fileUsers } from '../../src/auth/users/file-users.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { tidbUsers } from '../../src/auth/users/tidb-users.js';
import { Catalog } from '../../src/catalog/catalog.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { Cluster } from '../../src/kv/cluster.js';
import { startGateway } from '../../src/server/gateway.js';
import { withoutLiterals } from '../../src/session/running/redact.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { anyBackend, embeddedBackend, realTidb } from '../support/backend.js';
import { createNotes, NOTES, notes, notesBatch, openGateway, readBatches, selectRows } from '../support/gateway.js';
import { recordedLog } from '../telemetry/support.js';

it.each([
  ["SELECT a, 'x''y', -1.5e3, 0xff, b'1' FROM `t 1` WHERE b=?", 'SELECT a, ?, -?, ?, ? FROM `t 1` WHERE b=?'],
  ['/* key */ SELECT "x" -- key\n FROM t', 'SELECT ? FROM t'],
  ["SET PASSWORD FOR ana = 'x'", 'SET PASSWORD ...'],
  ['CREATE USER ana IDENTIFIED BY unquoted', 'CREATE USER ana IDENTIFIED ...'],
  [`SELECT ${'1,'.repeat(5000)}1`, `${`SELECT ${'?,'.repeat(1000)}`.slice(0, 2000)} ...`],
])('removes the literals of statement %#', (sql, shown) => {
  expect(withoutLiterals(sql, {})).toBe(shown);
});

async function listed(client) {
  const batches = await readBatches(client, (await client.execute('show tiflight processlist;')).tickets);
  const rows = batches.flatMap((batch) => batch.toArray().map((row) => row.toJSON()));
  return rows.filter(({ Info }) => !Info.includes('processlist'));
}

describe('SHOW TIFLIGHT PROCESSLIST and KILL TIFLIGHT', () => {
  let folder;
  let backend;
  let gateway;
  const clients = {};

  beforeAll(async () => {
    folder = mkdtempSync(join(tmpdir(), 'tiflight-running-'));
    const account = { password: await hashPassword('pw'), grants: [{ privileges: ['all'], database: '*' }] };
    const users = {
      ana: account,
      bob: account,
      eye: { ...account, rights: ['process'] },
      boss: { ...account, rights: ['super'] },
    };
    writeFileSync(join(folder, 'users.json'), JSON.stringify(users));
    backend = await embeddedBackend();
    const directory = await fileUsers(join(folder, 'users.json'), SILENT_LOG);
    gateway = await startGateway({ ...backend, host: '127.0.0.1', port: 0, log: SILENT_LOG, directory });
    for (const name of Object.keys(users)) {
      clients[name] = new FlightClient(`127.0.0.1:${gateway.port}`);
      await clients[name].logIn(name, 'pw');
    }
    await createNotes(clients.ana, 'notes', notes(100), 2);
  }, 60_000);
  afterAll(async () => {
    for (const client of Object.values(clients)) client.close();
    await gateway.close();
    await backend.close();
    rmSync(folder, { recursive: true });
  });

  it('lists a query until its last ticket is read', async () => {
    const { ana } = clients;
    const { tickets } = await ana.execute('SELECT * FROM notes WHERE id < 99');
    await readBatches(ana, [tickets[0]]);
    expect(await listed(ana)).toMatchObject([
      { User: 'ana', State: 'unread', Route: 'scan', Rows: 50n, Info: 'SELECT * FROM notes WHERE id < ?' },
    ]);
    await readBatches(ana, [tickets[1]]);
    expect(await listed(ana)).toEqual([]);
  });

  it("shows and kills another user's statement only by right", async () => {
    const { ana, bob, eye, boss } = clients;
    const { tickets } = await ana.execute('SELECT * FROM notes');
    expect(await listed(bob)).toEqual([]);
    const [{ Id }] = await listed(eye);
    await expect(eye.execute(`KILL TIFLIGHT ${Id}`)).rejects.toThrow('ERROR 1095');
    await boss.update(`KILL TIFLIGHT ${Id}`);
    await expect(readBatches(ana, tickets)).rejects.toThrow('ERROR 1317');
    await expect(ana.execute(`KILL TIFLIGHT ${Id}`)).rejects.toThrow('ERROR 1094');
  });

  it('kills every DoGet of a query', async () => {
    const { ana } = clients;
    const { tickets } = await ana.execute('SELECT * FROM notes');
    const stall = backend.embedded.faults.delay('coprocessor', 60_000, { times: 2 });
    const reads = tickets.map((ticket) => readBatches(ana, [ticket]).catch(({ details }) => details));
    await expect.poll(() => stall.hits, { timeout: 20_000 }).toBe(2);
    await ana.execute(`KILL TIFLIGHT ${(await listed(ana))[0].Id}`);
    expect(await Promise.all(reads)).toEqual(Array(2).fill('ERROR 1317: The statement was killed by KILL TIFLIGHT'));
  });

  it('kills an upload, which writes nothing', async () => {
    const { ana, eye, boss } = clients;
    async function* upload() {
      yield notesBatch(notes(10, 0, 1000));
      await expect.poll(() => listed(eye), { timeout: 20_000 }).toMatchObject([{ State: 'loading', Rows: 10n }]);
      await boss.execute(`KILL TIFLIGHT ${(await listed(eye))[0].Id}`);
    }
    const load = ana.ingest({ table: 'notes', mode: 'append', schema: NOTES, batches: upload() });
    await expect(load).rejects.toThrow('killed');
    expect(await selectRows(ana, 'SELECT * FROM notes WHERE id >= 1000')).toEqual([]);
  });

  it.each(['KILL TIFLIGHT', 'KILL TIFLIGHT ?', 'SHOW TIFLIGHT PROCESSES'])('says how to mend %s', async (sql) => {
    await expect(clients.ana.execute(sql)).rejects.toThrow('Write SHOW TIFLIGHT PROCESSLIST');
  });
});

describe.runIf(realTidb)('beside TiDB', () => {
  it('kills a statement that TiDB runs', async () => {
    const { log, events } = recordedLog();
    const { client, address, close } = await openGateway(await anyBackend(), {
      settings: { route: 'tidb' },
      log,
      slowQueryMs: 0,
    });
    const other = new FlightClient(address);
    onTestFinished(() => close().finally(() => other.close()));
    const sleeping = selectRows(client, 'SELECT SLEEP(100)').catch(({ details }) => details);
    await expect.poll(() => listed(other), { timeout: 20_000 }).toHaveLength(1);
    await other.execute(`KILL TIFLIGHT ${(await listed(other))[0].Id}`);
    expect(await sleeping).toContain('ERROR 1317');
    expect(events('slow query')).toContainEqual(expect.objectContaining({ sql: 'SELECT SLEEP(?)', route: 'tidb' }));
  });

  it("takes the rights from TiDB's grants, and from roles", async () => {
    const { sqlServer, close } = await anyBackend();
    const gateway = await openGateway(
      { pd: process.env.TIFLIGHT_TEST_PD.split(','), sqlServer, close },
      { settings: { route: 'tidb' } },
    );
    const cluster = await Cluster.connect({ pd: process.env.TIFLIGHT_TEST_PD.split(','), log: SILENT_LOG });
    onTestFinished(() => cluster.close());
    const catalog = new Catalog(cluster);
    const [name, role] = [gateway.database, `${gateway.database}_role`];
    onTestFinished(() => gateway.client.update(`DROP USER ${name}, ${role}`).finally(gateway.close));
    const after = async (...statements) => {
      for (const sql of statements) await gateway.client.update(sql);
      const user = tidbUsers(sqlServer.tidb, { verdictMs: 1000 })({ user: name, password: '' }, catalog);
      return [await user.hasRight('process'), await user.hasRight('super')];
    };
    expect(await after(`CREATE USER ${name}`, `CREATE ROLE ${role}`, `GRANT ALL ON ${name}.* TO ${name}`)).toEqual([
      false,
      false,
    ]);
    expect(await after(`GRANT SELECT, PROCESS ON *.* TO ${name}`)).toEqual([true, false]);
    expect(
      await after(
        `GRANT CONNECTION_ADMIN ON *.* TO ${role}`,
        `GRANT ${role} TO ${name}`,
        `SET DEFAULT ROLE ALL TO ${name}`,
      ),
    ).toEqual([true, true]);
  });
});
