import { expect, onTestFinished, test, vi } from 'vitest';
import { peakMibOf } from '../../bench/processes.js';
import { startServe } from '../../scripts/serve-process.js';
import { PYTHON } from '../../scripts/tools.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { startGateway } from '../../src/server/gateway.js';
import { Session } from '../../src/session/session.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, loadNotes, notes, openGateway, selectRows } from '../support/gateway.js';
import { hasPython, runProgram } from '../support/tools.js';

/** What docs/deployment.md allows for a gateway. */
const MAX_PEAK_MIB = 512;
const READ_ALL = `
import sys
from adbc_driver_flightsql import dbapi
with dbapi.connect(sys.argv[1]) as connection, connection.cursor() as cursor:
    cursor.execute(sys.argv[2])
    ids = cursor.fetch_arrow_table()["id"].to_pylist()
    print(len(ids), len(set(ids)))
`;

test.runIf(hasPython())('ADBC reads 10,000 regions with its default settings, in bounded memory', async () => {
  const backend = await embeddedBackend({ regionKeys: 5 });
  const { client, database, close } = await openGateway(backend);
  onTestFinished(close);
  await createNotes(client, 'spread', notes(60_000, 200));
  expect(backend.embedded.regions.list().length).toBeGreaterThanOrEqual(10_000);

  const server = await startServe(['--pd', backend.pd[0]]);
  onTestFinished(server.stop);
  const { stdout } = await runProgram(PYTHON, ['-c', READ_ALL, server.url, `SELECT * FROM ${database}.spread`]);
  expect(stdout.trim()).toBe('60000 60000');
  const peakMib = peakMibOf(server.child.pid);
  console.log(`peak memory: ${Math.round(peakMib)} MiB`);
  if (process.platform === 'linux') expect(peakMib).toBeGreaterThan(0);
  expect(peakMib).toBeLessThan(MAX_PEAK_MIB);
});

test('2,000 connections that never close keep nobody out, and leave nothing once they expire', async () => {
  const IDLE_SECONDS = 3000;
  const options = { serverLimits: { idleConnectionSeconds: IDLE_SECONDS }, writeLimits: { idleSeconds: 86_400 } };
  const backend = await embeddedBackend();
  const gateway = await startGateway({ ...backend, ...options, host: '127.0.0.1', port: 0, log: SILENT_LOG });
  onTestFinished(() => gateway.close().then(backend.close));
  const connect = () => {
    const client = new FlightClient(`127.0.0.1:${gateway.port}`);
    onTestFinished(() => client.close());
    return client;
  };
  await createNotes(connect(), 'kept', []);

  const expiries = [];
  const { setTimeout } = globalThis;
  vi.stubGlobal('setTimeout', (expire, ms, ...args) => {
    if (ms === IDLE_SECONDS * 1000) expiries.push(expire);
    return setTimeout(expire, ms, ...args);
  });
  const closes = vi.spyOn(Session.prototype, 'close');
  onTestFinished(() => void vi.unstubAllGlobals().restoreAllMocks());
  const abandoned = Array.from({ length: 2000 }, connect);
  for (const [id, client] of abandoned.entries()) {
    await client.execute('BEGIN');
    if (id % 10 === 0) await loadNotes(client, 'kept', notes(1, 0, id));
  }
  const ownExpiries = expiries.splice(0);
  const newcomer = connect();
  expect(await loadNotes(newcomer, 'kept', notes(1))).toBe(1);

  for (const expire of ownExpiries) expire();
  await Promise.all(closes.mock.results.map(({ value }) => value));
  expect(new Set(closes.mock.contexts).size).toBe(2000);
  expect(closes.mock.contexts.filter(({ transactions }) => transactions.isHolding)).toEqual([]);
  await expect(abandoned[0].execute('COMMIT')).rejects.toThrow('The connection has expired');
  expect(await selectRows(newcomer, 'SELECT id FROM kept')).toEqual([[0]]);
});
