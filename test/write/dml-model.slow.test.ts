import fc from 'fast-check';
import { expect, test } from 'vitest';
import { outcomeOf, useConnections } from './dml-support.js';
import { useCluster } from './harness.js';

const world = useCluster();
const open = useConnections(world);

const DUPLICATE = -1062;
const clash = (a, b) => a.id === b.id || (a.u !== null && a.u === b.u);
const textOf = ({ id, u, n }) => `${id}|${u}|${n}`;
const upTo = (max) => fc.integer({ min: 0, max });

// A statement is its SQL, and a function from the rows before it to those after it and its outcome.

const row = fc.record({ id: upTo(14), u: fc.option(upTo(14)), n: upTo(3) });
const inserts = fc
  .tuple(fc.constantFrom('INSERT', 'INSERT IGNORE', 'REPLACE'), fc.array(row, { minLength: 1, maxLength: 4 }))
  .map(([verb, given]) => ({
    sql: `${verb} INTO t VALUES ${given.map(({ id, u, n }) => `(${id}, ${u}, ${n})`)}`,
    model(before) {
      let [rows, count] = [before, 0];
      for (const added of given) {
        const victims = rows.filter((other) => clash(added, other));
        if (victims.length > 0 && verb === 'INSERT') return [before, DUPLICATE];
        if (victims.length > 0 && verb === 'INSERT IGNORE') continue;
        count += 1 + victims.filter((victim) => textOf(victim) !== textOf(added)).length;
        rows = [...rows.filter((other) => !victims.includes(other)), added];
      }
      return [rows, count];
    },
  }));

const choices = fc
  .tuple(fc.constantFrom('id', 'u', 'n'), upTo(8), fc.boolean(), fc.integer({ min: 1, max: 5 }))
  .map(([column, least, isDescending, limit]) => ({
    sql: `WHERE ${column} >= ${least} ORDER BY id ${isDescending ? 'DESC' : ''} LIMIT ${limit}`,
    pick: (rows) =>
      rows
        .filter((it) => it[column] !== null && it[column] >= least)
        .sort((a, b) => (isDescending ? b.id - a.id : a.id - b.id))
        .slice(0, limit),
  }));

const deletes = choices.map(({ sql, pick }) => ({
  sql: `DELETE FROM t ${sql}`,
  model: (rows) => [rows.filter((it) => !pick(rows).includes(it)), pick(rows).length],
}));

const updates = fc
  .tuple(choices, fc.constantFrom('id', 'u', 'n'), fc.integer({ min: -2, max: 2 }))
  .map(([{ sql, pick }, column, step]) => ({
    sql: `UPDATE t SET ${column} = ${column} + ${step} ${sql}`,
    model(before) {
      const changing = pick(before).filter((old) => old[column] !== null && step !== 0);
      let rows = before;
      for (const old of changing) {
        const updated = { ...old, [column]: old[column] + step };
        rows = rows.filter((other) => other !== old);
        if (rows.some((other) => clash(updated, other))) return [before, DUPLICATE];
        rows = [...rows, updated];
      }
      return [rows, changing.length];
    },
  }));

const groups = fc.tuple(
  fc.constantFrom(undefined, 'COMMIT', 'COMMIT', 'ROLLBACK'),
  fc.array(fc.oneof(inserts, updates, updates, deletes, inserts), { minLength: 2, maxLength: 6 }),
);

test.each([
  ['an integer handle', 'PRIMARY KEY (id), UNIQUE (u), KEY (n))'],
  ['row ids', 'UNIQUE (id), UNIQUE (u), KEY (n))'],
  ['partitions', 'PRIMARY KEY (id), UNIQUE (u) GLOBAL, KEY (n)) PARTITION BY HASH (id) PARTITIONS 3'],
])('random statements on a table with %s follow a model', { timeout: 60_000 }, async (name, keys) => {
  await world.ddl(`CREATE TABLE t (id INT NOT NULL, u INT, n INT, ${keys}`);
  const run = open();
  let committed = [];
  for (const [end, statements] of fc.sample(groups, { seed: name.length, numRuns: 20 })) {
    let rows = committed;
    if (end) await run('BEGIN');
    for (const { sql, model } of statements) {
      const [after, outcome] = model(rows);
      expect(await outcomeOf(run(sql)), sql).toBe(outcome);
      rows = after;
    }
    if (end) await run(end);
    if (end !== 'ROLLBACK') committed = rows;
    expect(await world.checkedRows('t')).toEqual(committed.map(textOf).sort());
  }
});

test.each([
  ['id BIGINT UNSIGNED PRIMARY KEY, n INT)', (at) => `18446744073709551615 - ${at}`],
  ['id INT, n INT) PARTITION BY HASH (n) PARTITIONS 3', (at) => at - 600],
  ['id TINYINT, n INT, PRIMARY KEY (n, id) CLUSTERED)', (at) => (at % 256) - 128],
  ['id VARCHAR(9) COLLATE utf8mb4_general_ci PRIMARY KEY CLUSTERED, n INT)', (at) => `'Key${at}'`],
  ['id DECIMAL(15, 2), n INT, KEY (id))', (at) => `-${at}.25`],
])('a DELETE of many rows leaves just the others, in (%s', async (definition, idOf) => {
  await world.ddl(`CREATE TABLE t (${definition}`);
  const run = open();
  const insert = (first, count) =>
    run(`INSERT INTO t VALUES ${Array.from({ length: count }, (_, at) => `(${idOf(first + at)}, ${first + at})`)}`);
  await insert(0, 1200);
  const kept = (await world.checkedRows('t')).filter((text) => Number(text.split('|')[1]) < 30);
  await run('BEGIN');
  await insert(1200, 50);
  expect(await outcomeOf(run('DELETE FROM t WHERE n >= 30'))).toBe(1220);
  await run('COMMIT');
  expect(kept).toHaveLength(30);
  expect(await world.checkedRows('t')).toEqual(kept);
});
