import { EventEmitter, once } from 'node:events';
import { Dictionary, Int32, Table, Utf8, vectorFromArray } from 'apache-arrow';
import { DictionaryBatch, Message } from 'apache-arrow/ipc/metadata/message';
import { afterAll, beforeAll, expect, onTestFinished, test, vi } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { IpcDecoder } from '../../src/codec/arrow-in/ipc/ipc-decoder.js';
import { batchMessages } from '../../src/codec/arrow-out/batch-messages.js';
import { schemaHeader } from '../../src/codec/arrow-out/schema.js';
import { PreparedStatements } from '../../src/flight/connections/prepared-statements.js';
import { Usage } from '../../src/flight/connections/usage.js';
import { boundRows } from '../../src/flight/verbs/requests/bound-rows.js';
import { startGateway } from '../../src/server/gateway.js';
import { DEFAULT_SERVER_LIMITS } from '../../src/settings/server-limits.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { embeddedBackend } from '../support/backend.js';
import {
  createNotes,
  loadNotes,
  NOTES,
  notes,
  notesBatch,
  readBatches,
  rowsOf,
  selectRows,
} from '../support/gateway.js';

let backend;
beforeAll(async () => {
  backend = await embeddedBackend();
});
afterAll(() => backend.close());

/** Gives the way to connect to it. */
async function serve(serverLimits) {
  const gateway = await startGateway({ ...backend, serverLimits, host: '127.0.0.1', port: 0, log: SILENT_LOG });
  onTestFinished(gateway.close);
  return () => {
    const client = new FlightClient(`127.0.0.1:${gateway.port}`);
    onTestFinished(() => client.close());
    return client;
  };
}

/** A load that sends a batch, and then waits for what `stall` gives. */
function stalledLoad(client, table, stall) {
  async function* batches() {
    yield notesBatch(notes(3));
    await stall();
  }
  return client.ingest({ table, mode: 'append', schema: NOTES, batches: batches() });
}

test('a statement or a message that is too long', async () => {
  const client = (await serve({ sqlLength: 100, messageBytes: 1 << 16 }))();
  await createNotes(client, 'sized', notes(10, 1000));
  await expect(client.execute(`SELECT '${'x'.repeat(100)}'`)).rejects.toThrow('--max-sql-mib');
  await expect(loadNotes(client, 'sized', notes(100, 1000, 10))).rejects.toThrow('RESOURCE_EXHAUSTED');
  expect(await selectRows(client, 'SELECT id FROM sized')).toHaveLength(10);
});

test('a running statement takes a slot, and a result that is being read takes none', async () => {
  const connect = await serve({ runningStatements: 1 });
  const client = connect();
  await createNotes(client, 'slots', notes(8, 0, 10), 8);
  const { tickets } = await client.execute('SELECT * FROM slots');
  const events = new EventEmitter();
  const sent = once(events, 'sent');
  const load = stalledLoad(client, 'slots', () => events.emit('sent') && once(events, 'finish'));
  await sent;
  await expect(client.execute('SELECT 1')).rejects.toThrow('--max-running-statements');
  expect(rowsOf(await readBatches(client, tickets))).toHaveLength(8);
  events.emit('finish');
  expect(await load).toBe(3);
  expect(await selectRows(connect(), 'SELECT id FROM slots')).toHaveLength(11);
});

test('a load whose time is up writes nothing', async () => {
  const client = (await serve({}))();
  await createNotes(client, 'late', []);
  const hurried = (await serve({ statementSeconds: 0.2 }))();
  await expect(stalledLoad(hurried, 'late', () => new Promise(() => {}))).rejects.toThrow('3024');
  expect(await selectRows(client, 'SELECT id FROM late')).toEqual([]);
});

test('only transactions that hold something count, and their connections are not closed to make room', async () => {
  const connect = await serve({ transactions: 1, connections: 2 });
  const [writer, idle, late] = [connect(), connect(), connect()];
  await createNotes(writer, 'held', []);
  await writer.execute('BEGIN');
  await loadNotes(writer, 'held', notes(1));
  // A snapshot is something held.
  await expect(idle.execute('BEGIN')).rejects.toThrow('--max-transactions');
  await idle.execute("SET transaction_isolation = 'READ-COMMITTED'");
  await idle.execute('BEGIN');
  expect(await selectRows(idle, 'SELECT id FROM held')).toEqual([]);
  await expect(loadNotes(idle, 'held', notes(1, 0, 1))).rejects.toThrow('--max-transactions');
  await late.execute('SELECT 1');
  await expect(idle.execute('COMMIT')).rejects.toThrow('The connection has expired');
  await writer.execute('COMMIT');
  expect(await selectRows(late, 'SELECT id FROM held')).toEqual([[0]]);
});

function account(limits) {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const ended = [];
  const usage = new Usage({ ...DEFAULT_SERVER_LIMITS, ...limits }, (connection) => ended.push(connection));
  const connect = (user) => {
    const connection = { user, session: { transactions: {} }, prepared: new PreparedStatements() };
    const call = { method: 'DoAction', onEnd: (release) => Object.assign(connection, { finishCall: release }) };
    usage.enter(connection, call);
    return connection;
  };
  return { usage, ended, connect };
}

test("prepared statements count over all of a user's connections, and no other user's", () => {
  const { usage, connect } = account({ preparedStatements: 2, connections: 2 });
  const [first, second, other] = ['ann', 'ann', 'bob'].map(connect);
  for (const { prepared } of [first, second, other]) prepared.add({ sql: '' });
  expect(() => second.prepared.add({ sql: '' })).toThrow('--max-prepared-statements');
  expect(() => connect('ann')).toThrow('--max-connections');
  usage.leave(first);
  expect(second.prepared.add({ sql: '' })).toHaveLength(12);
});

test('abandoned connections expire, and one that is at work does not', () => {
  const { usage, ended, connect } = account({ idleConnectionSeconds: 60 });
  const [busy, ...abandoned] = Array.from({ length: 21 }, () => connect('ann'));
  for (const connection of abandoned) connection.finishCall();
  vi.advanceTimersByTime(59_000);
  expect(ended).toHaveLength(0);
  vi.advanceTimersByTime(1000);
  expect(ended).toHaveLength(20);
  expect(ended).not.toContain(busy);
  usage.leave(busy);
  expect([usage.accounts.size, vi.getTimerCount()]).toEqual([0, 0]);
});

test('parameters are measured after their dictionary is expanded', async () => {
  const column = vectorFromArray(Array(100).fill('x'.repeat(10_000)), new Dictionary(new Utf8(), new Int32()));
  const { batches } = new Table({ column });
  expect(await boundRows(batches, 2 << 20)).toHaveLength(100);
  await expect(boundRows(batches, 1 << 19)).rejects.toThrow('--max-parameter-mib');
});

test('deltas add up, and a dictionary that is replaced does not', async () => {
  const [batch] = new Table({ column: vectorFromArray(['x'.repeat(10_000)]) }).batches;
  const [whole] = batchMessages(batch);
  const { data, id } = Message.decode(whole.dataHeader).header();
  const delta = Message.encode(Message.from(new DictionaryBatch(data, id, true), whole.dataBody.length));
  const pushOften = async (header) => {
    const decoder = new IpcDecoder({ messageBytes: 1 << 20, dictionaryBytes: 1 << 17 });
    await decoder.push(schemaHeader(batch.schema), Buffer.alloc(0));
    for (const each of [whole.dataHeader, ...Array(20).fill(header)]) await decoder.push(each, whole.dataBody);
  };
  await expect(pushOften(whole.dataHeader)).resolves.toBeUndefined();
  await expect(pushOften(delta)).rejects.toThrow('--max-dictionary-mib');
});
