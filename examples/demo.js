// Loads generated rows into the embedded cluster, reads them back from every region at once, and checks each one.
import assert from 'node:assert/strict';
import { Float64, Int32, makeVector, Table, Utf8, vectorFromArray } from 'apache-arrow';
import { connect, serve } from 'tiflight';

const ROWS = 200_000;
const BATCH_ROWS = 10_000;
const REGIONS = 8;

const sensorOf = (id) => `sensor-${id % 997}`;
const levelOf = (id) => (id % 10_007) / 8;

function batchFrom(firstId) {
  const ids = Array.from({ length: BATCH_ROWS }, (_, row) => firstId + row);
  return new Table({
    id: makeVector({ type: new Int32(), data: Int32Array.from(ids) }),
    sensor: vectorFromArray(ids.map(sensorOf), new Utf8()),
    level: makeVector({ type: new Float64(), data: Float64Array.from(ids, levelOf) }),
  }).batches[0];
}

async function timed(verb, work) {
  const start = performance.now();
  const result = await work();
  const seconds = (performance.now() - start) / 1000;
  const count = (value) => Math.round(value).toLocaleString('en-US');
  console.log(`${verb} ${count(ROWS)} rows in ${seconds.toFixed(2)} s: ${count(ROWS / seconds)} rows per second`);
  return result;
}

async function load(client) {
  await client.execute('CREATE TABLE readings (id INT PRIMARY KEY, sensor VARCHAR(20), level DOUBLE)');
  await client.execute(`SPLIT TABLE readings BETWEEN (0) AND (${ROWS}) REGIONS ${REGIONS}`);
  const batches = Array.from({ length: ROWS / BATCH_ROWS }, (_, at) => batchFrom(at * BATCH_ROWS));
  assert.equal(await timed('loaded', () => client.ingest('readings', batches, { mode: 'append' })), ROWS);
}

/** The regions' batches come in no order. */
function check(table) {
  const seen = new Set();
  for (const row of table) {
    assert.deepEqual(row.toArray(), [row.id, sensorOf(row.id), levelOf(row.id)]);
    seen.add(row.id);
  }
  assert.deepEqual([table.numRows, seen.size], [ROWS, ROWS]);
}

const server = await serve({ embedded: true, audit: false });
const client = await connect(server.url);
try {
  await load(client);
  check(await timed('read', () => client.query('SELECT * FROM readings')));
  console.log(`every row came back as it was written, from ${REGIONS} regions in parallel`);
} finally {
  await client.close();
  await server.close();
}
