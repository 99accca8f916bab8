// Random loads under every rule for duplicates, held to a model that applies one row at a time.
import { tmpdir } from 'node:os';
import { Int32, Utf8 } from 'apache-arrow';
import { expect } from 'vitest';
import { Transactions } from '../../src/session/transaction/transactions.js';
import { DEFAULT_QUERY_SETTINGS } from '../../src/settings/query-settings.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { column } from '../codec/arrow-in/columns.js';
import { diceOf } from '../random/dice.js';
import { batchOf } from './harness.js';

const NAMES = ['id', 'name', 'a', 'b', 'v'];
const COLUMNS = 'id INT NOT NULL, name VARCHAR(20) COLLATE utf8mb4_general_ci, a INT, b INT, v INT DEFAULT 7, KEY (v)';
const DEFAULTS = { name: null, a: null, b: null, v: 7 };
const UNIQUE = 'UNIQUE (name), UNIQUE (a, b)';
const GLOBAL = 'UNIQUE (name) GLOBAL, UNIQUE (a, b) GLOBAL';
const KEYS = [['id'], ['name'], ['a', 'b']];

/** The first of `keys` is the one that a merge matches by. */
export const TABLES = {
  'an integer handle': { sql: `(${COLUMNS}, PRIMARY KEY (id), ${UNIQUE})`, keys: KEYS },
  'a common handle': {
    sql: `(${COLUMNS}, PRIMARY KEY (name, id) CLUSTERED, UNIQUE (a, b))`,
    keys: [['name', 'id'], KEYS[2]],
  },
  'row ids and a primary key': { sql: `(${COLUMNS}, PRIMARY KEY (id) NONCLUSTERED, ${UNIQUE})`, keys: KEYS },
  'row ids alone': { sql: `(${COLUMNS}, ${UNIQUE})`, keys: KEYS.slice(1) },
  'partitions and global indexes': {
    sql: `(${COLUMNS}, PRIMARY KEY (id), ${GLOBAL}) PARTITION BY HASH (id) PARTITIONS 3`,
    keys: KEYS,
  },
  'row ids, and partitions that rows move between': {
    sql: `(${COLUMNS}, ${GLOBAL}) PARTITION BY HASH (v) PARTITIONS 3`,
    keys: KEYS.slice(1),
  },
};

const folded = (value) => (typeof value === 'string' ? value.toLowerCase().trimEnd() : value);
const shares = (key, a, b) => key.every((name) => a[name] !== null && folded(a[name]) === folded(b[name]));
const textOf = (row) => NAMES.map((name) => String(row[name])).join('|');

const merges = (onDuplicate) => onDuplicate === 'merge' || onDuplicate === 'update';

/** What the load reports, from the table before and after it. */
function reportOf(keys, stored, after, rows, onDuplicate) {
  const isMet = (row) =>
    stored.some((old) => (merges(onDuplicate) ? [keys[0]] : keys).some((key) => shares(key, old, row)));
  const isAsStored = (row) => isMet(row) && stored.some((old) => textOf(old) === textOf(row));
  const written = after.filter((row) => !stored.includes(row) && !isAsStored(row));
  const changed = written.filter(isMet).length;
  const counted = { ignore: written.length, update: rows.filter(isMet).length }[onDuplicate] ?? rows.length;
  return {
    rows: counted,
    counts: { inserted: written.length - changed, changed, unchanged: rows.length - written.length },
  };
}

/** The table afterwards, or nothing for a duplicate. */
function applied(keys, stored, rows, onDuplicate) {
  const collide = (a, b) => keys.some((key) => shares(key, a, b));
  let table = stored;
  for (const given of rows) {
    const old = merges(onDuplicate) ? table.find((row) => shares(keys[0], row, given)) : undefined;
    if (!old && onDuplicate === 'update') continue;
    const row = { ...DEFAULTS, ...old, ...given };
    const others = table.filter((other) => (merges(onDuplicate) ? other !== old : !collide(other, row)));
    if (others.length < table.length && onDuplicate === 'fail') return undefined;
    if (others.length === table.length || onDuplicate !== 'ignore') table = [...others, row];
  }
  const hasDuplicate = table.some((row, at) => table.slice(0, at).some((other) => collide(row, other)));
  return hasDuplicate ? undefined : table;
}

function randomRows(dice, { keys }, stored, names, spread) {
  const number = () => dice.below(spread);
  const orNull = (name, value) => (!(keys[0].length > 1 && name === 'name') && dice.chance(20) ? null : value);
  const fresh = () => ({
    id: number(),
    name: orNull('name', `${dice.pick(['n', 'N'])}${number()}${dice.pick(['', ' '])}`),
    a: orNull('a', number()),
    b: orNull('b', dice.below(2)),
    v: dice.below(5),
  });
  const known = [...stored];
  return dice.times(0, dice.pick([2, 6, 90]), () => {
    const earlier = known.length > 0 && dice.chance(spread > 1000 ? 1 : 30) ? dice.pick(known) : {};
    const row = { ...fresh(), ...earlier, ...(dice.chance(50) && { v: dice.below(5) }) };
    known.push(row);
    return Object.fromEntries(names.map((name) => [name, row[name]]));
  });
}

function batchesOf(rows, names) {
  const values = (part, name) => part.map((row) => row[name]);
  return [rows.slice(0, 3), rows.slice(3)].map((part) =>
    batchOf(names.map((name) => [name, column(name === 'name' ? new Utf8() : new Int32(), values(part, name))])),
  );
}

/** Runs one load, and gives what the table should hold afterwards. */
async function randomLoad(world, dice, shape, stored, transactions) {
  const onDuplicate = dice.pick(['fail', 'replace', 'ignore', 'merge', 'update']);
  const isGiven = (name) => name === 'id' || shape.keys[0].includes(name) || dice.chance(60);
  const names = merges(onDuplicate) ? NAMES.filter(isGiven) : NAMES;
  const rows = randomRows(dice, shape, stored, names, dice.pick([6, 60, 1e6]));
  const breaksOff = dice.chance(10);
  const steps = [...batchesOf(rows, names), () => breaksOff && Promise.reject(new Error('cut off'))];
  const loading = world.load('append', 't', steps, { transactions, withCounts: true, settings: { onDuplicate } });
  const expected = breaksOff ? undefined : applied(shape.keys, stored, rows, onDuplicate);
  if (!expected) await expect(loading).rejects.toThrow(breaksOff ? 'cut off' : 'Duplicate entry');
  else expect(await loading).toEqual(reportOf(shape.keys, stored, expected, rows, onDuplicate));
  return expected ?? stored;
}

/** Each round is a few loads by themselves and then a transaction of many. With an odd seed, the spools spill. */
export async function expectModelHolds(world, shape, seed, rounds) {
  const dice = diceOf(seed);
  const spool = { memoryBytes: seed % 2 ? 4096 : 2 ** 25, diskBytes: 2 ** 30, directory: tmpdir() };
  const transactions = new Transactions({ ...world.services, spool });
  const scope = { settings: DEFAULT_QUERY_SETTINGS, signal: new AbortController().signal, progress: {} };
  const expectRows = async (rows) => expect(await world.checkedRows('t')).toEqual(rows.map(textOf).sort());
  await world.ddl(`CREATE TABLE t ${shape.sql}`);
  let committed = [];
  for (let round = 0; round < rounds; round++) {
    for (let load = 0; load < 5; load++) {
      committed = await randomLoad(world, dice, shape, committed, transactions);
      await expectRows(committed);
    }
    await transactions.begin(scope, { isReadOnly: false, isRepeatable: false });
    let pending = committed;
    for (let load = 0; load < 20; load++) pending = await randomLoad(world, dice, shape, pending, transactions);
    await expectRows(committed);
    const commits = round === 0 || dice.chance(80);
    await transactions.end(commits ? 'commit' : 'rollback', scope);
    if (commits) committed = pending;
    await expectRows(committed);
  }
  expect(SpoolSpace.of(spool)).toMatchObject({ memoryUsed: 0, memoryKept: 0, diskUsed: 0 });
}
