// What ten times the rows cost. Each size has new gateways, so that their peak memory is that size's.
import assert from 'node:assert/strict';
import { CACHE_WARM_UPS, contest, summary, timeOnce } from '../contest.js';
import { createTable, lineitemFolder } from '../data.js';
import { onStage } from '../stage.js';

const TABLE = 'grown';
const GROUPS = ['l_returnflag', 'l_linestatus'];
const SUMMED = ['l_quantity', 'l_extendedprice', 'l_discount'];

function loadOf(bench, client, { folder, totals }, { table = TABLE, before, inside = [], after = [] } = {}) {
  return {
    async prepare() {
      await createTable(bench, table, 'lineitem');
      await before?.();
    },
    async run() {
      for (const sql of inside) await client.ask('execute', sql);
      await client.ask('load', table, folder, 'lineitem');
      for (const sql of after) await client.ask('execute', sql);
    },
    check: () => bench.cluster.tidb?.check(`${bench.database}.${table}`, totals),
  };
}

const scanOf = (client, source, { table = TABLE, isSlow = false }) => ({
  run: () => client.ask('stream', `SELECT * FROM ${table}`, isSlow),
  check: (totals) => assert.deepEqual(totals, source.totals),
});

async function aggregateOf(client, { folder }, table) {
  const expected = await client.ask('source_groups', folder, GROUPS, SUMMED);
  const sql = `SELECT ${GROUPS}, ${SUMMED.map((column) => `SUM(${column})`)} FROM ${table} GROUP BY ${GROUPS}`;
  return {
    run: () => client.ask('read', sql),
    check: async () => assert.deepEqual((await client.ask('held_rows')).toSorted(), expected.toSorted()),
  };
}

/** The scan reads, and so checks, what the load before it left. */
const RARER = {
  'Load in a transaction': (...given) => loadOf(...given, { inside: ['BEGIN'], after: ['COMMIT'] }),
  'Load that replaces every row': (bench, client, source) =>
    loadOf(bench, client, source, {
      before: () =>
        onStage(bench, async (stage) => (await stage.tiflight()).client.ask('load_outdated', TABLE, source.folder)),
      inside: ["SET tiflight_on_duplicate = 'replace'"],
    }),
  'Read by a slow client': (_bench, client, source) => scanOf(client, source, { isSlow: true }),
};

function timeAfresh(bench, wayOf, source) {
  return onStage(bench, async (stage) => {
    const { gateway, client } = await stage.tiflight();
    await client.ask('read', 'SELECT 1');
    return timeOnce(bench, { gateway, client, ...wayOf(bench, client, source) });
  });
}

const scalesOf = ({ scale }) => [scale, Number((10 * scale).toPrecision(10))];

async function sourceAt(scale, client) {
  const folder = lineitemFolder(scale);
  const totals = await client.ask('source_totals', folder, 'lineitem');
  return { folder, totals, rows: Number(totals['COUNT(*)']) };
}

/** A load takes minutes, so it is timed once, and not at all if a kept database has its rows. */
async function loadOnce(bench, client, source, table) {
  if (await bench.cluster.hasTable(bench.database, table)) {
    await client.ask('read', `SELECT l_orderkey FROM ${table} LIMIT 1`);
    if ((await client.ask('held_rows')).length > 0) return undefined;
  }
  return summary([await timeAfresh(bench, (...given) => loadOf(...given, { table }), source)]);
}

/** The reads share a gateway, since each needs the cache that the one before left. */
async function measureSize(bench, { gateway, client }, scale, table) {
  const source = await sourceAt(scale, client);
  console.error(`Ten times the rows: ${source.rows} rows`);
  const load = await loadOnce(bench, client, source, table);
  await client.ask('read', 'SELECT 1');
  const repeat = async (job, way, warmUps) => ({
    [job]: (await contest(bench, job, [{ gateway, client, ...way }], warmUps)).ways[0],
  });
  const scan = scanOf(client, source, { table });
  const jobs = {
    Load: load,
    'First read': summary([await timeOnce(bench, { gateway, client, ...scan })]),
    ...(await repeat('Repeated read', scan, 0)),
    ...(await repeat('Repeated aggregate', await aggregateOf(client, source, table), CACHE_WARM_UPS)),
  };
  return { rows: source.rows, jobs };
}

export async function growth(bench) {
  const sizes = [];
  for (const scale of scalesOf(bench)) {
    const table = `${TABLE}_${10 ** sizes.length}`;
    sizes.push(await onStage(bench, async (stage) => measureSize(bench, await stage.tiflight(), scale, table)));
  }
  return Object.keys(sizes[0].jobs)
    .filter((job) => sizes.every(({ jobs }) => jobs[job]))
    .map((job) => ({ job, sizes: sizes.map(({ rows, jobs }) => ({ rows, ...jobs[job] })) }));
}

export async function rarerGrowth(bench, stage) {
  const { client } = await stage.tiflight();
  const sources = [];
  for (const scale of scalesOf(bench)) sources.push(await sourceAt(scale, client));
  const runs = Object.keys(RARER).map(() => sources.map(() => []));
  for (let round = 1; round <= bench.runs; round++) {
    console.error(`Ten times the rows: round ${round} of ${bench.runs}`);
    for (const [size, source] of sources.entries()) {
      for (const [at, wayOf] of Object.values(RARER).entries())
        runs[at][size].push(await timeAfresh(bench, wayOf, source));
    }
  }
  return Object.keys(RARER).map((job, at) => ({
    job,
    sizes: sources.map(({ rows }, size) => ({ rows, ...summary(runs[at][size]) })),
  }));
}
