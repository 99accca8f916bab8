// Writes that depend on stored rows lock them, as TiDB's pessimistic transactions do.
import { setTimeout as sleep } from 'node:timers/promises';
import { Int32 } from 'apache-arrow';
import { afterAll, afterEach, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { column } from '../codec/arrow-in/columns.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { openGateway, selectRows } from '../support/gateway.js';
import { batchOf } from './harness.js';

let world;
let client;
let other;

beforeAll(async () => {
  world = await openGateway(await anyBackend(), {
    cluster: { limits: { lockWaitMs: 700, lockPatienceMs: 100 } },
    serverLimits: { lockHolderCheckMs: 20 },
  });
  client = world.client;
  other = new FlightClient(world.address);
  await other.execute(`USE ${world.database}`);
  await other.execute(
    'CREATE TABLE t (id INT PRIMARY KEY, n INT, note INT, u INT, KEY (n), KEY by_note (note), UNIQUE (u))',
  );
});
afterAll(async () => {
  other.close();
  await world.close();
});
beforeEach(async () => {
  await other.update('DELETE FROM t');
  await other.update('INSERT INTO t VALUES (1, 100, 0, 1), (2, 100, 0, 2)');
});
afterEach(async () => {
  world.embedded?.faults.clear();
  for (const each of [client, other]) await each.execute('ROLLBACK');
  expect(world.embedded?.data.locks() ?? []).toEqual([]);
  const [byRow, byIndex] = await Promise.all(
    ['USE INDEX ()', 'FORCE INDEX (by_note)'].map((hint) =>
      selectRows(other, `SELECT id, note FROM t ${hint} ORDER BY id`),
    ),
  );
  expect(byIndex).toEqual(byRow);
});

function load(onDuplicate, columns) {
  const batch = batchOf(Object.entries(columns).map(([name, value]) => [name, column(new Int32(), [value])]));
  const options = { on_duplicate: onDuplicate };
  return client.ingest({ table: 't', mode: 'append', schema: batch.schema, batches: [batch], options });
}

const SETTERS = {
  'a merge': (id, n) => load('merge', { id, n }),
  'a merge by a unique key': (u, n) => load('merge', { u, n }),
  UPDATE: (id, n) => client.update(`UPDATE t SET n = ${n} WHERE id = ${id}`),
};
const REPLACERS = {
  'a load that replaces': (id, n) => load('replace', { id, n, note: 0, u: id }),
  REPLACE: (id, n) => client.update(`REPLACE INTO t VALUES (${id}, ${n}, 0, ${id})`),
};
const stored = async (columns = 'n') => (await selectRows(other, `SELECT ${columns} FROM t ORDER BY id`)).flat();

/** Another transaction has changed row 1 and not yet committed. It does so once `write` has had to wait. */
async function besideOpenChange(write) {
  await other.execute('BEGIN');
  await other.update('UPDATE t SET note = 7 WHERE id = 1');
  const writing = write();
  await sleep(60);
  await other.execute('COMMIT');
  return writing;
}

describe.each(Object.entries({ ...SETTERS, ...REPLACERS }))('%s', (name, write) => {
  const note = name in SETTERS ? 7 : 0;

  test.each(['autocommit', 'a transaction'])(
    "in %s waits for another's change, and works on that row",
    async (mode) => {
      if (mode !== 'autocommit') await client.execute('BEGIN');
      await besideOpenChange(() => write(1, 5));
      if (mode !== 'autocommit') await client.execute('COMMIT');
      expect(await stored('n, note')).toEqual([5, note, 100, 0]);
    },
  );

  test.each([133, 150])('after a read, refuses to overwrite a value that has since become %i', async (n) => {
    await client.execute('BEGIN');
    expect(await selectRows(client, 'SELECT n FROM t WHERE id = 1')).toEqual([[100]]);
    await other.update(`UPDATE t SET n = ${n} WHERE id = 1`);
    await write(1, 133);
    await expect(client.execute('COMMIT')).rejects.toThrow(/9007.*the row with id = 1 in '\w+\.t'/);
  });

  test('holds a row that it leaves as it was, and commits rows that it changes again and again', async () => {
    await client.execute('BEGIN');
    await write(2, 100);
    for (let n = 0; n < 10; n++) await write(1, n);
    const waiting = other.update('UPDATE t SET n = n + 1');
    await sleep(30);
    await client.execute('COMMIT');
    await waiting;
    expect(await stored()).toEqual([10, 101]);
  });
});

test.each(Object.entries(SETTERS))(
  "after a read, %s keeps another's change to another column",
  async (_name, write) => {
    await client.execute('BEGIN');
    await selectRows(client, 'SELECT * FROM t');
    await other.update('UPDATE t SET note = 7 WHERE id = 1');
    await write(1, 5);
    await client.execute('COMMIT');
    expect(await stored('n, note')).toEqual([5, 7, 100, 0]);
  },
);

test('a DELETE chooses its rows again after it has waited', async () => {
  expect(await besideOpenChange(() => client.update('DELETE FROM t WHERE note = 0'))).toBe(1);
  expect(await stored('id')).toEqual([1]);
});

test('a statement that waits too long names the row, and leaves the transaction as it was', async () => {
  await other.execute('BEGIN');
  await other.update('UPDATE t SET n = 1 WHERE id = 2');
  await client.execute('BEGIN');
  await client.update('INSERT INTO t VALUES (3, 3, 3, 3)');
  await expect(client.update('UPDATE t SET n = 2')).rejects.toThrow(/1205.*the row with id = 2 in/);
  await other.update('UPDATE t SET n = 1 WHERE id = 1');
  for (const each of [client, other]) await each.execute('COMMIT');
  expect(await stored()).toEqual([1, 1, 3]);
});

test('a deadlock rolls one transaction back whole, and the other goes on', async () => {
  for (const [at, each] of [client, other].entries()) {
    await each.execute('BEGIN');
    await each.update(`UPDATE t SET n = ${at} WHERE id = ${at + 1}`);
  }
  const ends = await Promise.allSettled(
    [client, other].map((each, at) => each.update(`UPDATE t SET n = ${at} WHERE id = ${2 - at}`)),
  );
  const loser = ends.findIndex(({ reason }) => /1213.*the row with id/.test(reason?.message));
  await expect([client, other][loser].update('DELETE FROM t')).rejects.toThrow('deadlock');
  await [client, other][1 - loser].execute('COMMIT');
  await [client, other][loser].execute('ROLLBACK');
  expect(await stored()).toEqual([1 - loser, 1 - loser]);
});

test.each(['', 'UPDATE t SET n = 1 WHERE id = 3'])(
  "an insert beside locks never overwrites another's new row %s",
  async (then) => {
    await client.execute('BEGIN');
    await client.update('UPDATE t SET n = 1 WHERE id = 1');
    await client.update('INSERT INTO t VALUES (3, 3, 3, 3)');
    await other.update('INSERT INTO t VALUES (3, 4, 4, 4)');
    if (then) await client.update(then);
    await expect(client.execute('COMMIT')).rejects.toThrow('1062');
    expect(await stored()).toEqual([100, 100, 4]);
  },
);

test.each([
  ['(4, 4, 4, 3)', 'DELETE FROM t WHERE id = 4'],
  ['(4, 4, 4, 3)', 'UPDATE t SET u = 8 WHERE id = 4'],
  ['(3, 4, 4, 4)', 'DELETE FROM t WHERE id = 3'],
])("an insert is not cancelled by a delete of another's new row %s: %s", async (theirs, then) => {
  await client.execute('BEGIN');
  await client.update('INSERT INTO t VALUES (3, 3, 3, 3)');
  await other.update(`INSERT INTO t VALUES ${theirs}`);
  await expect(client.update(then)).rejects.toThrow(/1062.*the row with (u = '3'|id = 3)/);
  await expect(client.execute('COMMIT')).rejects.toThrow('1062');
  expect(await stored()).toEqual([100, 100, 4]);
});

test.each(['autocommit', 'a transaction'])('REPLACE … SELECT in %s reads again after it has waited', async (mode) => {
  if (mode !== 'autocommit') await client.execute('BEGIN');
  await besideOpenChange(() => client.update('REPLACE INTO t SELECT id, n + 1, note, u FROM t'));
  if (mode !== 'autocommit') await client.execute('COMMIT');
  expect(await stored('n, note')).toEqual([101, 7, 101, 0]);
});

test('a client that leaves without a word loses its locks, though its connection lives on', async () => {
  const leaving = new FlightClient(world.address);
  await leaving.logIn('', '');
  await leaving.execute('BEGIN');
  await leaving.update(`UPDATE ${world.database}.t SET n = 1`);
  leaving.close();
  expect(await other.update('UPDATE t SET n = n + 1')).toBe(2);
  expect(await stored()).toEqual([101, 101]);
});

test('locks that a savepoint outlives end with the commit', async () => {
  await client.execute('BEGIN');
  await client.update('INSERT INTO t VALUES (3, 3, 3, 3)');
  await client.execute('SAVEPOINT s');
  await client.update('UPDATE t SET n = 1, u = u + 10');
  await client.execute('ROLLBACK TO s');
  await client.execute('COMMIT');
  expect(await other.update('UPDATE t SET n = n + 1')).toBe(3);
  expect(await stored()).toEqual([101, 101, 4]);
});

describe.skipIf(realTidb)('when TiKV loses a lock', () => {
  const loseLocks = ({ embedded }) => {
    for (const { key, lockType } of embedded.data.locks()) {
      if (lockType === 5) embedded.storage.atomically(() => embedded.storage.locks.remove(key));
    }
  };

  test.each([
    ['succeeds if nobody has written the row', '', [1, 1]],
    ['fails if somebody has, even after a second write of ours', 'UPDATE t SET note = 7 WHERE id = 1', [100, 100]],
  ])('the commit %s', async (_name, theirs, values) => {
    await client.execute('BEGIN');
    await client.update('UPDATE t SET n = 0');
    loseLocks(world);
    if (theirs) await other.update(theirs);
    await client.update('UPDATE t SET n = 1');
    const commit = client.execute('COMMIT');
    await (theirs ? expect(commit).rejects.toThrow('TiKV lost a lock') : commit);
    expect(await stored()).toEqual(values);
  });
});
