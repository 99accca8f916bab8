// A client that believes that it is in a transaction must never be served in autocommit.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { Client, credentials } from '@grpc/grpc-js';
import { afterAll, beforeAll, beforeEach, expect, onTestFinished, test } from 'vitest';
import { flight, flightsql } from '#proto';
import { FlightClient } from '../../src/client/flight-client.js';
import { SERVICE_PATH } from '../../src/flight/transport/messages.js';
import { anyBackend } from '../support/backend.js';
import { openVerbs } from '../support/flight-verbs.js';
import { createNotes, loadNotes, NOTES, notes, notesBatch, openGateway, selectRows } from '../support/gateway.js';

const { COMMIT, ROLLBACK } = flightsql.ActionEndTransactionRequest.Ending;
let [gateway, table, tableCount] = [undefined, '', 0];
const stored = () => selectRows(gateway.client, `SELECT * FROM ${table}`);

beforeAll(async () => {
  gateway = await openGateway(await anyBackend());
});
afterAll(() => gateway.close());
beforeEach(async () => {
  table = `${gateway.database}.t${++tableCount}`;
  await gateway.client.execute(`CREATE TABLE ${table} (id INT PRIMARY KEY, note TEXT)`);
  await gateway.client.execute(`INSERT INTO ${table} VALUES (0, 'note 0')`);
});

function clientAt(address) {
  const client = new FlightClient(address);
  onTestFinished(() => client.close());
  return client;
}

/** A client behind a proxy, and a way to cut its socket. */
async function clientBehindProxy() {
  const pairs = [];
  const proxy = createServer((near) => {
    const far = connect(Number(gateway.address.split(':')[1]), '127.0.0.1');
    for (const socket of [near, far]) socket.on('error', () => {});
    pairs.push([near.pipe(far), far.pipe(near)]);
  }).listen(0, '127.0.0.1');
  await once(proxy, 'listening');
  onTestFinished(() => void proxy.close());
  const client = clientAt(`127.0.0.1:${proxy.address().port}`);
  const cut = async () => {
    await Promise.all(pairs.splice(0).flatMap((pair) => pair.map((socket) => once(socket.destroy(), 'close'))));
    // By the end of a later call, both ends have noticed.
    await stored();
  };
  /** The gateway's end stays open and hears nothing, as behind a firewall that has forgotten the socket. */
  const cutSilently = async () => {
    for (const [far, near] of pairs.splice(0)) {
      near.unpipe(far);
      far.unpipe(near).resume();
      onTestFinished(() => void far.destroy());
      await once(near.destroy(), 'close');
    }
    await stored();
  };
  return { client, cut, cutSilently };
}

test.each([
  ['BEGIN', 'cut', 'ROLLBACK'],
  ['BEGIN', 'cutSilently', 'ROLLBACK'],
  ['SET autocommit = 0', 'cut', 'SET autocommit = 1'],
])('after %s and %s, nothing is written before %s', async (begin, how, restart) => {
  const { client, ...ways } = await clientBehindProxy();
  await client.execute(begin);
  await client.execute(`INSERT INTO ${table} VALUES (1, 'lost')`);
  await ways[how]();
  expect(await selectRows(clientAt(gateway.address), `SELECT * FROM ${table}`)).toEqual(notes(1));
  const refused = (sql) => expect(client.execute(sql), sql).rejects.toThrow(/rolled back, as it lost its socket/);
  for (const next of [`SELECT * FROM ${table}`, 'COMMIT', `DROP TABLE ${table}`, `DELETE FROM ${table}`, 'COMMIT'])
    await refused(next);
  if (restart !== 'ROLLBACK') await client.execute('ROLLBACK').then(() => refused(`DELETE FROM ${table}`));
  expect(await stored()).toEqual(notes(1));
  await client.execute(restart);
  await client.execute(`INSERT INTO ${table} VALUES (1, 'note 1')`);
  expect(await stored()).toEqual(notes(2));
});

test('a transaction whose socket is alive is no reason to refuse a client like it', async () => {
  const clients = [1, 2].map(
    () => new Client(gateway.address, credentials.createInsecure(), { 'grpc.use_local_subchannel_pool': 1 }),
  );
  const run = (client, sql) => {
    const request = flight.FlightDescriptor.encode({ type: 2, cmd: Buffer.from(sql) }).finish();
    return client.makeServerStreamRequest(`${SERVICE_PATH}GetFlightInfo`, Buffer.from, Buffer.from, request).toArray();
  };
  await run(clients[0], 'BEGIN');
  await run(clients[1], `DELETE FROM ${table}`);
  await run(clients[0], 'COMMIT');
  for (const client of clients) client.close();
  expect(await stored()).toEqual([]);
});

test('a COMMIT is not acknowledged on a socket that has begun nothing, as after a restart', async () => {
  await expect(clientAt(gateway.address).execute('COMMIT')).rejects.toThrow(/No transaction was begun on this socket/);
});

test('a name is not taken for a table of the default database once USE has gone with the socket', async () => {
  const { client, cut } = await clientBehindProxy();
  const name = table.split('.')[1];
  await client.execute(`USE ${gateway.database}`);
  await cut();
  await expect(client.execute(`DELETE FROM ${name}`)).rejects.toThrow(/lost its socket. Send USE/);
  await expect(loadNotes(client, name, notes(1), 'replace')).rejects.toThrow(/Send USE/);
  expect(await selectRows(client, `SELECT * FROM ${table}`)).toEqual(notes(1));
  await client.execute(`USE ${gateway.database}`);
  expect(await client.update(`DELETE FROM ${name}`)).toBe(1);
});

test('the loss is not forgotten once one socket has been told', async () => {
  const { client, cut } = await clientBehindProxy();
  await client.execute('BEGIN');
  await cut();
  await expect(client.execute('SELECT 1')).rejects.toThrow(/lost its socket/);
  await cut();
  await expect(client.execute(`DELETE FROM ${table}`)).rejects.toThrow(/Send ROLLBACK/);
  await client.execute('ROLLBACK');
  await cut();
  expect(await client.update(`DELETE FROM ${table}`)).toBe(1);
});

test.each([
  ['a new transaction', (verbs) => verbs.sqlAction('BeginTransaction', {})],
  ['a rollback', (verbs, transactionId) => verbs.sqlAction('EndTransaction', { transactionId, action: ROLLBACK })],
])('after a failed EndTransaction nothing is written before %s', async (_, recover) => {
  const client = clientAt(gateway.address);
  const verbs = await openVerbs(gateway.address, client);
  onTestFinished(verbs.close);
  await client.execute(`USE ${gateway.database}`);
  const name = `own${tableCount}`;
  await createNotes(client, name, notes(1));
  const { transactionId } = await verbs.sqlAction('BeginTransaction', {});
  await selectRows(client, `SELECT * FROM ${table}`);
  await gateway.client.execute(`UPDATE ${table} SET note = 'theirs'`);
  await client.execute(`UPDATE ${table} SET note = 'mine'`);
  await expect(verbs.sqlAction('EndTransaction', { transactionId, action: COMMIT })).rejects.toThrow(/9007/);
  const refusal = /failed to end.*open a new connection/;
  await client.execute('ROLLBACK');
  for (const mode of ['append', 'replace'])
    await expect(loadNotes(client, name, notes(1, 0, 1), mode)).rejects.toThrow(refusal);
  for (const sql of [`DELETE FROM ${name}`, `DROP TABLE ${name}`, 'COMMIT'])
    await expect(client.execute(sql)).rejects.toThrow(refusal);
  expect(await selectRows(client, `SELECT * FROM ${name}`)).toEqual(notes(1));
  await recover(verbs, transactionId);
  expect(await loadNotes(client, name, notes(1, 0, 1))).toBe(1);
});

test('a temporary table that went with its socket is not mistaken for the stored one', async () => {
  const { client, cut } = await clientBehindProxy();
  const [database, name] = table.split('.');
  const batches = [notesBatch(notes(1, 0, 5))];
  await client.ingest({ database, table: name, mode: 'create', isTemporary: true, schema: NOTES, batches });
  await cut();
  for (const sql of [`SELECT * FROM ${table}`, `DROP TABLE ${table}`])
    await expect(client.execute(sql)).rejects.toThrow(/had a temporary table .* lost its socket/);
  await client.execute(`DROP TEMPORARY TABLE IF EXISTS ${table}`);
  expect(await selectRows(client, `SELECT * FROM ${table}`)).toEqual(notes(1));
});
