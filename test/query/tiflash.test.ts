import { status } from '@grpc/grpc-js';
import { afterAll, afterEach, beforeAll, expect, test } from 'vitest';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, notes, openGateway, selectRows } from '../support/gateway.js';

const ROWS = notes(3000);
const STREAM = 'coprocessorStream';
const ALWAYS = { times: Number.POSITIVE_INFINITY };
let gateway;
let faults;
let injected = [];

const run = (sql) => gateway.client.execute(sql);
const rows = (sql) => selectRows(gateway.client, sql);
const engines = (list) => run(`SET tiflight_isolation_read_engines = '${list}'`);
const engineOf = async (sql) => (await rows(`EXPLAIN ${sql}`)).find(([step]) => step.trim() === 'read')[1];

beforeAll(async () => {
  gateway = await openGateway(await embeddedBackend({ tiflash: 1 }), { cluster: { limits: { onePhaseKeys: 0 } } });
  faults = gateway.embedded.faults;
  await createNotes(gateway.client, 't', ROWS, 3);
  await createNotes(gateway.client, 'wide', notes(3000, 1000));
  await createNotes(gateway.client, 'plain', notes(3));
  await run("CREATE TABLE p (id INT, k INT, e ENUM('a', 'b'), KEY (k)) PARTITION BY HASH (id) PARTITIONS 3");
  await run("INSERT INTO p VALUES (1, 1, 'a'), (2, 1, 'b'), (3, 2, 'a'), (4, NULL, NULL)");
  for (const table of ['t', 'wide', 'p']) await run(`ALTER TABLE ${table} SET TIFLASH REPLICA 1`);
}, 120_000);
afterAll(() => gateway.close(), 60_000);
afterEach(async () => {
  for (const injection of injected) injection.remove();
  injected = [];
  await engines('tikv,tiflash');
});

test.each([
  ['SELECT * FROM t', 'tiflash'],
  ["SELECT COUNT(*), SUM(id) FROM t WHERE note LIKE '%7'", 'tiflash'],
  ['SELECT k, COUNT(*), MAX(id) FROM p GROUP BY k ORDER BY k', 'tiflash'],
  ['SELECT * FROM p ORDER BY id', 'tiflash'],
  ['SELECT * FROM t WHERE id = 5', 'tikv'],
  ['SELECT * FROM t ORDER BY id DESC LIMIT 2', 'tikv'],
  ['SELECT * FROM p WHERE k = 2', 'tikv'],
  ['SELECT BIT_OR(id) FROM t', 'tikv'],
  ['SELECT * FROM plain', 'tikv'],
])('%s reads %s', async (sql, engine) => {
  expect(await engineOf(sql)).toBe(engine);
  const before = [faults.count(STREAM), faults.served('coprocessor')];
  const answer = await rows(sql);
  expect(faults.count(STREAM) > before[0]).toBe(engine === 'tiflash');
  if (engine === 'tiflash') expect(before[1].length).toBe(0);
  await engines('tikv');
  expect(await engineOf(sql)).toBe('tikv');
  expect(answer).toEqual(await rows(sql));
});

test('with TiFlash alone, the gateway does what it lacks, and a table without a replica is an error', async () => {
  await engines('tiflash');
  expect(await engineOf('SELECT * FROM t WHERE id = 5')).toBe('tiflash');
  expect(await rows("SELECT BIT_OR(id) FROM p WHERE e = 'a' AND k > 0")).toEqual([[3n]]);
  expect(await rows('SELECT id FROM t ORDER BY id DESC LIMIT 1')).toEqual([[2999]]);
  await expect(rows('SELECT * FROM plain')).rejects.toThrow(/no TiFlash replica/);
});

test('a write reads TiKV', async () => {
  const before = faults.count(STREAM);
  await run("DELETE FROM t WHERE note LIKE '%none'");
  expect(faults.count(STREAM)).toBe(before);
});

test('a split and a busy store are waited out', async () => {
  await engines('tiflash');
  await run('SPLIT TABLE t BY (1500)');
  injected.push(faults.regionError(STREAM, { serverIsBusy: {} }, { times: 2 }));
  expect(await rows('SELECT * FROM t')).toEqual(ROWS);
});

test('TiKV takes over a region that fails, with no row twice, where it is allowed', async () => {
  injected.push(faults.after(STREAM, (_, messages) => messages.push({ otherError: 'out of memory' }), ALWAYS));
  expect(await rows('SELECT * FROM t')).toEqual(ROWS);
  await expect(rows('SELECT * FROM wide')).rejects.toThrow(/out of memory. Some of its rows have been sent/);
  await engines('tiflash');
  await expect(rows('SELECT * FROM t')).rejects.toThrow(/out of memory.*isolation_read_engines/);
});

test('a TiFlash without streams is asked for whole regions only if TiKV is not allowed', async () => {
  injected.push(faults.fail(STREAM, status.UNIMPLEMENTED, ALWAYS));
  for (const [list, isTiflash] of [
    ['tikv,tiflash', false],
    ['tiflash', true],
  ]) {
    await engines(list);
    const calls = faults.served('coprocessor');
    expect(await rows('SELECT * FROM t')).toEqual(ROWS);
    expect(calls.some(({ storeId }) => gateway.embedded.tiflashIds.includes(storeId))).toBe(isTiflash);
  }
});

test('the locks of a committed transaction are resolved on TiKV first', async () => {
  await createNotes(gateway.client, 'locked', notes(5));
  await run('ALTER TABLE locked SET TIFLASH REPLICA 1');
  const ignored = faults.respond('resolveLock', {}, ALWAYS);
  await run("UPDATE locked SET note = 'new'");
  ignored.remove();
  expect(gateway.embedded.data.locks()).not.toEqual([]);
  await engines('tiflash');
  expect(await rows("SELECT COUNT(*) FROM locked WHERE note = 'new'")).toEqual([[5n]]);
});

test('replicas are limited by the stores, and can be removed', async () => {
  await expect(run('ALTER TABLE p SET TIFLASH REPLICA 2')).rejects.toThrow(/1105/);
  await run('ALTER TABLE p SET TIFLASH REPLICA 0');
  expect(await engineOf('SELECT * FROM p')).toBe('tikv');
});

test('TiKV takes over from a store that is down', async () => {
  gateway.embedded.stopStore(gateway.embedded.tiflashIds[0]);
  expect(await rows('SELECT * FROM t')).toEqual(ROWS);
});
