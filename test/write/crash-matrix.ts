// A write over two tables and several regions, with a fault at one of its calls.
import { Int32 } from 'apache-arrow';
import { expect } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { prefixRange, tablePrefix } from '../../src/codec/table-keys.js';
import { RPCS } from '../../src/embedded/calls.js';
import { Cluster } from '../../src/kv/cluster.js';
import { Transactions } from '../../src/session/transaction/transactions.js';
import { DEFAULT_QUERY_SETTINGS } from '../../src/settings/query-settings.js';
import { column } from '../codec/arrow-in/columns.js';
import { asPair } from '../codec/row/recorded-tables.js';
import { batchOf } from './harness.js';

const IMPATIENT = { retryBudgetMs: 8, longestPauseMs: 2 };
const NONE = [['1|1', '200|2'], []];

const cutOff = (faults) => {
  for (const rpc of Object.keys(RPCS)) faults.dropRequest(rpc, { times: Infinity });
};

/** To the cluster, a gateway that was killed is one from which no call arrives any more. */
export const FAULTS = {
  'a dropped request': (faults, rpc, skip) => faults.dropRequest(rpc, { skip }),
  'a lost reply': (faults, rpc, skip) => faults.loseReply(rpc, { skip }),
  'a kill before the call': (faults, rpc, skip) => {
    faults.before(rpc, () => cutOff(faults), { skip });
    return faults.dropRequest(rpc, { skip });
  },
  'a kill after the call': (faults, rpc, skip) => {
    faults.before(rpc, () => cutOff(faults), { skip });
    return faults.loseReply(rpc, { skip });
  },
};

const pairs = (ids, values) => [batchOf({ id: column(new Int32(), ids), u: column(new Int32(), values) })];
let tableCount = 0;

async function createTables({ ddl, load }) {
  const names = [`a${++tableCount}`, `b${tableCount}`];
  await ddl(`CREATE TABLE ${names[0]} (id INT PRIMARY KEY, u INT UNIQUE)`);
  await ddl(`SPLIT TABLE ${names[0]} BY (100)`);
  await ddl(`CREATE TABLE ${names[1]} (id INT, u INT, KEY (u))`);
  await load('append', names[0], pairs([1, 200], [1, 2]));
  return names;
}

const ROWS_OF_SECOND = ['5|5', '6|6'];
const REPLACED = [['1|2', '300|3'], ROWS_OF_SECOND];

async function replaceAndAppend(world, [first, second], transactions, scope) {
  await transactions.begin(scope, { isReadOnly: false, isRepeatable: false });
  await world.load('append', first, pairs([1, 300], [2, 3]), { transactions, settings: { onDuplicate: 'replace' } });
  await world.load('append', second, pairs([5, 6], [5, 6]), { transactions });
}

/** Each way to commit: what comes before the faults begin, what comes under them, and the rows if it commits. */
export const PATHS = {
  'a commit under locks': {
    prepare: replaceAndAppend,
    write: (_world, _names, transactions, scope) => transactions.end('commit', scope),
    all: REPLACED,
  },
  'an optimistic commit': {
    async prepare(world, [first, second], transactions, scope) {
      await transactions.begin(scope, { isReadOnly: false, isRepeatable: false });
      await world.load('append', first, pairs([300], [3]), { transactions });
      await world.load('append', second, pairs([5, 6], [5, 6]), { transactions });
    },
    write: (_world, _names, transactions, scope) => transactions.end('commit', scope),
    all: [['1|1', '200|2', '300|3'], ROWS_OF_SECOND],
  },
  'a merge': {
    write: (world, [first], transactions) =>
      world.load('append', first, pairs([1, 300], [7, 3]), { transactions, settings: { onDuplicate: 'merge' } }),
    all: [['1|7', '200|2', '300|3'], []],
  },
  'a one-phase commit': {
    write: (world, [first], transactions) => world.load('append', first, pairs([2], [9]), { transactions }),
    all: [['1|1', '200|2', '2|9'], []],
  },
};

/** Writes from a client of its own, after `beforeWrite`. Gives the error, if any, and the calls from then on. */
async function writeTo(world, names, { prepare, write }, beforeWrite) {
  const { faults, pdAddress } = world.embedded;
  const cluster = await Cluster.connect({ pd: [pdAddress], limits: IMPATIENT });
  const transactions = new Transactions({ ...world.services, cluster, catalog: new Catalog(cluster) });
  const scope = { settings: DEFAULT_QUERY_SETTINGS, signal: new AbortController().signal, progress: {} };
  try {
    await prepare?.(world, names, transactions, scope);
    await beforeWrite();
    const error = await write(world, names, transactions, scope).then(
      () => undefined,
      (reason) => reason,
    );
    return { error, calls: Object.keys(RPCS).map((rpc) => [rpc, faults.count(rpc)]) };
  } finally {
    await cluster.close();
    faults.clear();
  }
}

/** As another client sees them while the locks may still be there. */
async function readKeys({ services: { cluster } }, table) {
  const found = [];
  const snapshot = cluster.snapshot(await cluster.timestamp());
  for await (const batch of snapshot.scan(prefixRange(tablePrefix(table.id)))) found.push(...batch.map(asPair));
  return found;
}

/** With `loses`, another client rewrites a row first, so that the calls are those of a rollback. */
async function runOnce(world, path, loses, inject) {
  const { faults, gc, data } = world.embedded;
  const names = await createTables(world);
  const tables = await Promise.all(names.map(world.table));
  const { error, calls } = await writeTo(world, names, path, () => {
    if (loses) data.commit(world.keys(tables[0]).slice(-1));
    faults.clear();
    inject(faults);
  });
  const seen = await Promise.all(tables.map((table) => readKeys(world, table)));
  gc.expireHolds();
  gc.advance();
  expect(data.locks()).toEqual([]);
  expect(seen).toEqual(tables.map((table) => world.keys(table).map(asPair)));
  const rows = await Promise.all(names.map(world.checkedRows));
  const outcome = error ? (error.kind === 'undetermined' ? 'unknown' : 'failed') : 'committed';
  expect({ committed: [path.all], failed: [NONE], unknown: [path.all, NONE] }[outcome]).toContainEqual(rows);
  await world.ddl(`DROP TABLE ${names.join(', ')}`);
  return { outcome, calls };
}

/** Strikes in turn each call that a run without faults makes to the chosen RPCs. Gives the outcomes that were reported. */
export async function outcomesUnder(
  world,
  fault,
  { isChosen = (_rpc) => true, loses = false, path = PATHS['a commit under locks'] } = {},
) {
  const clean = await runOnce(world, path, loses, () => {});
  expect(clean.outcome).toBe(loses ? 'failed' : 'committed');
  const outcomes = new Set();
  for (const [rpc, count] of clean.calls.filter(([name]) => isChosen(name))) {
    for (let skip = 0; skip < count; skip++) {
      const { outcome } = await runOnce(world, path, loses, (faults) => FAULTS[fault](faults, rpc, skip)).catch(
        (cause) => {
          throw new Error(`With ${fault}, at ${rpc} number ${skip + 1}`, { cause });
        },
      );
      outcomes.add(outcome);
    }
  }
  return [...outcomes].sort();
}
