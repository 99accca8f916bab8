// Writes beside an application on TiDB: `node bench/live.js --pd HOST:PORT --tidb HOST:PORT`. It needs a real cluster.
import assert from 'node:assert/strict';
import { randomBytes, randomInt } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { tableFromArrays } from 'apache-arrow';
import mysql from 'mysql2/promise';
import yargs from 'yargs';
import { hideBin } from 'yargs/helpers';
import { FlightClient } from '../dist/client/flight-client.js';
import { parseAddress } from '../dist/settings/addresses.js';
import { startServe } from '../scripts/serve-process.js';

const UPDATES_A_SECOND = 50;
const READS_A_SECOND = 200;
const ROUND_TRIP_MS = 5;
/** The relay listens here, on the ports of the cluster, which must itself be on 127.0.0.1. */
const RELAY_HOST = '127.0.0.2';

const flags = yargs(hideBin(process.argv))
  .options({
    pd: { type: 'string', demandOption: true },
    tidb: { type: 'string', demandOption: true },
    rows: { type: 'number', default: 200_000 },
    runs: { type: 'number', default: 20, describe: 'How many merges' },
    'tidb-runs': { type: 'number', default: 3, describe: 'How many upserts by TiDB' },
    parts: { array: true, choices: ['merge', 'starved', 'deadlock'], default: ['merge', 'starved', 'deadlock'] },
  })
  .strict()
  .parseSync();

const database = `tiflight_bench_${randomBytes(6).toString('hex')}`;
const account = { ...parseAddress(flags.tidb, 4000), user: 'root', password: process.env.TIFLIGHT_TIDB_PASSWORD ?? '' };
const admin = await mysql.createConnection(account);
await admin.query(`CREATE DATABASE ${database}`);
await admin.query(`USE ${database}`);
const pool = mysql.createPool({ ...account, database, connectionLimit: 64 });

async function secondsOf(work) {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

const shown = (seconds) => seconds.map((it) => it.toFixed(2)).join(' ');

async function withGateway(more, work) {
  const gateway = await startServe(['--pd', flags.pd, ...more]);
  const client = new FlightClient(gateway.address);
  try {
    await client.execute(`USE ${database}`);
    await work(client);
  } finally {
    client.close();
    await gateway.stop();
  }
}

/** Runs `work` while statements go to TiDB at a steady rate. Gives how many went, and the longest that one took. */
async function beside(perSecond, sqlOf, work) {
  const waits = [];
  let open = 0;
  const send = () => {
    // The time in the pool's queue is no wait for a lock, so a full pool skips its turn.
    if (open === 64) return;
    open++;
    waits.push(secondsOf(() => pool.query(sqlOf())).finally(() => open--));
  };
  const timer = setInterval(send, 1000 / perSecond);
  const seconds = await sleep(300)
    .then(() => secondsOf(work))
    .finally(() => clearInterval(timer));
  return { seconds, count: waits.length, longest: Math.max(...(await Promise.all(waits))) };
}

function load(client, table, columns, onDuplicate) {
  const { schema, batches } = tableFromArrays(columns);
  return client.ingest({ table, mode: 'append', schema, batches, options: { on_duplicate: onDuplicate } });
}

async function merge(client) {
  const id = Int32Array.from({ length: flags.rows }, (_, at) => at);
  await admin.query('CREATE TABLE scores (id INT PRIMARY KEY, score INT NOT NULL, hits INT NOT NULL DEFAULT 0)');
  await load(client, 'scores', { id, score: id.slice() }, 'fail');
  const upsert = async (score) => {
    const values = Array.from(id, (it) => `(${it},${score})`);
    await admin.query('BEGIN');
    // TiDB's own locks can lose to the application again and again, until it gives up.
    await admin
      .query(`INSERT INTO scores (id, score) VALUES ${values} ON DUPLICATE KEY UPDATE score = VALUES(score)`)
      .catch((error) => console.log(`TiDB's upsert failed: ${error.sqlMessage}`));
    await admin.query('COMMIT');
  };
  const ways = [
    ['tiflight', flags.runs, (score) => load(client, 'scores', { id, score: id.map(() => score) }, 'merge')],
    ['TiDB', flags.tidbRuns, upsert],
  ];
  let [score, hits] = [0, 0];
  for (const [name, runs, write] of ways) {
    const results = [];
    let whole = 0;
    for (let run = 0; run < runs; run++) {
      const update = () => `UPDATE scores SET hits = hits + 1 WHERE id = ${randomInt(flags.rows)}`;
      results.push(await beside(UPDATES_A_SECOND, update, () => write(--score)));
      hits += results.at(-1).count;
      const [[totals]] = await admin.query(
        `SELECT SUM(hits) + 0e0 hits, SUM(score = ${score}) + 0e0 scored FROM scores`,
      );
      assert.equal(totals.hits, hits, "An update of the application's is lost");
      assert.ok([0, flags.rows].includes(totals.scored));
      if (totals.scored > 0) whole++;
    }
    console.log(
      `${name}: ${whole} of ${runs} upserts went through, and none lost an update. Seconds: ${shown(results.map((it) => it.seconds))}`,
    );
    console.log(`  The application's longest wait: ${shown(results.map((it) => it.longest))}`);
  }
}

async function relay(port) {
  const delayed = (from, to) => {
    from.setNoDelay().on('data', (bytes) => setTimeout(() => to.write(bytes), ROUND_TRIP_MS / 2));
    from.on('error', () => {}).on('close', () => to.destroy());
  };
  const server = createServer((near) => {
    const far = connect(port, '127.0.0.1');
    delayed(near, far);
    delayed(far, near);
  });
  await once(server.listen(port, RELAY_HOST).unref(), 'listening');
}

async function starved(client) {
  await admin.query('CREATE TABLE hot (id INT PRIMARY KEY, n INT)');
  await admin.query(`INSERT INTO hot VALUES ${Array.from({ length: 20 }, (_, id) => `(${id}, 0)`)}`);
  const seconds = [];
  for (let run = 0; run < 10; run++) {
    const update = async () => assert.equal(await client.update('UPDATE hot SET n = n + 1'), 20);
    seconds.push((await beside(READS_A_SECOND, () => 'SELECT SUM(n) FROM hot', update)).seconds);
  }
  console.log(
    `A 20-row UPDATE, ${ROUND_TRIP_MS} ms from the store, beside ${READS_A_SECOND} reads a second: ${shown(seconds)}`,
  );
}

/** TiDB holds a row that we need, and then asks for one that we hold, in another region. */
async function deadlock(client) {
  await admin.query('CREATE TABLE pair (id INT PRIMARY KEY, n INT)');
  await admin.query('SPLIT TABLE pair BY (50)');
  await admin.query('INSERT INTO pair VALUES (1, 0), (99, 0)');
  const id = Int32Array.of(1, 99);
  const ways = {
    UPDATE: () => client.update('UPDATE pair SET n = n + 1'),
    'a merge': () => load(client, 'pair', { id, n: id.slice() }, 'merge'),
  };
  for (const [name, write] of Object.entries(ways)) {
    await admin.query('BEGIN PESSIMISTIC');
    await admin.query('UPDATE pair SET n = n + 1 WHERE id = 99');
    const ours = write().then(
      () => 'went through',
      (error) => `failed with ${/\d{4}/.exec(error.message)}`,
    );
    await sleep(300);
    let theirs = 'went through';
    const seconds = await secondsOf(() =>
      admin.query('UPDATE pair SET n = n + 1 WHERE id = 1').catch((error) => {
        theirs = `failed with ${error.errno}`;
      }),
    );
    await admin.query('COMMIT');
    console.log(`A deadlock with ${name} ended after ${shown([seconds])} s. TiDB's ${theirs}, and ours ${await ours}`);
  }
}

try {
  if (flags.parts.includes('merge')) await withGateway([], merge);
  if (flags.parts.includes('deadlock')) await withGateway([], deadlock);
  if (flags.parts.includes('starved')) {
    const [nodes] = await admin.query(
      "SELECT instance FROM information_schema.cluster_info WHERE type IN ('tikv', 'pd')",
    );
    for (const { instance } of nodes) await relay(parseAddress(instance, 0).port);
    await withGateway(['--host-mapping', `127.0.0.1:${RELAY_HOST}`], starved);
  }
} finally {
  await admin.query(`DROP DATABASE ${database}`);
  await Promise.all([admin.end(), pool.end()]);
}
