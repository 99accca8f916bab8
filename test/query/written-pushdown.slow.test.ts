import fc from 'fast-check';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { createNotes, loadNotes, notes, openGateway, selectRows } from '../support/gateway.js';
import { observeCalls } from './store-calls.js';

let gateway;
let client;

const COLUMNS = `a INT, s VARCHAR(20) COLLATE utf8mb4_general_ci, d DECIMAL(8, 2), f DOUBLE, u INT,
  KEY by_a (a), KEY by_s (s(2), a)`;
const HALF = 2n ** 63n;
/** The definition of each kind of table, and the SQL for the nth of its ids. */
const TABLES = {
  signed: [`(id INT PRIMARY KEY, ${COLUMNS}, UNIQUE KEY by_u (u))`, (n) => `${n * 8 - 257}`],
  wrapping: [`(id BIGINT UNSIGNED PRIMARY KEY, ${COLUMNS})`, (n) => `${HALF - 50n + BigInt(n)}`],
  row_ids: [`(id INT, ${COLUMNS}, PRIMARY KEY (id) NONCLUSTERED)`, String],
  clustered: [
    `(id VARCHAR(20) COLLATE utf8mb4_general_ci, ${COLUMNS}, PRIMARY KEY (id) CLUSTERED)`,
    (n) => `'${'kK'[n % 2]}${String(n).padStart(3, '0')}${'x'.repeat(n % 5)}'`,
  ],
  parts: [`(id INT PRIMARY KEY, ${COLUMNS}) PARTITION BY HASH (id) PARTITIONS 3`, String],
};

const rowOf = (id, n, salt = 0) =>
  `(${id(n)}, ${(n + salt) % 9 ? (n * 7 + salt) % 20 : 'NULL'}, '${'aAbB'[(n + salt) % 4]}${n % 13}', ${n}.25, ${salt}.5, ${n})`;

beforeAll(async () => {
  gateway = await openGateway(await anyBackend());
  client = gateway.client;
  for (const [name, [definition, id]] of Object.entries(TABLES)) {
    await client.execute(`CREATE TABLE ${name} ${definition}`);
    if (name !== 'parts') await client.execute(`SPLIT TABLE ${name} BY (${id(30)}), (${id(70)})`);
    const rows = Array.from({ length: 100 }, (_, n) => rowOf(id, n)).filter((_, n) => n % 4 !== 1);
    await client.execute(`INSERT INTO ${name} VALUES ${rows}`);
  }
});
afterAll(() => gateway.close());

const setPushdown = (value) =>
  client.execute(`SET tiflight_allow_pushdown = ${value}, tiflight_allow_index_read = ${value}`);
const explain = async (sql) => (await selectRows(client, `EXPLAIN ${sql}`)).map((row) => row.join(' | ')).join('\n');

function statementsFor(table, id) {
  const [n, small] = [fc.nat(110), fc.nat(20)];
  const condition = fc.oneof(
    fc.constant('TRUE'),
    fc.tuple(n, n).map(([from, count]) => `id BETWEEN ${id(from)} AND ${id(from + count)}`),
    fc.array(n, { minLength: 1, maxLength: 30 }).map((list) => `id IN (${list.map(id)})`),
    small.map((a) => `a = ${a}`),
    small.map((a) => `(a > ${a} OR a IS NULL)`),
    small.map((a) => `s LIKE 'a1%' AND a <> ${a}`),
    n.map((u) => `u IN (${u}, ${u + 1}, ${u + 2})`),
    n.map((d) => `d * 2 > ${d}`),
    small.map((a) => `a < ${a} AND SHA2(s, 256) > '5'`),
  );
  const write = fc.oneof(
    fc
      .tuple(n, small)
      .map(([at, salt]) => `REPLACE INTO ${table} VALUES ${[0, 1, 9].map((by) => rowOf(id, at + by, salt))}`),
    fc.tuple(condition, small).map(([where, a]) => `UPDATE ${table} SET a = (a + ${a}) % 20 WHERE ${where}`),
    condition.map((where) => `UPDATE ${table} SET d = d + 1, f = NULL WHERE ${where}`),
    fc.tuple(condition, small).map(([where, rows]) => `DELETE FROM ${table} WHERE ${where} ORDER BY id LIMIT ${rows}`),
  );
  const hint = fc.constantFrom('', '', 'FORCE INDEX (by_a)', 'FORCE INDEX (by_s)');
  const query = fc.tuple(hint, condition, small).chain(([index, where, rows]) => {
    const from = `FROM ${table} ${index} WHERE ${where}`;
    return fc.constantFrom(
      `SELECT * ${from}`,
      `SELECT a ${from}`,
      `SELECT COUNT(*), COUNT(a) ${from}`,
      `SELECT COUNT(*) FROM (SELECT a ${from} LIMIT ${rows}) x`,
      `SELECT a, CONCAT(SUM(d)), CONCAT(SUM(u)), SUM(f), MIN(id), COUNT(f), COUNT(DISTINCT s) ${from} GROUP BY a`,
      `SELECT BIT_XOR(u) ${from}`,
      `SELECT MAX(id) ${from}`,
      `SELECT MAX(a) ${from}`,
      `SELECT s, d ${from} ORDER BY id`,
      `SELECT id, a ${from} ORDER BY id LIMIT ${rows}`,
      `SELECT id, a ${from} ORDER BY id DESC LIMIT ${rows}`,
      `SELECT id, a ${from} ORDER BY a, id LIMIT ${rows}`,
    );
  });
  return fc.tuple(fc.array(write, { minLength: 1, maxLength: 4 }), fc.array(query, { minLength: 8, maxLength: 8 }));
}

/** Runs the statements in a transaction that is rolled back, and gives the rows of each query. */
async function answersTo(writes, queries) {
  await client.execute('BEGIN');
  try {
    for (const sql of writes) await client.execute(sql);
    const answers = [];
    for (const sql of queries) {
      const rows = (await selectRows(client, sql)).map(String);
      answers.push([sql, sql.includes('ORDER BY') ? rows : rows.sort()]);
    }
    return answers;
  } finally {
    await client.execute('ROLLBACK');
  }
}

test.each(Object.keys(TABLES))(
  'pushdown and indexes change no answer after a write: %s',
  async (table) => {
    const property = fc.asyncProperty(statementsFor(table, TABLES[table][1]), async ([writes, some]) => {
      const queries = [...some, `SELECT * FROM ${table}`];
      await setPushdown('OFF');
      const expected = await answersTo(writes, queries).finally(() => setPushdown('DEFAULT'));
      expect(await answersTo(writes, queries)).toEqual(expected);
    });
    await fc.assert(property, { seed: 15 + table.length, numRuns: 4, endOnFailure: true });
  },
  120_000,
);

test('a written row hides the version in the snapshot, even if another transaction has changed it since', async () => {
  await client.execute('CREATE TABLE moved (id INT PRIMARY KEY, a INT, b INT, KEY by_a (a))');
  await client.execute('INSERT INTO moved VALUES (1, 10, 0), (2, 10, 0)');
  await client.execute('BEGIN');
  await selectRows(client, 'SELECT * FROM moved');
  const other = new FlightClient(gateway.address);
  await other.execute(`UPDATE ${gateway.database}.moved SET a = 20 WHERE id = 1`).finally(() => other.close());
  await client.execute('UPDATE moved SET b = 1 WHERE id = 1');
  expect(await explain('SELECT id FROM moved WHERE a = 10')).toMatch(/by index by_a, then by handle.*own writes/s);
  expect(await selectRows(client, 'SELECT id FROM moved WHERE a = 10')).toEqual([[2]]);
  expect(await selectRows(client, 'SELECT id, b FROM moved WHERE a = 20')).toEqual([[1, 1]]);
  await client.execute('ROLLBACK');
});

test('many written rows are fitted in among the stored ones, in key order', async () => {
  const all = notes(12_000);
  const stored = all.filter(([id]) => id % 5 === 0);
  await createNotes(client, 'many', stored, 2);
  await client.execute('BEGIN');
  await loadNotes(
    client,
    'many',
    all.filter(([id]) => id % 5 !== 0),
  );
  await client.execute('DELETE FROM many WHERE id % 7 = 0');
  const left = all.filter(([id]) => id % 7 !== 0);
  expect(await selectRows(client, 'SELECT * FROM many ORDER BY id')).toEqual(left);
  expect(await selectRows(client, 'SELECT COUNT(note) FROM many')).toEqual([[BigInt(left.length)]]);
  await client.execute('ROLLBACK');
});

test.skipIf(realTidb)('the store still filters, counts and reads indexes', async () => {
  await client.execute('BEGIN');
  await client.execute('UPDATE signed SET d = 1000 WHERE u = 2');
  expect(await observeCalls(gateway, 'SELECT u FROM signed WHERE d > 99')).toMatchObject({
    rows: [[2], [99]],
    moved: 1,
    plans: ['TableScan Selection'],
  });
  expect(await observeCalls(gateway, 'SELECT COUNT(*) FROM signed')).toMatchObject({
    rows: [[75n]],
    plans: ['TableScan Aggregation'],
  });
  expect(await observeCalls(gateway, 'SELECT d > 99 FROM signed WHERE u IN (2, 3)')).toMatchObject({
    moved: 3,
    plans: ['IndexScan', 'TableScan'],
  });
  await client.execute('ROLLBACK');
});
