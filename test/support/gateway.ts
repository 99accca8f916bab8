import { randomBytes } from 'node:crypto';
import { Field, Int32, makeData, RecordBatch, Schema, Struct, Utf8, vectorFromArray } from 'apache-arrow';
import { FlightClient } from '../../src/client/flight-client.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';

/** A gateway in this process, and a client in a database of its own. Closing it closes the backend too. */
export async function openGateway(backend, options = {}) {
  // Beside a real TiDB, a test would otherwise pass by TiDB's work.
  const settings = { route: 'direct', ...options.settings };
  const gateway = await startGateway({ ...backend, host: '127.0.0.1', port: 0, log: SILENT_LOG, ...options, settings });
  const address = `127.0.0.1:${gateway.port}`;
  const client = new FlightClient(address);
  const database = `tiflight_test_${randomBytes(4).toString('hex')}`;
  await client.execute(`CREATE DATABASE ${database}`);
  await client.execute(`USE ${database}`);
  const close = async () => {
    await client.execute(`DROP DATABASE ${database}`);
    client.close();
    await gateway.close();
    await backend.close();
  };
  return { address, client, database, embedded: backend.embedded, close };
}

/** Reads all tickets at once, as ADBC does. */
export async function readBatches(client, tickets) {
  const parts = tickets.map(async (ticket) => {
    const batches = [];
    for await (const batch of client.read(ticket)) batches.push(batch);
    return batches;
  });
  return (await Promise.all(parts)).flat();
}

export const rowsOf = (batches) => batches.flatMap((batch) => batch.toArray().map((row) => row.toArray()));

export async function selectRows(client, sql) {
  return rowsOf(await readBatches(client, (await client.execute(sql)).tickets));
}

export const NOTES = new Schema([new Field('id', new Int32(), false), new Field('note', new Utf8(), true)]);

/** `rows` are pairs of id and note. */
export function notesBatch(rows) {
  const children = NOTES.fields.map(
    ({ type }, at) =>
      vectorFromArray(
        rows.map((row) => row[at]),
        type,
      ).data[0],
  );
  return new RecordBatch(
    NOTES,
    makeData({ type: new Struct(NOTES.fields), length: rows.length, nullCount: 0, children }),
  );
}

export const notes = (count, width = 0, first = 0) =>
  Array.from({ length: count }, (_, at) => [first + at, `note ${first + at}`.padEnd(width, '.')]);

export const loadNotes = (client, table, rows, mode = 'append') =>
  client.ingest({ table, mode, schema: NOTES, batches: [notesBatch(rows)] });

/** A table keyed by id, cut into regions of equal parts of `rows`. */
export async function createNotes(client, table, rows, regions = 1) {
  await client.execute(`CREATE TABLE ${table} (id INT PRIMARY KEY, note TEXT)`);
  const points = Array.from({ length: regions - 1 }, (_, at) => `(${Math.floor(((at + 1) * rows.length) / regions)})`);
  if (points.length > 0) await client.execute(`SPLIT TABLE ${table} BY ${points.join(', ')}`);
  if (rows.length > 0) await loadNotes(client, table, rows);
}
