// Steady commits through TiDB to one region in ten of lineitem and of orders, in columns that no query reads.
import assert from 'node:assert/strict';
import { setTimeout as sleep } from 'node:timers/promises';
import { sum } from '../processes.js';

const ONE_IN = 10;
const WRITE_EVERY_MS = 100;

/** `startOf` finds the order key in a START_KEY of SHOW TABLE REGIONS, which has a key of several columns in hex. */
const TABLES = [
  {
    name: 'lineitem',
    key: 'l_orderkey',
    column: 'l_comment',
    cutAt: (key) => `(${key}, 0)`,
    rowAt: (key) => `l_orderkey = ${key} AND l_linenumber = 1`,
    startOf: (text) => Number(`0x${/_r_0380([\da-f]{14})/.exec(text)?.[1] ?? 0}`),
  },
  {
    name: 'orders',
    key: 'o_orderkey',
    column: 'o_clerk',
    cutAt: (key) => `(${key})`,
    rowAt: (key) => `o_orderkey = ${key}`,
    startOf: (text) => Number(/_r_(\d+)$/.exec(text)?.[1] ?? 0),
  },
];

const lastKeyOf = async (tidb, { name, key }) => Number(await tidb.textRows(`SELECT MAX(${key}) FROM ${name}`));

/** As ranges of order keys. */
async function regionsOf(tidb, table) {
  const end = (await lastKeyOf(tidb, table)) + 1;
  const regions = await tidb.textRows(`SHOW TABLE ${table.name} REGIONS`);
  const starts = regions.map(([, start]) => table.startOf(start)).sort((a, b) => a - b);
  return starts.map((from, at) => ({ from, to: starts[at + 1] ?? end }));
}

/** Cuts the table into tenths. Its older cuts stay, so the widest regions are chosen, and one row in each. */
async function chooseRows(tidb, table) {
  const { name, key, column, cutAt, rowAt } = table;
  const last = await lastKeyOf(tidb, table);
  const cuts = Array.from({ length: ONE_IN - 1 }, (_, at) => cutAt(Math.round(((at + 1) * last) / ONE_IN)));
  await tidb.textRows(`SPLIT TABLE ${name} BY ${cuts}`);
  const regions = await regionsOf(tidb, table);
  assert(regions.length >= ONE_IN, `${name} has only ${regions.length} regions after its split into ${ONE_IN}`);
  const widest = regions.toSorted((a, b) => b.to - b.from - (a.to - a.from));
  const rows = [];
  for (const { from, to } of widest.slice(0, Math.round(regions.length / ONE_IN))) {
    const inside = `FROM ${name} WHERE ${key} > ${from} AND ${key} < ${to}`;
    const [[first, count]] = await tidb.textRows(`SELECT MIN(${key}), COUNT(*) ${inside}`);
    const [[value]] = await tidb.textRows(`SELECT ${column} FROM ${name} WHERE ${rowAt(first)}`);
    rows.push({ update: `UPDATE ${name} SET ${column} = ? WHERE ${rowAt(first)}`, value, regionRows: Number(count) });
  }
  const share = sum(rows.map(({ regionRows }) => regionRows)) / (await tidb.textRows(`SELECT COUNT(*) FROM ${name}`));
  return { table, rows, regions: regions.length, share };
}

/** Reverses a value and restores it, until it is stopped. Gives its commits in a second. */
async function flip(tidb, { update, value }, signal) {
  const connection = await tidb.connect();
  const reversed = [...value].reverse().join('');
  const start = performance.now();
  let commits = 0;
  try {
    while (!signal.aborted || commits % 2 === 1) {
      const [{ changedRows }] = await connection.query(update, [commits % 2 === 0 ? reversed : value]);
      assert.equal(changedRows, 1, `${update} changed no row`);
      commits++;
      await sleep(Math.max(0, start + commits * WRITE_EVERY_MS - performance.now()));
    }
    return (1000 * commits) / (performance.now() - start);
  } finally {
    await connection.query(update, [value]).finally(() => connection.end());
  }
}

/** Gives what `work` gives, and what was written meanwhile. */
export async function underWrites(tidb, queries, work) {
  const chosen = [];
  for (const table of TABLES) {
    const reader = queries.find(({ sql }) => sql.toLowerCase().includes(table.column));
    assert(!reader, `Query ${reader?.id} reads ${table.column}, so writes to that would change its answer`);
    chosen.push(await chooseRows(tidb, table));
  }
  const stopper = new AbortController();
  const flips = chosen.map(({ rows }) => rows.map((row) => flip(tidb, row, stopper.signal)));
  const stopped = Promise.allSettled(flips.flat());
  const result = await work().finally(() => {
    stopper.abort();
    return stopped;
  });
  const writes = [];
  for (const [at, { table, rows, regions, share }] of chosen.entries()) {
    writes.push({
      table: table.name,
      regions,
      regionsAfter: (await regionsOf(tidb, table)).length,
      written: rows.length,
      share,
      commitsPerSecond: sum(await Promise.all(flips[at])),
    });
  }
  return { result, writes };
}
