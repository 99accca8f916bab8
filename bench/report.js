// The results as Markdown.
import { contestsOf, queryRunsOf } from './results.js';

export const whole = (value) => Math.round(value).toLocaleString('en-US');
export const duration = (seconds) => (seconds < 0.1 ? `${(1000 * seconds).toFixed(2)} ms` : `${seconds.toFixed(2)} s`);
const percent = (share) => `${Math.round(100 * share)}%`;

const PROCESSES = ['client', 'gateway', 'tidb', 'store'];

/** `columns` maps each heading to the function that gives its cell. */
function table(items, columns) {
  const cellsOf = (item) => Object.values(columns).map((cell) => String(cell(item) ?? ''));
  const [headings, ...rows] = [Object.keys(columns), ...items.map(cellsOf)];
  const widths = headings.map((_, at) => Math.max(...[headings, ...rows].map((cells) => cells[at].length)));
  return [headings, widths.map((width) => '-'.repeat(width)), ...rows]
    .map((cells) => `| ${cells.map((cell, at) => cell.padEnd(widths[at])).join(' | ')} |`)
    .join('\n');
}

export const titleOf = ({ job, rows }) => (rows ? `${job} (${whole(rows)} rows)` : job);

function contestTable(contests) {
  const byProcess = (figures, format) =>
    PROCESSES.map((name) => (name in figures ? format(figures[name]) : '–')).join(' / ');
  return table(
    contests.flatMap((contest) => contest.ways.map((way, at) => ({ ...way, title: at === 0 ? titleOf(contest) : '' }))),
    {
      Job: ({ title }) => title,
      Way: ({ name }) => name,
      Wall: ({ wallSeconds }) => duration(wallSeconds),
      'CPU, s: client / gateway / TiDB / store': ({ cpuSeconds }) => byProcess(cpuSeconds, (it) => it.toFixed(2)),
      'Peak memory, MiB': ({ peakMib }) => byProcess(peakMib, whole),
    },
  );
}

function queryTable(queryRuns) {
  const cell = (queries) => (at) => queries[at].ways.map(({ wallSeconds }) => whole(1000 * wallSeconds)).join(' / ');
  const [{ queries }] = queryRuns;
  return table([...queries.keys()], {
    'Query, ms: tiflight / TiDB': (at) => queries[at].job,
    ...Object.fromEntries(queryRuns.map(({ job, queries }) => [job, cell(queries)])),
  });
}

/** Of the whole part up to the job's end, warm-up included. */
const memoryTable = (contests) =>
  table(contests, {
    Job: ({ job }) => job,
    "The gateway's peak memory, MiB": ({ ways }) => whole(ways[0].gatewayMib.alone),
    'With its compute workers': ({ ways }) => whole(ways[0].gatewayMib.withWorkers),
  });

const storeTable = ({ firstReads, repeatedReads, idleStoreRate }) =>
  table(Object.entries({ First: firstReads, Repeated: repeatedReads }), {
    'Read of lineitem': ([name]) => name,
    Reads: ([, { count }]) => count,
    'Mean wall': ([, { wallSeconds }]) => duration(wallSeconds),
    "The store's mean CPU, ms": ([, { storeSeconds }]) => (1000 * storeSeconds).toFixed(1),
    [`Of which idle, at ${whole(1000 * idleStoreRate)} ms a second`]: ([, { wallSeconds }]) =>
      (1000 * idleStoreRate * wallSeconds).toFixed(1),
  });

const writeTable = (writes) =>
  table(writes, {
    'Table under writes': ({ table }) => table,
    'Regions, before and after': ({ regions, regionsAfter }) => `${regions} and ${regionsAfter}`,
    'Regions written': ({ written }) => written,
    'Their share of the rows': ({ share }) => percent(share),
    'Commits in a second': ({ commitsPerSecond }) => commitsPerSecond.toFixed(1),
  });

function growthTable(jobs) {
  const both = (figureOf) => (job) => job.sizes.map(figureOf).join(' to ');
  return table(jobs, {
    Job: ({ job }) => job,
    Rows: both(({ rows }) => whole(rows)),
    Wall: both(({ wallSeconds }) => duration(wallSeconds)),
    "The gateway's CPU, s": both(({ cpuSeconds }) => cpuSeconds.gateway?.toFixed(2)),
    'Its peak memory, MiB': both(({ gatewayMib }) => whole(gatewayMib.alone)),
    'With its compute workers': both(({ gatewayMib }) => whole(gatewayMib.withWorkers)),
  });
}

const conversionTable = (conversion) =>
  table([conversion], {
    'Rows converted': ({ rows }) => whole(rows),
    'Page encoding': ({ encodings }) => encodings.join(', '),
    'Pages to frames, CPU s': ({ pagesCpuSeconds }) => pagesCpuSeconds.toFixed(3),
    'pyarrow from CSV, CPU s': ({ csvCpuSeconds }) => csvCpuSeconds.toFixed(3),
    Ratio: ({ pagesCpuSeconds, csvCpuSeconds }) => (pagesCpuSeconds / csvCpuSeconds).toFixed(2),
  });

function workerTable({ scans, job }) {
  const steps = [
    ...scans.map((scan) => [`Scan with --workers ${scan.shares.length}`, scan]),
    ['Upload', job.upload],
    ['Commit', job.commit],
  ].map(([step, { microsecondsPerRow, shares }]) => [step, microsecondsPerRow, shares.map(percent).join(' and ')]);
  return table(steps, {
    Step: ([step]) => step,
    'CPU for a row, µs': ([, cost]) => cost.toFixed(2),
    Shares: (it) => it[2],
  });
}

const isolationTable = (cases) =>
  table(cases, {
    Input: ({ name }) => name,
    Wall: ({ wallSeconds }) => duration(wallSeconds),
    "The gateway's peak memory, MiB": ({ peakMib }) => whole(peakMib),
    'Event loop held, ms': ({ heldMs }) => whole(heldMs),
    "Another client's longest wait, ms": ({ longestWaitMs }) => whole(longestWaitMs),
    Outcome: ({ outcome }) => outcome.split(/\. |\n/)[0],
  });

export const measuredOf = ({ measured }) => (measured < 100 ? measured.toPrecision(3) : whole(measured));
export const aimOf = ({ least, most }) => (least ? `at least ${least}` : `at most ${most}`);

const targetTable = (targets) =>
  table(targets, {
    Figure: ({ what }) => what,
    Measured: measuredOf,
    Target: aimOf,
    Holds: ({ holds }) => (holds ? 'yes' : 'no'),
  });

/** What was asked for, and could not be measured on this cluster. */
function omissionsOf(results) {
  const lacks = (part) => part in results && !results[part];
  const isAlone = (part) => results[part]?.[0].ways.length === 1;
  const omissions = [
    isAlone('scans') && 'ConnectorX beside first reads, which needs --uncached-tidb',
    (lacks('first-queries') || isAlone('first-queries')) &&
      "TPC-H's first run beside TiDB, which needs --uncached-tidb",
    lacks('queries-under-writes') && 'TPC-H under writes, which needs --tidb',
    results.growth?.every(({ job }) => job !== 'Load') && 'the load of ten times the rows, which --keep had kept',
  ].filter(Boolean);
  return omissions.length > 0 && `Left out: ${omissions.join('; ')}.`;
}

export function report(results) {
  const { cluster, machine, scale, runs, seed, conversion, workers, isolation, targets } = results;
  const { 'repeated-scan': repeatedScan, 'queries-under-writes': underWrites } = results;
  const contests = contestsOf(results);
  const queryRuns = queryRunsOf(results);
  const grown = [...(results.growth ?? []), ...(results['rarer-growth'] ?? [])];
  return [
    `Cluster: ${cluster}. Machine: ${machine}. TPC-H scale ${scale}. Runs of each way: ${runs}. Seed: ${seed}.`,
    omissionsOf(results),
    targets.length > 0 && targetTable(targets),
    contests.length > 0 && contestTable(contests),
    contests.length > 0 && memoryTable(contests),
    repeatedScan && storeTable(repeatedScan),
    underWrites && writeTable(underWrites.writes),
    queryRuns.length > 0 && queryTable(queryRuns),
    grown.length > 0 && growthTable(grown),
    conversion && conversionTable(conversion),
    workers && workerTable(workers),
    isolation && isolationTable(isolation),
  ]
    .filter(Boolean)
    .join('\n\n');
}
