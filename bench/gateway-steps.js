// What a filter or a projection in the gateway adds to a scan's CPU time: `node bench/gateway-steps.js [rounds]`.
// The gateway is this process. The store and the client are others, so that their work is not counted.
import assert from 'node:assert/strict';
import { fork } from 'node:child_process';
import { once } from 'node:events';
import { startGateway } from '../dist/server/gateway.js';
import { SILENT_LOG } from '../dist/telemetry/log.js';
import { embeddedCluster } from './clusters.js';
import { median } from './contest.js';

const ROWS = 2 ** 18;
const WARM_UP_ROUNDS = 2;
const rounds = Number(process.argv[2] ?? 21);
assert(Number.isInteger(rounds) && rounds > 0, 'The number of rounds must be a whole number from 1');

/** Every query reads all the columns, and with each goes the number of rows that it must give. */
const QUERIES = {
  scan: ['SELECT * FROM t', ROWS],
  'filter that keeps all': ['SELECT * FROM t WHERE a >= 0', ROWS],
  'filter that keeps 7 in 8': ['SELECT * FROM t WHERE a >= 128', (ROWS * 7) / 8],
  'filter that keeps half': ['SELECT * FROM t WHERE a >= 512', ROWS / 2],
  'sum of two integers': ['SELECT id, a + b, b, price, note FROM t', ROWS],
  'sum of two decimals': ['SELECT id, a, b, price + price, note FROM t', ROWS],
};

const cluster = await embeddedCluster();
const gateway = await startGateway({ pd: cluster.pd.split(','), host: '127.0.0.1', port: 0, log: SILENT_LOG });
const client = fork(new URL('clients/row-counter.js', import.meta.url), [`127.0.0.1:${gateway.port}`]);

async function run(sql) {
  client.send(sql);
  const [{ rows, error }] = await once(client, 'message');
  if (error) throw new Error(`${sql}: ${error}`);
  return rows;
}

async function cpuMsOf([sql, rows]) {
  const start = process.cpuUsage();
  assert.equal(await run(sql), rows, sql);
  const { user, system } = process.cpuUsage(start);
  return (user + system) / 1000;
}

try {
  await cluster.runDdl('CREATE DATABASE steps');
  const columns = 'id BIGINT PRIMARY KEY, a INT, b BIGINT, price DECIMAL(12,2), note VARCHAR(40)';
  await cluster.runDdl(`CREATE TABLE t (${columns})`, 'steps');
  await run('USE steps');
  // The multiplier shuffles 0 to 1,023, so that the rows which a filter keeps are scattered.
  const first = Array.from({ length: 1024 }, (_, id) => `(${id}, ${(id * 389) % 1024}, ${id}, ${id}.25, 'note ${id}')`);
  await run(`INSERT INTO t VALUES ${first.join(', ')}`);
  for (let rows = first.length; rows < ROWS; rows *= 2)
    await run(`INSERT INTO t SELECT id + ${rows}, a, b + id, price, note FROM t`);
  await run('SET tiflight_allow_pushdown = OFF');
  await run('SET tiflight_cache = OFF');

  const times = Object.fromEntries(Object.keys(QUERIES).map((name) => [name, []]));
  for (let round = -WARM_UP_ROUNDS; round < rounds; round++) {
    for (const [name, query] of Object.entries(QUERIES)) {
      const ms = await cpuMsOf(query);
      if (round >= 0) times[name].push(ms);
    }
  }
  console.log(`The gateway's CPU time for ${ROWS} rows, median of ${rounds}:`);
  for (const [name, all] of Object.entries(times)) {
    // Against the scan of the same round, since a busy machine slows both alike.
    const added = Math.round(100 * (median(all.map((ms, round) => ms / times.scan[round])) - 1));
    console.log(`${name.padEnd(26)}${median(all).toFixed(1).padStart(8)} ms${String(added).padStart(6)}%`);
  }
} finally {
  client.disconnect();
  await gateway.close();
  await cluster.close();
}
