// The results as Markdown.
import { totalOf } from './targets.js';

export const whole = (value) => Math.round(value).toLocaleString('en-US');
export const duration = (seconds) => (seconds < 0.1 ? `${(1000 * seconds).toFixed(2)} ms` : `${seconds.toFixed(2)} s`);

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

/** All that set tiflight beside other ways. */
export function contestsOf({ scans = [], loads = [], deletion = [], queries, point = [] }) {
  return [...scans, ...loads, ...deletion, ...(queries ? [totalOf(queries)] : []), ...point];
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

const queryTable = (queries) =>
  table(queries, {
    Query: ({ job }) => job,
    'tiflight, ms': ({ ways }) => whole(1000 * ways[0].wallSeconds),
    'TiDB, ms': ({ ways }) => ways[1] && whole(1000 * ways[1].wallSeconds),
  });

function growthTable(jobs) {
  const both = (figureOf) => (job) => job.sizes.map(figureOf).join(' to ');
  return table(jobs, {
    Job: ({ job }) => job,
    Rows: both(({ rows }) => whole(rows)),
    Wall: both(({ wallSeconds }) => duration(wallSeconds)),
    "The gateway's CPU, s": both(({ cpuSeconds }) => cpuSeconds.gateway?.toFixed(2)),
    'Its peak memory, MiB': both(({ peakMib }) => whole(peakMib.gateway)),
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
  const percent = (share) => `${Math.round(100 * share)}%`;
  const steps = [
    ...scans.map(({ microsecondsPerRow, shares }) => [
      `Scan with --workers ${shares.length}`,
      microsecondsPerRow,
      shares.map(percent).join(' and '),
    ]),
    ['Upload', job.upload],
    ['Handing it over', job.handOver],
    ['Commit', job.commit],
  ];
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

const targetTable = (targets) =>
  table(targets, {
    Ratio: ({ what }) => what,
    Measured: ({ ratio }) => ratio.toFixed(2),
    Target: ({ least, most }) => (least ? `at least ${least}` : `at most ${most}`),
    Holds: ({ holds }) => (holds ? 'yes' : 'no'),
  });

export function report(results) {
  const { cluster, machine, scale, runs, queries, conversion, workers, isolation, targets } = results;
  const contests = contestsOf(results);
  const grown = [...(results.growth ?? []), ...(results['rarer-growth'] ?? [])];
  return [
    `Cluster: ${cluster}. Machine: ${machine}. TPC-H scale ${scale}. Runs of each way: ${runs}.`,
    targets.length > 0 && targetTable(targets),
    contests.length > 0 && contestTable(contests),
    queries && queryTable(queries),
    grown.length > 0 && growthTable(grown),
    conversion && conversionTable(conversion),
    workers && workerTable(workers),
    isolation && isolationTable(isolation),
  ]
    .filter(Boolean)
    .join('\n\n');
}
