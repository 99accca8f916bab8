// A folder of queries on TPC-H's tables, beside TiDB if the cluster has one: first, repeated and with new parameters.
import assert from 'node:assert/strict';
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { basename, join } from 'node:path';
import { gunzipSync } from 'node:zlib';
import { withUncachedTidb } from '../clusters.js';
import { CACHE_WARM_UPS, roundsOf, summary, timeOnce } from '../contest.js';
import { tpchFolder } from '../data.js';
import { variantsOf, wordListsFrom } from '../tpch/parameters.js';
import { underWrites } from '../tpch/trickle.js';

const TABLES = ['region', 'nation', 'supplier', 'customer', 'part', 'partsupp', 'orders', 'lineitem'];

/** The lines of `queries.jsonl.gz`, each with an `id` and its `sql`; else one query for each `.sql` file. */
export function queriesIn(folder) {
  const packed = join(folder, 'queries.jsonl.gz');
  if (existsSync(packed)) {
    const lines = gunzipSync(readFileSync(packed)).toString().trim().split('\n');
    return lines.map((line) => JSON.parse(line));
  }
  const files = readdirSync(folder).filter((name) => name.endsWith('.sql') && name !== 'schema.sql');
  return files.sort().map((name) => ({ id: basename(name, '.sql'), sql: readFileSync(join(folder, name), 'utf8') }));
}

async function load({ cluster, database, queries: folder, scale }, client) {
  const statements = readFileSync(join(folder, 'schema.sql'), 'utf8').split(';');
  for (const sql of statements.filter((it) => /^\s*CREATE (TABLE|INDEX)/i.test(it)))
    await cluster.runDdl(sql, database);
  for (const table of await client.ask('load_csv_files', tpchFolder(scale)))
    await cluster.tidb?.analyze(`${database}.${table}`);
}

const unordered = (rows) => rows.map((row) => JSON.stringify(row)).sort();

async function start(bench, stage) {
  const { cluster, database } = bench;
  const tiflight = await stage.tiflight();
  if (!(await cluster.hasTable(database, 'lineitem'))) await load(bench, tiflight.client);
  await cluster.tidb?.use(database);
  return tiflight;
}

/**
 * Runs all the queries in each round, and gives a contest for each. `variants` gives the queries of a timed round.
 * Every answer must be the same as all others to the same text, and so as TiDB's.
 */
async function passes(bench, tiflight, { job, warmUps = CACHE_WARM_UPS, beforePass, variants }) {
  const { tidb } = bench.cluster;
  const { client } = tiflight;
  const given = queriesIn(bench.queries);
  const answers = new Map();
  function waysOf({ id, sql }) {
    const check = (rows) => {
      if (!answers.has(sql)) answers.set(sql, rows);
      assert.deepEqual(unordered(rows), unordered(answers.get(sql)), `There are two answers to ${id}: ${sql}`);
    };
    const run = () => client.ask('read', sql);
    return [
      { ...tiflight, name: 'tiflight', run, check: () => client.ask('held_rows').then(check) },
      ...(tidb ? [{ name: 'TiDB', client: process, run: () => tidb.textRows(sql), check }] : []),
    ];
  }
  const runs = given.map((query) => waysOf(query).map(() => []));
  for (const isTimed of roundsOf(bench, job, warmUps)) {
    await beforePass?.();
    for (const [at, query] of (isTimed && variants ? variants() : given).entries()) {
      for (const [turn, way] of waysOf(query).entries()) {
        const figures = await timeOnce(bench, way);
        if (isTimed) runs[at][turn].push(figures);
      }
    }
  }
  return given.map((query, at) => ({
    job: query.id,
    ways: waysOf(query).map(({ name }, turn) => ({ name, ...summary(runs[at][turn]) })),
    answer: variants ? undefined : answers.get(query.sql),
  }));
}

/** Each part draws its own parameters, or TiDB's cache would know those of the part before. */
async function variantsFor({ queries: folder, scale, seed }, { client }, job) {
  const lists = await wordListsFrom((sql) => client.ask('read', sql).then(() => client.ask('held_rows')));
  return variantsOf(queriesIn(folder), { lists, scale, seed: `${seed} ${job}` });
}

export async function firstQueries(given, stage) {
  const bench = withUncachedTidb(given);
  if (given.cluster.tidb && !bench.cluster.tidb) return undefined;
  const tiflight = await start(bench, stage);
  const beforePass = async () => {
    for (const table of TABLES) await tiflight.client.ask('update', `UNCACHE TABLE ${table}`);
  };
  return passes(bench, tiflight, { job: 'TPC-H, first run', warmUps: 1, beforePass });
}

export const queries = async (bench, stage) => passes(bench, await start(bench, stage), { job: 'TPC-H, repeated' });

export async function variedQueries(bench, stage) {
  const job = 'TPC-H, new parameters';
  const tiflight = await start(bench, stage);
  return passes(bench, tiflight, { job, variants: await variantsFor(bench, tiflight, job) });
}

export async function queriesUnderWrites(bench, stage) {
  const { tidb } = bench.cluster;
  if (!tidb) return undefined;
  const job = 'TPC-H, new parameters, under writes';
  const tiflight = await start(bench, stage);
  const variants = await variantsFor(bench, tiflight, job);
  const work = () => passes(bench, tiflight, { job, variants });
  const { result, writes } = await underWrites(tidb, queriesIn(bench.queries), work);
  return { queries: result, writes };
}
