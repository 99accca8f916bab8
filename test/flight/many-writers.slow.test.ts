import { randomBytes } from 'node:crypto';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { fileUsers } from '../../src/auth/users/file-users.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { PEER_PATH } from '../../src/server/fleet/peer-protocol.js';
import { spread } from '../../src/server/fleet/placement.js';
import { startGateway } from '../../src/server/gateway.js';
import { DEFAULT_SPOOL_SETTINGS } from '../../src/spool/settings.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { createNotes, notes, readBatches, rowsOf, selectRows } from '../support/gateway.js';
import { withTidb } from '../support/served.js';
import { writerAt } from '../support/uploads.js';

const secret = randomBytes(32);
const database = `tiflight_test_${randomBytes(4).toString('hex')}`;
let [backend, a, b, client] = [];

async function start(options = {}, login = '') {
  // Small enough that uploads spill.
  const spool = { ...DEFAULT_SPOOL_SETTINGS, memoryBytes: 1 << 18 };
  const common = { host: '127.0.0.1', port: 0, log: SILENT_LOG, settings: { route: 'direct' }, secret, spool };
  const gateway = await startGateway({ ...backend, ...common, ...options });
  const address = `127.0.0.1:${gateway.port}`;
  const writer = writerAt(address, { database, login });
  const closings = [];
  const close = () => {
    writer.close();
    closings[0] ??= gateway.close();
    return closings[0];
  };
  return { ...writer, gateway, address, url: `grpc://${address}`, space: SpoolSpace.of(spool), close };
}

async function another(...args) {
  const other = await start(...args);
  onTestFinished(other.close);
  return other;
}

async function contents(table) {
  if (realTidb) await withTidb(database, (tidb) => tidb.query(`ADMIN CHECK TABLE ${table}`));
  return (await selectRows(client, `SELECT id, note FROM ${table}`)).sort(([x], [y]) => x - y);
}

/** With a second unique key, so that a row can lose by either. */
async function createKeyed(table, stored = '') {
  await client.execute(`CREATE TABLE ${table} (id INT PRIMARY KEY, note VARCHAR(20), UNIQUE (note))`);
  if (stored) await client.execute(`INSERT INTO ${table} VALUES ${stored}`);
}

/** `1a 2b` are the rows (1, 'a') and (2, 'b'). */
const rows = (text) => text.split(' ').map((row) => [Number(row[0]), row.slice(1)]);
const failure = (code, message) => ({ code, details: expect.stringMatching(message) });

beforeAll(async () => {
  backend = await anyBackend();
  a = await start();
  b = await start({ peers: [a.address] });
  await a.gateway.addPeers([a.address, b.address]);
  client = new FlightClient(a.address);
  await client.execute(`CREATE DATABASE ${database}`);
  await client.execute(`USE ${database}`);
});
afterAll(async () => {
  await client.execute(`DROP DATABASE ${database}`);
  client.close();
  await Promise.all([a.close(), b.close()]);
  await backend.close();
});

describe('uploads', () => {
  test('only the named attempts are written, and all are freed', async () => {
    const cutter = await another({ peers: [a.address, b.address], cluster: { limits: { splitBytes: 200_000 } } });
    await createNotes(client, 'plain', []);
    const [low, high] = [notes(2000, 150), notes(2000, 150, 2000)];
    const [first, spare] = [await a.upload('plain', high), await b.upload('plain', high)];
    const ids = [first, await b.upload('plain', low), await b.upload('plain', [])];
    expect(b.space.diskUsed).toBeGreaterThan(0);
    expect(await contents('plain')).toEqual([]);
    expect(await cutter.commit('plain', ids)).toEqual({ rows: 4000, commitTs: expect.stringMatching(/^\d+$/) });
    expect(await contents('plain')).toEqual([...low, ...high]);
    await a.action('DiscardUploads', { uploads: [spare, first] });
    expect([a, b, cutter].map(({ space }) => space.diskUsed + space.memoryUsed)).toEqual([0, 0, 0]);
  });

  test.each([
    ['replaced', { on_duplicate: 'replace' }, '1x 2b', '3b 4y', '1x 3b 4y'],
    ['ignored', { on_duplicate: 'ignore' }, '1x 2b', '3b 3x', '1a 2b 3x 9y'],
    ['deduplicated', { deduplicate: 'true' }, '2b 3c', '4b 3d', '1a 3d 4b 9y'],
    ['both', { deduplicate: 'true', on_duplicate: 'ignore' }, '2b 1c', '2d', '1a 2d 9y'],
  ])('rows are %s in partition order', async (table, options, first, second, expected) => {
    await createKeyed(`t_${table}`, "(1, 'a'), (9, 'y')");
    const later = await a.upload(`t_${table}`, rows(second), options);
    await a.commit(`t_${table}`, [await b.upload(`t_${table}`, rows(first), options), later]);
    expect(await contents(`t_${table}`)).toEqual(rows(expected));
  });

  test('a duplicate fails the job, for good', async () => {
    await createKeyed('twice', "(1, 'a')");
    const ids = [await a.upload('twice', rows('2b 3c')), await b.upload('twice', rows('4c'))];
    await expect(a.commit('twice', ids)).rejects.toMatchObject(failure(status.ALREADY_EXISTS, /1062.*rows 2 and 3/));
    const stored = [await b.upload('twice', rows('5a'), { deduplicate: 'true' })];
    await expect(a.commit('twice', stored)).rejects.toThrow('repeats a stored row');
    await client.execute('DELETE FROM twice');
    await expect(b.commit('twice', stored)).rejects.toThrow('repeats a stored row');
    expect(await contents('twice')).toEqual([]);
  });

  test('overwriting deletes rows and index entries in the same transaction', async () => {
    await createKeyed('anew', "(1, 'a'), (2, 'b')");
    await expect(a.commit('anew', [await b.upload('anew', rows('5x 6x'))], { overwrite: true })).rejects.toThrow(
      '1062',
    );
    expect(await contents('anew')).toEqual(rows('1a 2b'));
    expect(await a.commit('anew', [await b.upload('anew', rows('1b 7z'))], { overwrite: true })).toMatchObject({
      rows: 2,
    });
    expect(await contents('anew')).toEqual(rows('1b 7z'));
    await client.execute("INSERT INTO anew VALUES (2, 'a')");
    await a.commit('anew', [], { overwrite: true });
    expect(await contents('anew')).toEqual([]);
  });

  test('a shared overwrite leaves rows and indexes in step, and a shared duplicate leaves them as they were', async () => {
    const cutter = await another({ peers: [a.address, b.address], cluster: { limits: { splitBytes: 100_000 } } });
    await createKeyed('shared');
    const [old, fresh] = [notes(400), notes(400, 0, 200).map(([id]) => [id, `note ${id - 100}`])];
    await cutter.commit('shared', [await a.upload('shared', old)]);
    const ids = [await a.upload('shared', fresh.slice(0, 200)), await b.upload('shared', fresh.slice(200))];
    await expect(cutter.commit('shared', ids)).rejects.toThrow(/1062.*repeats a stored row/);
    expect(await contents('shared')).toEqual(old);
    await cutter.commit('shared', ids, { job: `${database} shared`, overwrite: true });
    expect(await contents('shared')).toEqual(fresh);
  });

  test('automatic ids do not collide, and repeats of a commit write once', async () => {
    const columns = 'n BIGINT AUTO_INCREMENT, id INT, note TEXT, KEY (n)';
    await client.execute(`CREATE TABLE heap (${columns}) PARTITION BY HASH (id) PARTITIONS 2`);
    const ids = await Promise.all([a.upload('heap', notes(50)), b.upload('heap', notes(50, 0, 50))]);
    const options = { overwrite: true };
    const [first, ...repeats] = await Promise.all([a, b, a].map((at) => at.commit('heap', ids, options)));
    repeats.push(await (await another()).commit('heap', ids, options));
    expect(repeats).toEqual([first, first, first]);
    expect(await contents('heap')).toEqual(notes(100));
    expect(new Set((await selectRows(client, 'SELECT n FROM heap')).flat()).size).toBe(100);
    await a.commit('heap', [await b.upload('heap', notes(1))], { job: database, overwrite: true });
    expect(await contents('heap')).toEqual(notes(1));
    await expect(a.commit('heap', [], { job: database })).rejects.toThrow('Give each job a new name');
  });

  test('nothing is written if the table has changed, or an upload is lost', async () => {
    await createKeyed('lost');
    const stale = await b.upload('lost', rows('1a'));
    await client.execute('TRUNCATE TABLE lost');
    await expect(a.commit('lost', [stale])).rejects.toMatchObject(failure(status.ABORTED, /8028/));
    const [doomed, committer] = [await another(), await another({ peers: [b.address] })];
    const ids = [await b.upload('lost', rows('1a')), await doomed.upload('lost', rows('2b'))];
    await expect(committer.commit('lost', ids)).rejects.toThrow("not among this one's --peers");
    await committer.gateway.addPeers([doomed.address]);
    await doomed.close();
    await expect(committer.commit('lost', ids, { job: database.repeat(2) })).rejects.toThrow('has stopped');
    expect(await committer.action('ListGateways')).toEqual({ gateways: [committer.url, b.url] });
    expect(await contents('lost')).toEqual([]);
  });

  test('an unclaimed one expires', async () => {
    const hasty = await another({ writeLimits: { uploadSeconds: 0.01 } });
    await createKeyed('late');
    const id = await hasty.upload('late', rows('1a'));
    await vi.waitFor(() => expect(hasty.space.memoryUsed).toBe(0), 10_000);
    await expect(hasty.commit('late', [id])).rejects.toMatchObject(failure(status.NOT_FOUND, /is gone/));
  });

  test('what cannot be committed is refused', async () => {
    await createKeyed('odd');
    await client.execute('CREATE TABLE computed (id INT, note TEXT, twice INT AS (2 * id) STORED)');
    await expect(a.upload('computed', rows('1a'))).rejects.toMatchObject(failure(status.UNIMPLEMENTED, /needs TiDB/));
    await expect(a.upload('odd', rows('1a'), { on_duplicate: 'merge' })).rejects.toThrow('fail, replace or ignore');
    const ids = [await a.upload('odd', rows('1a')), await a.upload('odd', rows('2b'), { on_duplicate: 'ignore' })];
    await expect(a.commit('odd', ids)).rejects.toThrow('differ in on_duplicate');
    await expect(a.commit('odd', [ids[0], ids[0]])).rejects.toThrow('each given once');
    await expect(a.commit('odd', [], { overwite: true })).rejects.toThrow('no fields but');
  });

  test('they belong to their user, and peers need the secret', async () => {
    await createKeyed('owned');
    const folder = mkdtempSync(join(tmpdir(), 'tiflight-users-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const password = await hashPassword('pw');
    const account = (...privileges) => ({ password, grants: [{ privileges, database }] });
    const users = { ana: account('insert'), bo: account('insert'), cy: account('select') };
    writeFileSync(join(folder, 'users.json'), JSON.stringify(users));
    const directory = await fileUsers(join(folder, 'users.json'), SILENT_LOG);
    const holder = await another({ directory }, 'ana:pw');
    const ana = await another({ directory, peers: [holder.address] }, 'ana:pw');
    const [bo, cy] = ['bo:pw', 'cy:pw'].map((login) => writerAt(ana.address, { database, login }));
    onTestFinished(() => [bo, cy].forEach((writer) => void writer.close()));
    const ids = [await holder.upload('owned', rows('1a'))];
    const denied = { code: status.PERMISSION_DENIED };
    await expect(cy.upload('owned', rows('2b'))).rejects.toMatchObject(denied);
    await expect(bo.commit('owned', ids)).rejects.toMatchObject(denied);
    await expect(bo.action('DiscardUploads', { uploads: ids })).rejects.toMatchObject(denied);
    await expect(ana.commit('owned', ids, { overwrite: true })).rejects.toMatchObject(denied);
    const request = Buffer.from(JSON.stringify({ id: ids[0], owner: 'ana', part: 'entries' }));
    await expect(holder.call(`${PEER_PATH}ReadUpload`, request)).rejects.toMatchObject({
      code: status.UNAUTHENTICATED,
    });
    const stranger = await another({ secret: randomBytes(32), peers: [a.address] });
    expect(await stranger.action('ListGateways')).toEqual({ gateways: [stranger.url] });
    expect(await ana.commit('owned', ids)).toMatchObject({ rows: 1 });
  });
});

describe('locations', () => {
  const query = `SELECT * FROM ${database}.wide`;
  beforeAll(() => createNotes(client, 'wide', notes(60), 6));

  test('regions are shared, and any gateway redeems the tickets', async () => {
    const { gateways } = await a.action('ListGateways');
    expect(gateways).toEqual([a.url, b.url]);
    const endpoints = await a.endpoints(query);
    const each = gateways.map((url) => endpoints.filter(({ uris }) => uris[0] === url).length);
    expect(each).toEqual([3, 3]);
    for (const { uris } of endpoints) expect(uris.slice(1)).toEqual(['arrow-flight-reuse-connection://?']);
    const reader = new FlightClient((await another()).address);
    onTestFinished(() => reader.close());
    expect(
      rowsOf(
        await readBatches(
          reader,
          endpoints.map(({ ticket }) => ticket),
        ),
      ),
    ).toEqual(notes(60));
  });

  test("a single gateway, a single endpoint and a transaction's own writes have none", async () => {
    const urisOf = async (gateway, sql) => (await gateway.endpoints(sql)).flatMap(({ uris }) => uris);
    expect(await urisOf(await another(), query)).toEqual([]);
    expect(await urisOf(a, `${query} WHERE id = 1`)).toEqual([]);
    await a.endpoints('BEGIN');
    await a.endpoints(`INSERT INTO ${database}.wide VALUES (100, 'own')`);
    expect(await urisOf(a, query)).toEqual([]);
    await a.endpoints('ROLLBACK');
  });

  const gateways = [...'xyz'].map((host) => ({ hosts: [host], url: `grpc://${host}:1` }));
  const hostsFor = (leaders, among = gateways) =>
    spread(
      [...leaders].map((host, at) => ({ host, start: Uint8Array.of(at) })),
      among,
    )
      .flatMap(({ hosts }) => hosts)
      .join('');

  test.each([
    ['xyzxyz', /^xyzxyz$/],
    ['zzyx', /^zzyx$/],
    ['xxxxxx', /^xx(?=(.*y){2})(?=(.*z){2})/],
    ['xxyy', /^xxyz$/],
    ['qqqx', /^(?=.*y)(?=.*z)...x$/],
  ])('leaders on %s go to gateways on %s', (leaders, expected) => {
    expect(hostsFor(leaders)).toMatch(expected);
  });

  test('a region goes to the same gateway whichever gateway plans, and mostly when the table grows', () => {
    const before = hostsFor('q'.repeat(60));
    expect(hostsFor('q'.repeat(60), gateways.toReversed())).toBe(before);
    const after = hostsFor('q'.repeat(63));
    expect([...before].filter((host, at) => host === after[at]).length).toBeGreaterThan(50);
  });
});
