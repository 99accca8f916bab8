import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { status } from '@grpc/grpc-js';
import { afterAll, beforeAll, expect, it, onTestFinished } from 'vitest';
import { watchOutput } from '../../scripts/serve-process.js';
import { inRoot } from '../../scripts/steps.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { embeddedBackend } from '../support/backend.js';
import {
  createNotes,
  NOTES,
  notes,
  notesBatch,
  openGateway,
  readBatches,
  rowsOf,
  selectRows,
} from '../support/gateway.js';
import { healthClient, startCollector } from '../telemetry/support.js';

const ROWS = notes(4000, 2000);
let beside;

beforeAll(async () => {
  beside = await openGateway(await embeddedBackend());
  await createNotes(beside.client, 'notes', ROWS, 2);
}, 60_000);
afterAll(() => beside.close());

async function serve(...flags) {
  const args = [inRoot('dist/cli/main.js'), 'serve', '--port', '0', '--pd', beside.embedded.pdAddress, ...flags];
  const child = spawn(process.execPath, args);
  let stderr = '';
  child.stderr.on('data', (text) => {
    stderr += text;
  });
  const ended = once(child, 'close').then(([code, signal]) => ({ code, signal, stderr }));
  onTestFinished(() => child.kill('SIGKILL'));
  const [, address] = await watchOutput(child)(/^listening on grpc:\/\/(\S+)\n/);
  const health = healthClient(address);
  onTestFinished(health.close);
  async function connect() {
    const client = new FlightClient(address);
    onTestFinished(() => client.close());
    await client.execute(`USE ${beside.database}`);
    return client;
  }
  async function beginDrain() {
    const next = health.watch();
    expect(await next()).toBe('SERVING');
    child.kill('SIGTERM');
    expect(await next()).toBe('NOT_SERVING');
  }
  return { child, ended, connect, beginDrain };
}

it('finishes streams, tickets, loads and commits, rolls back the rest, flushes and ends', async () => {
  const collector = await startCollector();
  onTestFinished(collector.close);
  const flags = [
    '--drain-timeout',
    '600',
    '--otlp-endpoint',
    collector.url,
    '--slow-query-ms',
    '0',
    '--log-format',
    'text',
  ];
  const { ended, connect, beginDrain } = await serve(...flags);
  const [reader, loader, committer, idler] = await Promise.all([connect(), connect(), connect(), connect()]);
  for (const [at, client] of [committer, idler].entries()) {
    await client.execute('BEGIN');
    await client.update(`INSERT INTO notes VALUES (${9000 + at}, '')`);
  }
  const { tickets } = await reader.execute('SELECT * FROM notes');
  const stream = reader.read(tickets[0]);
  const batches = [(await stream.next()).value];
  async function* upload() {
    yield notesBatch([[8000, '']]);
    const states = async () => (await selectRows(committer, 'SHOW TIFLIGHT PROCESSLIST')).map((row) => row[3]);
    await expect.poll(states, { timeout: 20_000 }).toContain('loading');
    await beginDrain();
    yield notesBatch([[8001, '']]);
  }
  expect(await loader.ingest({ table: 'notes', mode: 'append', schema: NOTES, batches: upload() })).toBe(2);
  await expect(loader.execute('SELECT 1')).rejects.toMatchObject({ code: status.UNAVAILABLE });
  await committer.execute('COMMIT');
  for await (const batch of stream) batches.push(batch);
  batches.push(...(await readBatches(reader, [tickets[1]])));

  expect(rowsOf(batches)).toEqual(ROWS);
  expect(await ended).toMatchObject({ code: 0, stderr: expect.stringMatching(/WARN slow query .* rows=4000 /) });
  expect(collector.spans().filter(({ name }) => name === 'commit')).toHaveLength(2);
  expect(beside.embedded.data.locks()).toEqual([]);
  expect(await selectRows(beside.client, 'SELECT id FROM notes WHERE id >= 8000')).toEqual([[8000], [8001], [9000]]);
}, 60_000);

it('stops what outlasts the limit, and releases the safe point, though the collector is down', async () => {
  const collector = await startCollector();
  collector.close();
  const { ended, connect, beginDrain } = await serve('--drain-timeout', '1', '--otlp-endpoint', collector.url);
  const client = await connect();
  const holds = beside.embedded.gc.holds().length;
  await client.execute('SELECT * FROM notes');
  expect(beside.embedded.gc.holds()).toHaveLength(holds + 1);
  await beginDrain();
  expect(await ended).toMatchObject({ code: 0, stderr: expect.stringContaining('outlasted --drain-timeout') });
  expect(beside.embedded.gc.holds()).toHaveLength(holds);
}, 60_000);

it('ends at once on a second signal', async () => {
  const { child, ended, connect, beginDrain } = await serve('--drain-timeout', '600');
  await (await connect()).execute('SELECT * FROM notes');
  await beginDrain();
  child.kill('SIGTERM');
  expect(await ended).toMatchObject({ signal: 'SIGTERM' });
}, 60_000);
