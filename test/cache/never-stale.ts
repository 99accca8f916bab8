// Reads with and without the cache at the same timestamps, while all that could make a copy stale goes on.
import { setTimeout as sleep } from 'node:timers/promises';
import mysql from 'mysql2/promise';
import { expect, onTestFinished } from 'vitest';
import { Catalog } from '../../src/catalog/catalog.js';
import { NO_BYTES } from '../../src/codec/bytes.js';
import { integerRecordKey } from '../../src/codec/table-keys.js';
import { Cluster, dedicatedPrimary } from '../../src/kv/cluster.js';
import { recordWith } from '../../src/telemetry/metrics.js';
import { diceOf } from '../random/dice.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { numbersSql, openWorld, rowTexts, sortedRows } from './support.js';

/** Enough for a region's later pages to come by KvScan. */
const ROWS = 5000;
const KINDS = 40;

const QUERIES = [
  () => 'SELECT * FROM facts',
  () => 'SELECT amount, id FROM facts',
  (dice) => `SELECT id, note FROM facts WHERE amount > ${dice.below(100)} AND kind < 5`,
  (dice) => `SELECT * FROM facts WHERE id >= ${dice.below(ROWS)} AND kind = 1`,
  () => 'SELECT kind, COUNT(*), SUM(amount), MAX(note) FROM facts GROUP BY kind',
  (dice) =>
    `SELECT name, SUM(amount) FROM facts JOIN kinds ON kind = kinds.id WHERE weight > ${dice.below(9)} GROUP BY name`,
  () => 'SELECT COUNT(*), SUM(f.amount - g.amount) FROM facts f JOIN facts g ON f.id = g.id + 1',
  (dice) => `SELECT id, note FROM facts WHERE amount < ${dice.below(100)} ORDER BY id`,
  () => 'SELECT * FROM kinds',
];

async function pd(path, body) {
  const request = body && { method: 'POST', body: JSON.stringify(body) };
  return (await fetch(`http://${process.env.TIFLIGHT_TEST_PD.split(',')[0]}/pd/api/v1/${path}`, request)).json();
}

/** Splits, merges, leader moves and GC, as each cluster can be made to do them. */
function stirsOf({ embedded, database }, dice, keyOf, tidb, forgetPast) {
  if (embedded) {
    const { regions, gc } = embedded;
    return {
      split: () => regions.split(keyOf()),
      merge: (key = keyOf()) => regions.at(key) !== regions.list().at(-1) && regions.merge(key),
      move: () => regions.moveLeader(keyOf()),
      // Tickets hold GC back for minutes, so their holds are dropped, and the readers move on.
      gc() {
        gc.expireHolds();
        forgetPast(gc.advance());
      },
    };
  }
  const regions = async () => (await tidb.query(`SHOW TABLE ${database}.facts REGIONS`))[0];
  return {
    split: () => tidb.query(`SPLIT TABLE ${database}.facts BY (${dice.below(ROWS)})`),
    async merge() {
      const all = await regions();
      const at = dice.below(Math.max(1, all.length - 1));
      const [source_region_id, target_region_id] = all.slice(at, at + 2).map(({ REGION_ID }) => REGION_ID);
      await pd('operators', { name: 'merge-region', source_region_id, target_region_id });
    },
    async move() {
      const { store } = dice.pick((await pd('stores')).stores);
      await pd('operators', {
        name: 'transfer-leader',
        region_id: dice.pick(await regions()).REGION_ID,
        to_store_id: store.id,
      });
    },
  };
}

/** TiDB's own writers, in bursts. Their locks are in memory for part of the time, where only a read of that range sees them. */
async function writeThroughTidb(database, dice, isOpen) {
  const link = await mysql.createConnection({ ...realTidb, database });
  let commits = 0;
  for (; isOpen(); commits++) {
    if (dice.chance(30)) await sleep(dice.below(2500));
    await link.query(`SET tidb_enable_async_commit = ON, tidb_enable_1pc = ${dice.below(2)}`);
    await link.query(`UPDATE facts SET amount = amount + 1 WHERE id IN (${dice.times(1, 3, () => dice.below(ROWS))})`);
  }
  await link.end();
  return commits;
}

export async function expectNeverStale(seed, steps, cacheBytes) {
  const dice = diceOf(seed);
  const backend = await anyBackend({ stores: 3 });
  const world = await openWorld({ cacheBytes }, backend);
  const { client: writer, plain, embedded, database } = world;
  const cached = await world.connect();
  const cluster = await Cluster.connect({ pd: backend.pd });
  const tidb = realTidb && (await mysql.createConnection(realTidb));
  const outcomes = { hit: 0, fill: 0, bypass: 0 };
  recordWith({ time() {}, count: (name, _, labels) => name === 'cache_regions' && outcomes[labels.outcome]++ });
  onTestFinished(() => Promise.all([recordWith(undefined), cluster.close(), tidb?.end()]));
  await writer.execute(
    'CREATE TABLE facts (id INT PRIMARY KEY, kind INT, amount DECIMAL(9,2), note VARCHAR(20), a INT, b INT)',
  );
  await writer.execute('CREATE TABLE kinds (id INT PRIMARY KEY, name VARCHAR(9), weight INT, KEY (weight))');
  await writer.update(
    `INSERT INTO facts ${numbersSql(ROWS, `n, n % ${KINDS}, n % 101, CONCAT('note ', n), -n, NULL`)}`,
  );
  await writer.update(`INSERT INTO kinds ${numbersSql(KINDS, "n, CONCAT('kind ', n), n % 10")}`);
  for (const table of ['facts', 'kinds']) await writer.execute(`ANALYZE TABLE ${table}`);
  const schema = await new Catalog(cluster).latest(new AbortController().signal);
  const tableId = (await schema.tableIn(database, 'facts')).id;
  const keyOf = () => integerRecordKey(tableId, BigInt(dice.below(ROWS)));

  let past = [];
  const compareAt = async (ts) => {
    for (const client of [cached, plain]) await client.execute(`SET tidb_snapshot = '${ts}'`);
    for (const sql of dice.times(1, 2, () => dice.pick(QUERIES)(dice))) {
      const rowsOf = sql.includes('ORDER BY') ? rowTexts : sortedRows;
      const rows = await rowsOf(cached, sql);
      expect(rows.join('\n') === (await rowsOf(plain, sql)).join('\n'), `${sql} at ${ts}`).toBe(true);
    }
  };
  const compareNow = async () => {
    past.push(await cluster.timestamp());
    await compareAt(past.at(-1));
  };
  /** Reads while the locks stand, and on the embedded cluster again when only the primary is decided. */
  const deleteSlowly = async (commits) => {
    const startTs = await cluster.timestamp();
    let hasRead = false;
    const beforeCommit = async () => {
      if (hasRead) return;
      hasRead = true;
      await compareNow();
      embedded?.faults.before('resolveLock', compareNow);
      if (!commits) throw new Error('rolled back');
    };
    const mutations = [[{ op: 'delete', key: keyOf(), value: NO_BYTES }]];
    await cluster.commit({ startTs, primary: dedicatedPrimary(1, startTs), mutations, beforeCommit }).catch(unlessLost);
  };
  const unlessLost = (error) => {
    if (!/^rolled back$|9007|Write conflict|8028/.test(error.message)) throw error;
  };
  let hasExtra = false;
  const alter = async () => {
    await writer.execute(
      `ALTER TABLE facts ${hasExtra ? 'DROP COLUMN extra' : `ADD COLUMN extra INT DEFAULT ${dice.below(99)}`}`,
    );
    hasExtra = !hasExtra;
  };
  const write = (sql) => writer.update(sql).catch(unlessLost);
  const stirs = stirsOf(world, dice, keyOf, tidb, () => {
    past = [];
  });
  const update = () =>
    write(`UPDATE facts SET amount = ${dice.below(100)}, note = NULL WHERE id = ${dice.below(ROWS)}`);
  const actions = [
    update,
    () => write(`REPLACE INTO facts (id, kind, amount) VALUES (${dice.below(ROWS)}, ${dice.below(KINDS)}, 1.5)`),
    () => write(`UPDATE kinds SET weight = ${dice.below(10)} WHERE id = ${dice.below(KINDS)}`),
    () => deleteSlowly(true),
    () => deleteSlowly(false),
    alter,
    () =>
      cached.execute("SET tidb_snapshot = ''").then(() => cached.update(`${dice.pick(['', 'UN'])}CACHE TABLE kinds`)),
    // Something happens in the middle of the next read.
    () =>
      embedded?.faults.before(dice.pick(['coprocessor', 'scan']), dice.pick([update, stirs.split, stirs.move]), {
        skip: dice.below(4),
      }),
    ...Object.values(stirs),
  ];

  let isOpen = true;
  const writing = realTidb && writeThroughTidb(database, diceOf(seed + 1), () => isOpen);
  try {
    for (let step = 0; step < steps; step++) {
      if (dice.chance(30)) past.push(await cluster.timestamp());
      if (dice.chance(45)) await dice.pick(actions)();
      await compareNow();
      if (dice.chance(35)) await compareAt(dice.pick(past.slice(-6)));
    }
  } finally {
    isOpen = false;
    await writing;
    embedded?.faults.clear();
  }
  expect(outcomes.hit).toBeGreaterThan(steps / 4);
  expect(outcomes.fill).toBeGreaterThan(steps / 10);
  return { ...outcomes, commitsOfTidb: await writing };
}
