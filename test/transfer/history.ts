// Seeded writes, DDL, splits and merges, with refreshes among them and during them.
import { expect } from 'vitest';
import { diceOf } from '../random/dice.js';
import { anyBackend } from '../support/backend.js';
import { openGateway } from '../support/gateway.js';
import { contentsOf, dumpTo, filesIn, manifestIn, newFolder, restoreFrom } from './support.js';

const SHAPES = [
  '(id INT PRIMARY KEY, n INT)',
  '(id INT, n INT)',
  '(id INT, n INT, PRIMARY KEY (id, n) CLUSTERED)',
  '(id INT PRIMARY KEY, n INT) PARTITION BY HASH (id) PARTITIONS 2',
];

function changesOf({ below, pick, times }, gateway) {
  const run = (sql) => gateway.client.execute(sql);
  const regions = gateway.embedded?.regions;
  let count = 0;
  const insert = (table) =>
    run(`REPLACE INTO ${table} (id, n) VALUES ${times(1, 30, () => `(${below(1000)}, ${below(9)})`)}`);
  const writes = [
    insert,
    insert,
    (table) => run(`UPDATE ${table} SET n = n + 10 * ${++count} WHERE id % 200 = ${below(200)}`),
    (table, from = below(1000)) => run(`DELETE FROM ${table} WHERE id BETWEEN ${from} AND ${from + below(400)}`),
  ];
  const others = [
    (table) => run(`SPLIT TABLE ${table} BY (${below(1000)}${table === 't2' ? ', 0' : ''})`),
    (table) => run(`SPLIT TABLE ${table} BY (${below(100)}${table === 't2' ? ', 0' : ''})`),
    () => regions?.list().length > 6 && regions.merge(pick(regions.list().slice(-6, -1)).start),
    (table) => run(`TRUNCATE TABLE ${table}`),
    (table) =>
      run(
        `ALTER TABLE ${table} ADD COLUMN IF NOT EXISTS extra ${pick(['INT', 'DECIMAL(9,1)'])} DEFAULT ${++count} ${pick(['', 'FIRST'])}`,
      ),
    (table) => run(`ALTER TABLE ${table} DROP COLUMN IF EXISTS extra`),
    (table) => run(`ALTER TABLE ${table} ADD INDEX k${++count} (n)`),
    () => run('RENAME TABLE t0 TO swapped, t1 TO t0, swapped TO t1'),
    async (table) => {
      await run(`DROP TABLE ${table}`);
      await run(`CREATE TABLE ${table} ${SHAPES[table[1]]}`);
    },
  ];
  return () => pick(below(3) > 0 ? writes : others)(`t${below(SHAPES.length)}`);
}

/** `check` gets the folder after each refresh, and the database at its snapshot. */
export async function expectDumpsFollow(seed, rounds, check = () => {}) {
  const [dice, folder] = [diceOf(seed), newFolder()];
  const gateway = await openGateway(await anyBackend());
  const copy = `${gateway.database}_copy`;
  const change = changesOf(dice, gateway);
  const changes = async (count) => {
    for (let turn = 0; turn < count; turn++) await change();
  };
  try {
    await gateway.client.execute(`CREATE DATABASE ${copy}`);
    for (const [at, shape] of SHAPES.entries()) await gateway.client.execute(`CREATE TABLE t${at} ${shape}`);
    for (let round = 0; round < rounds; round++) {
      await changes(dice.below(10));
      await Promise.all([dumpTo(gateway, folder), changes(dice.pick([0, 8]))]);
      const { snapshot, tables } = manifestIn(folder);
      const expected = await contentsOf(gateway, gateway.database, snapshot);
      // A snapshot may fall between a DROP and a CREATE, and a restore leaves alone what the dump lacks.
      for (const name of SHAPES.map((_, at) => `t${at}`).filter((it) => !expected[it]))
        await gateway.client.execute(`DROP TABLE IF EXISTS ${copy}.${name}`);
      await restoreFrom(gateway, folder, copy, { overwrites: true });
      expect(await contentsOf(gateway, copy), `seed ${seed}, round ${round}`).toEqual(expected);
      const paths = tables.flatMap(({ parts }) => parts.map(({ file }) => file.path));
      expect(filesIn(folder)).toEqual(['manifest.json', ...paths].sort());
      await check(folder, expected);
    }
  } finally {
    await gateway.client.execute(`DROP DATABASE IF EXISTS ${copy}`);
    await gateway.close();
  }
}
