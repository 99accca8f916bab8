// What tiflight aims at. A target is left out if a figure for it is missing.
import { queryRunsOf, readsOf } from './results.js';

const FIRST_READ_SPEEDUPS = { lineitem: 2, narrow: 1.5, wide: 1 };
/** A first run must be no slower than it was without a column cache, which was 1.08 times as fast as TiDB. */
const QUERY_SPEEDUPS = { first: 1.08, repeated: 1.5, varied: 5, written: 3 };
const GATEWAY_MIB = 512;
/** Two thirds of the 7.9 and 15.8 µs that a row took when a commit made objects, on docs/performance.md's machine. */
const LOAD_MICROSECONDS = { Load: 5.27, 'Load with two indexes': 10.53 };

const speedup = ({ job, ways: [ours, peer] }, peerName, least) => ({
  what: `${job}: ${peerName}'s time over ours`,
  measured: peer?.wallSeconds / ours.wallSeconds,
  least,
});

function firstReadTargets(scan) {
  const [ours, connectorx] = scan.ways.map(({ cpuSeconds }) => cpuSeconds.store);
  const store = { what: `${scan.job}: our store CPU over ConnectorX's`, measured: ours / connectorx, most: 0.6 };
  return [speedup(scan, 'ConnectorX', FIRST_READ_SPEEDUPS[scan.table]), ...(scan.table === 'lineitem' ? [store] : [])];
}

/** What the store would have used anyway is not taken off. */
function repeatedReadTargets(scan) {
  const measured = scan.repeatedReads.storeSeconds / scan.firstReads.storeSeconds;
  return [speedup(scan, 'ConnectorX', 3), { what: `${scan.job}: store CPU over a first read's`, measured, most: 0.05 }];
}

const pointTarget = ({ job, ways: [ours, tidb] }) => ({
  what: `${job}: our time over TiDB's`,
  measured: ours.wallSeconds / tidb?.wallSeconds,
  most: 6,
});

/** Without compute workers. There is no figure where the system tells of no memory. */
const memoryTarget = (job, ways) => ({
  what: `${job}: the gateway's peak memory, MiB`,
  measured: Math.max(...ways.map(({ gatewayMib }) => gatewayMib.alone)) || undefined,
  most: GATEWAY_MIB,
});

function loadTargets({ job, rows, ways }) {
  const [ours, loadData] = ['tiflight', 'LOAD DATA'].map((name) => ways.find((way) => way.name === name));
  const gateway = {
    what: `${job}: gateway CPU for a row, µs`,
    measured: (1e6 * ours.cpuSeconds.gateway) / rows || undefined,
    most: LOAD_MICROSECONDS[job],
  };
  return [speedup({ job, ways: [ours, loadData] }, 'LOAD DATA', 1.3), ...(gateway.most && loadData ? [gateway] : [])];
}

function importTargets({ job, ways: [ours, loadData, importInto] }) {
  return [
    speedup({ job, ways: [ours, loadData] }, 'LOAD DATA', 4),
    speedup({ job, ways: [ours, importInto] }, 'IMPORT INTO', 2),
    memoryTarget(job, [ours]),
  ];
}

const jobTargets = ({ commit, peakMib }) => [
  { what: 'A commit by two gateways: the larger share of their CPU', measured: Math.max(...commit.shares), most: 0.6 },
  memoryTarget('A commit by two gateways', [{ gatewayMib: { alone: peakMib } }]),
];

function growthTargets({ job, sizes: [small, large] }) {
  const grown = `${job}, ten times the rows`;
  if (job !== 'Load') return [memoryTarget(grown, [large])];
  return [
    { what: `${grown}: time`, measured: large.wallSeconds / small.wallSeconds, most: 11 },
    { what: `${grown}: memory`, measured: large.gatewayMib.alone / small.gatewayMib.alone, most: 1.25 },
  ];
}

export function targetsOf(results) {
  const { scans = [], 'repeated-scan': repeatedScan, loads = [], point = [], growth = [] } = results;
  const ourReads = readsOf(results).map(({ ways }) => ways[0]);
  return [
    ...scans.flatMap(firstReadTargets),
    ...(repeatedScan ? repeatedReadTargets(repeatedScan) : []),
    ...queryRunsOf(results).map((run) => speedup(run, 'TiDB', QUERY_SPEEDUPS[run.kind])),
    ...point.map(pointTarget),
    memoryTarget('Reads and queries', ourReads),
    ...growth.flatMap(growthTargets),
    ...(results.import ?? []).flatMap(importTargets),
    ...loads.flatMap(loadTargets),
    ...(results.workers ? jobTargets(results.workers.job) : []),
  ]
    .filter(({ measured }) => Number.isFinite(measured))
    .map((it) => ({ ...it, holds: it.measured >= (it.least ?? 0) && !(it.measured > it.most) }));
}
