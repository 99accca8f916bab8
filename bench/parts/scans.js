// Whole tables into Arrow, for the first time and again, and what the conversion alone costs.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { withUncachedTidb } from '../clusters.js';
import { CACHE_WARM_UPS, contest, median, timeOnce } from '../contest.js';
import { provideTable } from '../data.js';
import { metered, sum } from '../processes.js';

const KEYS = { lineitem: 'l_orderkey', narrow: 'id', wide: 'id' };
const PARTITIONS = [1, 2, 4, 8];
const CONVERSION_RUNS = 9;
/** CPU time is counted in ticks of 10 ms, and a repeated read may cost the store less than one. */
const REPEATS_FOR_EACH_RUN = 4;

/** Each gets two runs, of which the faster counts. */
async function fastest(bench, ways) {
  const seconds = [];
  for (const way of [...ways, ...ways]) seconds.push((await timeOnce(bench, way)).wallSeconds);
  return ways[seconds.indexOf(Math.min(...seconds)) % ways.length];
}

/** The ways to read a table. ConnectorX gets its best number of partitions. */
async function readersOf(bench, { tiflight, connectorx }, table) {
  const { name, folder, rows } = await provideTable(bench, tiflight.client, table);
  const sql = `SELECT * FROM ${name}`;
  const reader = (name, client, ...request) => ({
    name,
    client,
    run: () => client.ask(...request),
    check: () => client.ask('check_held', folder, table),
  });
  const partitioned = (count) => {
    const name = `ConnectorX, ${count} partition${count > 1 ? 's' : ''}`;
    return reader(name, connectorx, 'read_by_connectorx', sql, KEYS[table], count);
  };
  const repeated = { ...tiflight, ...reader('tiflight', tiflight.client, 'read', sql) };
  const first = { ...repeated, prepare: () => tiflight.client.ask('update', `UNCACHE TABLE ${name}`) };
  return { rows, first, repeated, peer: connectorx && (await fastest(bench, PARTITIONS.map(partitioned))) };
}

export async function scans(given, stage) {
  const bench = withUncachedTidb(given);
  const clients = { connectorx: stage.mysql(bench.cluster), tiflight: await stage.tiflight() };
  const contests = [];
  for (const table of Object.keys(KEYS)) {
    await provideTable(given, clients.tiflight.client, table);
    const { rows, first, peer } = await readersOf(bench, clients, table);
    contests.push({ ...(await contest(bench, `First read of ${table}`, [first, peer])), table, rows });
  }
  return contests;
}

async function meansOf(bench, way, count) {
  const runs = [];
  while (runs.length < count) runs.push(await timeOnce(bench, way));
  const mean = (figureOf) => sum(runs.map(figureOf)) / count;
  return { count, wallSeconds: mean((run) => run.wallSeconds), storeSeconds: mean((run) => run.cpuSeconds.store) };
}

export async function repeatedScan(bench, stage) {
  const clients = { connectorx: stage.mysql(), tiflight: await stage.tiflight() };
  const { rows, first, repeated, peer } = await readersOf(bench, clients, 'lineitem');
  const firstReads = await meansOf(bench, first, bench.runs);
  const result = await contest(bench, 'Repeated read of lineitem', [repeated, peer], CACHE_WARM_UPS);
  const repeatedReads = await meansOf(bench, repeated, REPEATS_FOR_EACH_RUN * bench.runs);
  const idle = await metered(bench.cluster.pids, () => sleep(1000 * repeatedReads.count * repeatedReads.wallSeconds));
  return { ...result, rows, firstReads, repeatedReads, idleStoreRate: idle.cpuSeconds.store / idle.wallSeconds };
}

export async function conversion(bench, stage) {
  const { client } = await stage.tiflight();
  const { name, folder, rows } = await provideTable(bench, client, 'lineitem');
  const pages = await stage.pages().ask('convert', `SELECT * FROM ${name}`, CONVERSION_RUNS);
  const csv = await client.ask('time_csv_parser', folder, CONVERSION_RUNS);
  assert.deepEqual([pages.rows, csv.rows], [rows, rows]);
  const [pagesCpuSeconds, csvCpuSeconds] = [pages, csv].map(({ cpuSeconds }) => median(cpuSeconds));
  return { rows, encodings: pages.encodings, pagesCpuSeconds, csvCpuSeconds };
}
