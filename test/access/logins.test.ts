import { randomBytes } from 'node:crypto';
import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { Client, credentials, status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { flight, flightsql } from '#proto';
import { Tokens } from '../../src/auth/tokens.js';
import { fileUsers } from '../../src/auth/users/file-users.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { readUsersFile } from '../../src/auth/users/users-file.js';
import { pack, SERVICE_PATH, unpack } from '../../src/flight/transport/messages.js';
import { checkLoginFlags } from '../../src/server/logins.js';
import { servicesOf } from '../../src/session/user-services.js';
import { resolveSettings } from '../../src/settings/resolve.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { embeddedBackend } from '../support/backend.js';
import { loadNotes, NOTES, notesBatch, readBatches, selectRows } from '../support/gateway.js';
import { clientOf, DENIED, loggedIn, serve, UNAUTHENTICATED } from './support.js';

const PASSWORD = 'open:sésame';
const folder = mkdtempSync(join(tmpdir(), 'tiflight-users-'));
const secret = randomBytes(32);
const basic = (text) => `Basic ${Buffer.from(text).toString('base64')}`;
let [backend, gateway, users] = [];

function usersFile(content) {
  const path = join(folder, `${randomBytes(4).toString('hex')}.json`);
  writeFileSync(path, JSON.stringify(content));
  return path;
}

async function start(options = {}, path = usersFile(users)) {
  const directory = await fileUsers(path, SILENT_LOG, 0);
  return serve(backend, { directory, secret, catalogs: { lake: join(folder, 'lake') }, ...options });
}

async function startAnother(...args) {
  const other = await start(...args);
  onTestFinished(() => other.close());
  return other;
}

/** One raw call with the client's headers. */
async function call({ headers }, verb, request) {
  const raw = new Client(`127.0.0.1:${gateway.port}`, credentials.createInsecure());
  onTestFinished(() => raw.close());
  const stream = raw.makeServerStreamRequest(SERVICE_PATH + verb, Buffer.from, Buffer.from, request, headers);
  let bearer;
  stream.on('metadata', (reply) => {
    [bearer] = reply.get('authorization');
  });
  const [reply] = await stream.toArray();
  return { reply, bearer };
}

const infoOf = (client, name, fields) => {
  const cmd = pack(name, flightsql[name].encode(fields).finish());
  return call(client, 'GetFlightInfo', flight.FlightDescriptor.encode({ type: 2, cmd }).finish());
};

async function prepare(client, query) {
  const request = flightsql.ActionCreatePreparedStatementRequest.encode({ query }).finish();
  const action = { type: 'CreatePreparedStatement', body: pack('ActionCreatePreparedStatementRequest', request) };
  const { reply } = await call(client, 'DoAction', flight.Action.encode(action).finish());
  return flightsql.ActionCreatePreparedStatementResult.decode(unpack(flight.Result.decode(reply).body).body);
}

beforeAll(async () => {
  backend = await embeddedBackend();
  mkdirSync(join(folder, 'lake'));
  writeFileSync(join(folder, 'lake', 'trips.csv'), 'id\n1\n');
  for (const name of ['notes', 'secrets']) {
    await backend.sqlServer.runDdl(`CREATE TABLE ${name} (id INT PRIMARY KEY, note TEXT)`, { database: 'test' });
  }
  const password = await hashPassword(PASSWORD);
  users = {
    ana: { password, grants: [{ privileges: ['all'], database: '*' }], catalogs: ['lake'] },
    bob: { password, grants: [{ privileges: ['select'], database: 'te*', table: 'n*s' }] },
  };
  gateway = await start();
});

afterAll(async () => {
  await gateway?.close();
  await backend?.close();
  rmSync(folder, { recursive: true });
});

describe('logging in', () => {
  test('Basic works on any call, padded or not', async () => {
    const padded = basic(`ana:${PASSWORD}`);
    expect(padded).toMatch(/=$/);
    for (const header of [padded, padded.replace(/=+$/, '')]) {
      expect(await selectRows(clientOf(gateway, header), 'SELECT 1')).toEqual([[1n]]);
    }
  });

  test.each([undefined, basic('ana:wrong'), basic('eve:'), basic('ana'), basic('a\0:b'), 'Bearer abc', 'Digest x'])(
    '%s is refused',
    (header) => expect(clientOf(gateway, header).execute('SELECT 1')).rejects.toMatchObject(UNAUTHENTICATED),
  );

  test('failed logins are limited, even when sent together, and spare other names and tokens', async () => {
    const other = await startAnother({ maxFailedLogins: 2 });
    const earlier = await loggedIn(other, 'ana', PASSWORD);
    const failures = await Promise.all(
      [...'abcd'].map((guess) => loggedIn(other, 'ana', guess).catch((it) => it.code)),
    );
    expect(failures.filter((code) => code === status.UNAUTHENTICATED)).toHaveLength(2);
    await expect(loggedIn(other, 'ana', PASSWORD)).rejects.toMatchObject({ code: status.RESOURCE_EXHAUSTED });
    await earlier.execute('SELECT 1');
    await loggedIn(other, 'bob', PASSWORD);
  });

  test('a token hides the login, cannot be altered, and expires', () => {
    const login = { user: 'ana', password: PASSWORD };
    const tokens = new Tokens(secret, 60_000);
    const bytes = Buffer.from(tokens.seal(login), 'base64url');
    expect(tokens.open(bytes.toString('base64url'))).toEqual(login);
    expect(bytes.includes(PASSWORD)).toBe(false);
    for (const at of bytes.keys()) {
      const altered = Buffer.from(bytes.with(at, bytes[at] ^ 1));
      expect(() => tokens.open(altered.toString('base64url'))).toThrow('not valid');
    }
    expect(() => tokens.open(new Tokens(secret, 0).seal(login))).toThrow('expired');
  });

  test('tokens and tickets work wherever the secret is the same, and connections do not', async () => {
    const client = clientOf(gateway);
    const bearer = `Bearer ${await client.logIn('ana', PASSWORD)}`;
    const { tickets } = await client.execute('SELECT 2');
    const [twin, stranger] = await Promise.all([startAnother(), startAnother({ secret: undefined })]);
    const there = clientOf(twin, bearer);
    expect(await readBatches(there, tickets)).toHaveLength(1);
    await there.execute('SELECT 1');
    there.headers.set('cookie', client.headers.get('cookie')[0]);
    await expect(there.execute('COMMIT')).rejects.toThrow('Connect again');
    await expect(clientOf(stranger, bearer).execute('SELECT 1')).rejects.toMatchObject(UNAUTHENTICATED);
  });

  test('one token serves connections that each have their own state', async () => {
    const shared = clientOf(gateway, `Bearer ${await clientOf(gateway).logIn('ana', PASSWORD)}`);
    const likeAdbc = async () => clientOf(gateway, (await infoOf(shared, 'CommandGetSqlInfo', {})).bearer);
    const clients = [await likeAdbc(), await likeAdbc(), shared];
    for (const [at, client] of clients.entries()) await client.execute(`SET time_zone = '+0${at}:00'`);
    const zones = await Promise.all(clients.map((client) => selectRows(client, 'SELECT @@time_zone')));
    expect(zones.flat(2)).toEqual(['+00:00', '+01:00', '+02:00']);
  });

  test('a client that is known only by its socket is told of a transaction that went with it', async () => {
    const bearer = `Bearer ${await clientOf(gateway).logIn('ana', PASSWORD)}`;
    const first = clientOf(gateway, bearer);
    await first.execute('BEGIN');
    first.close();
    await vi.waitFor(() => expect(clientOf(gateway, bearer).execute('COMMIT')).rejects.toThrow('rolled back'), 30_000);
  });

  test("another user's ticket, connection and handle are refused", async () => {
    const [ana, bob] = await Promise.all(['ana', 'bob'].map((name) => loggedIn(gateway, name, PASSWORD)));
    await expect(readBatches(bob, (await ana.execute('SELECT * FROM notes')).tickets)).rejects.toMatchObject(DENIED);
    const prepared = await prepare(ana, 'SELECT * FROM notes');
    const run = (client) => infoOf(client, 'CommandPreparedStatementQuery', prepared);
    await expect(run(bob)).rejects.toMatchObject({ code: status.NOT_FOUND });
    bob.headers.set('cookie', ana.headers.get('cookie')[0]);
    await expect(run(bob)).rejects.toMatchObject(DENIED);
    await run(ana);
  });
});

describe('a users file', () => {
  test('grants decide reads, writes, DDL, prepares and catalogs', async () => {
    const [ana, bob] = await Promise.all(['ana', 'bob'].map((name) => loggedIn(gateway, name, PASSWORD)));
    const statements = [
      'SELECT * FROM secrets',
      'DESCRIBE secrets',
      "INSERT INTO notes VALUES (1, 'a')",
      'DELETE FROM notes',
      'CREATE TABLE news (id INT)',
      'RENAME TABLE news TO nets',
      'DROP TABLE nets',
      'CREATE DATABASE tent',
      'SHOW TABLES FROM lake',
      'SELECT * FROM lake.trips',
    ];
    for (const sql of statements) {
      await expect(bob.execute(sql), sql).rejects.toMatchObject(DENIED);
      await ana.execute(sql);
    }
    for (const sql of ['SELECT * FROM secrets WHERE id = ?', 'DELETE FROM notes WHERE id = ?']) {
      await expect(prepare(bob, sql), sql).rejects.toMatchObject(DENIED);
    }
    await expect(loadNotes(bob, 'notes', [[1, 'a']])).rejects.toMatchObject(DENIED);
    expect(await selectRows(bob, 'SELECT * FROM notes')).toEqual([]);
  });

  test('listings and suggestions hold only what is granted', async () => {
    const bob = await loggedIn(gateway, 'bob', PASSWORD);
    expect(await selectRows(bob, 'SHOW TABLES')).toEqual([['notes']]);
    expect(await selectRows(bob, 'SHOW CATALOGS')).toEqual([['tidb_catalog']]);
    const { endpoint } = flight.FlightInfo.decode((await infoOf(bob, 'CommandGetTables', {})).reply);
    const [batch] = await readBatches(bob, [endpoint[0].ticket.ticket]);
    expect([...batch.getChild('table_name')]).toEqual(['notes']);
    await expect(bob.execute('SELECT * FROM nsecrets')).rejects.toThrow(/doesn't exist\.$/);
    await expect(bob.execute('SELECT * FROM nots')).rejects.toThrow("Did you mean 'notes'?");
  });

  test('a missing table in DDL draws no suggestion from the tables of others', async () => {
    const grants = [{ privileges: ['all'], database: 'test', table: 'n*' }];
    const bob = await loggedIn(await startAnother({}, usersFile({ bob: { ...users.bob, grants } })), 'bob', PASSWORD);
    await expect(bob.execute('ALTER TABLE nsecrets ADD COLUMN n INT')).rejects.toThrow(/doesn't exist\.$/);
  });

  test('a change takes effect without a restart, and a broken file lets nobody in', async () => {
    const path = usersFile(users);
    const bob = await loggedIn(await startAnother({}, path), 'bob', PASSWORD);
    const { tickets } = await bob.execute('SELECT * FROM notes');
    writeFileSync(path, JSON.stringify({ bob: { ...users.bob, grants: [] } }));
    await expect(readBatches(bob, tickets)).rejects.toMatchObject(DENIED);
    writeFileSync(path, '{');
    await expect(bob.execute('SELECT 1')).rejects.toMatchObject({ code: status.UNAVAILABLE });
    writeFileSync(path, '{}');
    await expect(bob.execute('SELECT 1')).rejects.toMatchObject(UNAUTHENTICATED);
  });

  test("a point query's kept plan and its ticket with the rows need the privilege as any other", async () => {
    const path = usersFile(users);
    const other = await startAnother({}, path);
    const [ana, bob] = await Promise.all(['ana', 'bob'].map((name) => loggedIn(other, name, PASSWORD)));
    const sql = 'SELECT id FROM notes WHERE id = 1';
    await bob.execute(sql);
    const { tickets } = await bob.execute(sql);
    await expect(readBatches(ana, tickets)).rejects.toMatchObject(DENIED);
    writeFileSync(path, JSON.stringify({ bob: { ...users.bob, grants: [] } }));
    await expect(readBatches(bob, tickets)).rejects.toMatchObject(DENIED);
    await expect(bob.execute(sql)).rejects.toMatchObject(DENIED);
  });

  test('its users get no way to TiDB', () => {
    expect(servicesOf({ sqlServer: { tidb: {} } }, { name: 'ana' }).sqlServer).toBeUndefined();
  });

  test('faults are named, and a password written there is not repeated', async () => {
    const read = (ana) => readUsersFile(usersFile({ ana }));
    await expect(read({ password: PASSWORD })).rejects.toThrow(/'ana' needs a "password" made by \S+ hash-password$/);
    const grants = [{ privileges: ['select'], database: 'test', tables: 'notes' }];
    await expect(read({ ...users.ana, grants })).rejects.toThrow('may have only privileges, database, table');
  });
});

describe('beyond loopback', () => {
  const check = (flags, hasTls) => () =>
    checkLoginFlags(resolveSettings({ host: '0.0.0.0', ...flags }, {}).settings, hasTls);

  test('a server needs logins, and logins need TLS', () => {
    expect(check({}, true)).toThrow('--no-auth');
    expect(check({ tidb: 'tidb' }, false)).toThrow('--tls-cert');
    expect(check({ 'users-file': 'users.json' }, false)).toThrow('--tls-cert');
    expect(check({ tidb: 'tidb' }, true)).not.toThrow();
  });

  test('unless a flag says otherwise', () => {
    expect(check({ auth: false }, false)).not.toThrow();
    expect(check({ tidb: 'tidb', 'allow-plaintext-passwords': true }, false)).not.toThrow();
  });
});

test('a load that updates needs UPDATE and SELECT, which allow none that merges', async () => {
  const userWith = (...privileges) => ({ password: users.ana.password, grants: [{ privileges, database: 'test' }] });
  const gateway = await startAnother({}, usersFile({ eve: userWith('update'), ida: userWith('update', 'select') }));
  const [eve, ida] = await Promise.all(['eve', 'ida'].map((name) => loggedIn(gateway, name, PASSWORD)));
  const request = { table: 'notes', mode: 'create_append', schema: NOTES, batches: [notesBatch([[-7, 'absent']])] };
  const load = (client, mode) => client.ingest({ ...request, options: { on_duplicate: mode } });
  expect(await load(ida, 'update')).toBe(0);
  await expect(load(ida, 'merge')).rejects.toMatchObject(DENIED);
  await expect(load(eve, 'update')).rejects.toMatchObject(DENIED);
});
