// Times tiflight beside what one would use in its place. See `npm run bench -- --help`.
import { randomBytes } from 'node:crypto';
import { mkdirSync, writeFileSync } from 'node:fs';
import { availableParallelism, cpus, totalmem } from 'node:os';
import { join } from 'node:path';
import yargs from 'yargs';
import { hideBin } from 'yargs/helpers';
import { chart } from './chart.js';
import { embeddedCluster, realCluster } from './clusters.js';
import { CASES } from './isolation/cases.js';
import { growth, rarerGrowth } from './parts/growth.js';
import { imports } from './parts/import.js';
import { isolation } from './parts/isolation.js';
import { point } from './parts/point.js';
import { firstQueries, queries, queriesUnderWrites, variedQueries } from './parts/queries.js';
import { conversion, repeatedScan, scans } from './parts/scans.js';
import { workers } from './parts/workers.js';
import { deletion, loads } from './parts/writes.js';
import { report } from './report.js';
import { onStage } from './stage.js';
import { targetsOf } from './targets.js';

const QUERY_PARTS = {
  'first-queries': firstQueries,
  queries,
  'varied-queries': variedQueries,
  'queries-under-writes': queriesUnderWrites,
};
const USUAL_PARTS = {
  scans,
  'repeated-scan': repeatedScan,
  conversion,
  point,
  ...QUERY_PARTS,
  loads,
  deletion,
  growth,
};
const PARTS = { ...USUAL_PARTS, 'rarer-growth': rarerGrowth, import: imports, workers, isolation };

const text = (describe) => ({ type: 'string', requiresArg: true, describe });
const number = (fallback, describe) => ({ type: 'number', requiresArg: true, default: fallback, describe });
const isCount = (value) => Number.isInteger(value) && value > 0;

const flags = yargs(hideBin(process.argv))
  .scriptName('npm run bench --')
  .options({
    parts: {
      ...text('What to measure. By default all but the last four, and those of queries only with --queries'),
      array: true,
      choices: Object.keys(PARTS),
    },
    cases: {
      ...text("Which inputs the part 'isolation' runs; by default all"),
      array: true,
      choices: Object.keys(CASES),
    },
    'case-seconds': number(45, 'How long each of them may take'),
    scale: number(0.1, "TPC-H's scale factor; at 1, lineitem has 6 million rows"),
    'load-rows': number(300_000, 'The most rows of lineitem in a load. Bulk mode sends them as one statement'),
    'import-rows': number(600_000, "The most rows of lineitem in the part 'import'"),
    runs: number(5, 'How often each way is timed'),
    pd: { ...text("A real cluster's PD, in place of the embedded cluster"), implies: 'tidb' },
    tidb: { ...text('Its TiDB, which creates, checks and drops a database for the benchmark'), implies: 'pd' },
    'uncached-tidb': { ...text('Another, with its coprocessor cache off, to set beside first runs'), implies: 'pd' },
    'tidb-user': { ...text('The account for TiDB; its password is read from TIFLIGHT_TIDB_PASSWORD'), default: 'root' },
    queries: text("A folder of queries, and a schema.sql that creates TPC-H's tables"),
    seed: text("For the queries' new parameters. By default a new one, since TiDB's cache remembers earlier runs"),
    keep: { ...text('Work in this database and leave it there, for later runs at the same scale'), implies: 'pd' },
    out: { ...text('The folder for results.json, report.md and chart.svg'), default: '.tools/bench' },
  })
  .check(({ scale }) => scale > 0 || '--scale takes a number above 0')
  .check(
    ({ runs, loadRows, importRows }) =>
      [runs, loadRows, importRows].every(isCount) || '--runs, --load-rows and --import-rows take whole numbers from 1',
  )
  .check(
    ({ parts, queries }) =>
      Boolean(queries) || !parts?.some((part) => part in QUERY_PARTS) || 'A part of queries needs --queries',
  )
  .version(false)
  .strict()
  .parseSync();

const { scale, runs, out, seed = randomBytes(4).toString('hex') } = flags;
const parts = flags.parts ?? Object.keys(USUAL_PARTS).filter((part) => !(part in QUERY_PARTS) || flags.queries);
const cluster = await (flags.pd ? realCluster(flags) : embeddedCluster());
const database = flags.keep ?? `tiflight_bench_${randomBytes(6).toString('hex')}`;
const hardware = `${availableParallelism()} cores of ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB`;
const results = { cluster: cluster.name, machine: `${hardware}, Node ${process.version}`, scale, runs, seed };
const bench = { ...flags, seed, cluster, database };
try {
  mkdirSync(out, { recursive: true });
  await cluster.runDdl(`CREATE DATABASE IF NOT EXISTS ${database}`);
  for (const part of parts) {
    results[part] = await onStage(bench, (stage) => PARTS[part](bench, stage));
    results.targets = targetsOf(results);
    // After each part, so that a failure does not lose the others.
    writeFileSync(join(out, 'results.json'), `${JSON.stringify(results, null, 2)}\n`);
    writeFileSync(join(out, 'chart.svg'), chart(results));
    writeFileSync(join(out, 'report.md'), `${report(results)}\n`);
  }
  console.log(report(results));
} finally {
  if (!flags.keep)
    await cluster.runDdl(`DROP DATABASE IF EXISTS ${database}`).catch((error) => console.error(error.message));
  await cluster.close();
}
