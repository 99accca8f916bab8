// The settings whose effect no test of their own part shows.
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { Schema } from '../../src/catalog/schema.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { startGateway } from '../../src/server/gateway.js';
import { gatewayOptions } from '../../src/server/gateway-options.js';
import { loginOptions } from '../../src/server/logins.js';
import { createLog, SILENT_LOG } from '../../src/telemetry/log.js';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, loadNotes, notes, selectRows } from '../support/gateway.js';
import { fileOf, settingsOf } from './support.js';

const ALWAYS = { times: Number.POSITIVE_INFINITY };
let backend;

async function start(flags) {
  const settings = settingsOf({ port: 0, sweep: false, ...flags });
  const logins = await loginOptions(settings, { catalogs: [], log: SILENT_LOG });
  const gateway = await startGateway({ ...gatewayOptions(settings), ...backend, ...logins, log: SILENT_LOG });
  const client = new FlightClient(`127.0.0.1:${gateway.port}`);
  return { client, close: () => Promise.all([client.close(), gateway.close()]).then(() => {}) };
}

async function connect(flags = {}) {
  const { client, close } = await start(flags);
  onTestFinished(close);
  return client;
}

beforeAll(async () => {
  backend = await embeddedBackend({ tiflash: 1 });
  const { client, close } = await start({});
  await createNotes(client, 'spread', notes(40), 4);
  await createNotes(client, 'mirrored', []);
  await client.execute('ALTER TABLE mirrored SET TIFLASH REPLICA 1');
  await client.execute('CREATE TABLE skewed (id INT PRIMARY KEY, k INT, v INT, KEY (k))');
  await client.execute(`INSERT INTO skewed VALUES ${notes(400).map(([id]) => `(${id}, 1, 0)`)}`);
  await client.execute('ANALYZE TABLE skewed');
  await close();
});
afterAll(() => backend.close());

/** The most scans that the stores had at one time. */
async function peakScans(flags, sql) {
  const client = await connect(flags);
  await client.execute(sql);
  let [open, peak] = [0, 0];
  const linger = async () => {
    peak = Math.max(peak, ++open);
    await sleep(50);
    open--;
  };
  const fault = backend.embedded.faults.before('coprocessor', linger, ALWAYS);
  await selectRows(client, sql).finally(fault.remove);
  return peak;
}

test('table-scan-concurrency', async () => {
  const sql = 'SELECT * FROM spread';
  expect(await peakScans({ 'table-scan-concurrency': 1 }, sql)).toBe(1);
  expect(await peakScans({}, sql)).toBeGreaterThan(1);
});

test('index-scan-concurrency', async () => {
  const sql = 'SELECT * FROM skewed FORCE INDEX (k) WHERE k = 1';
  const peakAt = (limit) => peakScans({ 'index-scan-batch-size': 30, 'index-scan-concurrency': limit }, sql);
  // The scan of the index runs beside the lookups.
  expect(await peakAt(1)).toBeLessThanOrEqual(2);
  expect(await peakAt(8)).toBeGreaterThan(2);
});

test('statistics-auto-load', async () => {
  const planOf = async (flags) => selectRows(await connect(flags), 'EXPLAIN SELECT * FROM skewed');
  expect(String(await planOf({}))).toMatch(/about 400 rows/);
  expect(String(await planOf({ 'statistics-auto-load': false }))).not.toMatch(/about 400 rows/);
});

test('time-zone is where a connection begins', async () => {
  const client = await connect({ 'time-zone': 'GMT-7' });
  const sql = "SELECT UNIX_TIMESTAMP('1970-01-02 00:00:00')";
  expect(await selectRows(client, sql)).toEqual([[31n * 3600n]]);
  await client.execute("SET time_zone = '+00:00'");
  expect(await selectRows(client, sql)).toEqual([[24n * 3600n]]);
});

test('load-tables', async () => {
  const tables = vi.spyOn(Schema.prototype, 'tables');
  onTestFinished(() => tables.mockRestore());
  await connect();
  expect(tables).not.toHaveBeenCalled();
  await connect({ 'load-tables': true });
  expect(tables).toHaveBeenCalledWith(expect.objectContaining({ name: 'test' }));
});

test('new-collation-enable must agree with the cluster', async () => {
  await connect({ 'new-collation-enable': true });
  await expect(connect({ 'new-collation-enable': false })).rejects.toThrow('the cluster has new collations on');
});

test('max-tiflash-transaction-mib', async () => {
  const client = await connect({ 'max-tiflash-transaction-mib': 1 });
  const rows = notes(30, 50_000);
  await expect(loadNotes(client, 'mirrored', rows)).rejects.toThrow('--max-tiflash-transaction-mib');
  expect(await loadNotes(client, 'unmirrored', rows, 'create')).toBe(30);
});

test('token-lifetime', async () => {
  const users = fileOf(JSON.stringify({ ana: { password: await hashPassword('sesame') } }));
  const client = await connect({ 'users-file': users, 'token-lifetime': '1h' });
  await client.logIn('ana', 'sesame');
  await client.execute('SELECT 1');
  const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 3_601_000);
  onTestFinished(() => clock.mockRestore());
  await expect(client.execute('SELECT 1')).rejects.toThrow(/expired/);
});

test('catalog-users', async () => {
  const settings = settingsOf({ 'catalog-users': ['Lake=ana, bob', 'open=*'] });
  const { directory } = await loginOptions(settings, { tidb: {}, catalogs: ['lake', 'open', 'shut'], log: SILENT_LOG });
  const seenBy = (user) =>
    ['lake', 'open', 'shut'].filter((name) => directory({ user, password: '' }).seesCatalog(name));
  expect([seenBy('bob'), seenBy('eve')]).toEqual([['lake', 'open'], ['open']]);
});

test('log-level', () => {
  const lines = [];
  const log = createLog(settingsOf({ 'log-level': 'WARN' }).logLevel, 'json', { write: (line) => lines.push(line) });
  log.info('routine');
  log.warn('odd');
  expect(lines.map((line) => JSON.parse(line).msg)).toEqual(['odd']);
});
