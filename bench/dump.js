// Times a dump of TPC-H beside Dumpling's CSV, and then a refresh after changes to one region in 20.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import yargs from 'yargs';
import { hideBin } from 'yargs/helpers';
import { startServe } from '../scripts/serve-process.js';
import { inRoot } from '../scripts/steps.js';
import { realCluster } from './clusters.js';
import { tpchFolder } from './data.js';
import { metered, sum } from './processes.js';

const REGIONS = 20;
const SPLIT_KEYS = { lineitem: 'l_orderkey', orders: 'o_orderkey' };

const needed = (describe) => ({ type: 'string', demandOption: true, describe });
const flags = yargs(hideBin(process.argv))
  .options({
    pd: needed("A real cluster's PD"),
    tidb: needed('Its TiDB, as HOST:PORT, where root has no password'),
    dumpling: needed('The program'),
    schema: needed("A file of TPC-H's CREATE TABLE statements, one on each line"),
    scale: { type: 'number', default: 0.1 },
    runs: { type: 'number', default: 3 },
  })
  .strict()
  .parseSync();

const cluster = await realCluster({ ...flags, tidbUser: 'root' });
const gateway = await startServe(['--pd', flags.pd, '--tidb', flags.tidb, '--no-auth']);
const [database, folder] = [`tiflight_bench_${process.pid}`, mkdtempSync(join(tmpdir(), 'tiflight-bench-'))];
const lastKey = 6_000_000 * flags.scale;

async function run(program, args) {
  const child = spawn(program, args, { stdio: ['ignore', 'ignore', 'pipe'] });
  const said = child.stderr.toArray();
  const groups = { client: [child.pid], gateway: [gateway.child.pid], ...cluster.pids };
  const { result, wallSeconds, cpuSeconds, peakMib } = await metered(groups, () => once(child, 'exit'));
  if (result[0] !== 0) throw new Error(`${program} failed: ${await said}`);
  return { wallSeconds, storeSeconds: cpuSeconds.store, clientMib: peakMib.client, gatewayMib: peakMib.gateway };
}

const tiflight = (...args) => run(process.execPath, [inRoot('dist/cli/main.js'), ...args, '--url', gateway.url]);

/** Gives the number of rows. */
async function load() {
  await cluster.runDdl(`CREATE DATABASE ${database}`);
  const counts = [];
  for (const [ddl, table] of readFileSync(flags.schema, 'utf8').matchAll(/^CREATE TABLE (\w+).*/gm)) {
    await cluster.runDdl(ddl, database);
    const file = join(tpchFolder(flags.scale, 'parquet'), `${table}.parquet`);
    await tiflight('ingest', `${database}.${table}`, file, '--overwrite', '--load-method', 'import');
    counts.push(Number(await cluster.tidb.textRows(`SELECT COUNT(*) FROM ${table}`)));
  }
  const keys = Array.from({ length: REGIONS - 1 }, (_, at) => `(${Math.round(((at + 1) * lastKey) / REGIONS)})`);
  await cluster.runDdl(`SPLIT TABLE orders BY ${keys}`);
  await cluster.runDdl(`SPLIT TABLE lineitem BY ${keys.map((key) => key.replace(')', ', 0)'))}`);
  return sum(counts);
}

async function round(number, rows) {
  const [ours, theirs] = [join(folder, 'ours'), join(folder, 'theirs')];
  const [host, port] = flags.tidb.split(':');
  const csv = [
    '-h',
    host,
    '-P',
    port,
    '-B',
    database,
    '--filetype',
    'csv',
    '-r',
    '200000',
    '--status-addr',
    '',
    '-o',
    theirs,
  ];
  // Another time zone makes other requests, which TiDB's coprocessor cache has not seen.
  csv.push('--params', `time_zone=+00:${String(number).padStart(2, '0')}`);
  const figures = { Dumpling: await run(flags.dumpling, csv), dump: await tiflight('dump', database, '-o', ours) };
  const { tables } = JSON.parse(readFileSync(join(ours, 'manifest.json'), 'utf8'));
  if (sum(tables.flatMap(({ parts }) => parts.map((part) => part.rows))) !== rows) throw new Error('Rows are missing');
  for (const [table, key] of Object.entries(SPLIT_KEYS)) {
    const from = Math.round(0.52 * lastKey);
    await cluster.runDdl(
      `UPDATE ${table} SET ${key[0]}_comment = '${number}' WHERE ${key} BETWEEN ${from} AND ${from + 100}`,
    );
  }
  figures.refresh = await tiflight('dump', database, '-o', ours);
  figures['export of lineitem'] = await tiflight(
    'export',
    `${database}.lineitem`,
    '-o',
    join(theirs, 'lineitem.parquet'),
    '--set',
    'tiflight_cache=OFF',
  );
  for (const path of [ours, theirs]) rmSync(path, { recursive: true });
  return figures;
}

try {
  const rows = await load();
  const rounds = [];
  for (let number = 0; number < flags.runs; number++) rounds.push(await round(number, rows));
  const medianOf = (way, figure) => rounds.map((it) => it[way][figure]).sort((a, b) => a - b)[rounds.length >> 1];
  const rowOf = (way) =>
    Object.keys(rounds[0][way]).map((figure) => [figure, Number(medianOf(way, figure).toFixed(2))]);
  console.log(`${rows} rows on ${cluster.name}`);
  console.table(Object.fromEntries(Object.keys(rounds[0]).map((way) => [way, Object.fromEntries(rowOf(way))])));
} finally {
  rmSync(folder, { recursive: true });
  await gateway.stop();
  await cluster.runDdl(`DROP DATABASE IF EXISTS ${database}`).finally(cluster.close);
}
