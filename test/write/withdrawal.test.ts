import { Int32 } from 'apache-arrow';
import { expect, test, vi } from 'vitest';
import { column } from '../codec/arrow-in/columns.js';
import { batchOf, useCluster } from './harness.js';

const world = useCluster();
const { load, ddl, rows, tableNames } = world;

const ids = (...values) => batchOf({ id: column(new Int32(), values) });
const fail = () => Promise.reject(new Error('cut off'));

/** A load that makes `t` and fails. `around(run, step)` runs each DDL statement that undoes it. */
async function failedCreate(around, log = world.services.log) {
  const real = world.services.sqlServer;
  let step = 0;
  const runDdl = (sql, context) =>
    sql.startsWith('CREATE') ? real.runDdl(sql, context) : around(() => real.runDdl(sql, context), step++);
  await expect(
    load('create_append', 't', [ids(1), fail], { services: { sqlServer: { runDdl }, log } }),
  ).rejects.toThrow('cut off');
}

const points = [0, 1].flatMap((step) => ['before', 'after'].map((side) => [side, step]));

test.each(points)("another client's rows stay if they commit %s step %i of the undoing", async (side, at) => {
  await failedCreate(async (run, step) => {
    if (step === at && side === 'before') await load('create_append', 't', [ids(2)]);
    await run();
    if (step === at && side === 'after') await load('create_append', 't', [ids(2)]);
  });
  expect(await tableNames()).toEqual(['t']);
  expect(await rows('t')).toEqual(['2']);
});

test('a third client does not take the name from rows that are out of reach', async () => {
  await failedCreate(async (run, step) => {
    if (step === 0) await load('append', 't', [ids(2)]);
    await run();
    if (step === 0) await load('create_append', 't', [ids(3)]);
  });
  expect(await tableNames()).toEqual(['t']);
  expect((await rows('t')).sort()).toEqual(['2', '3']);
});

test("the rows come back even if TiDB's answer to the RENAME is lost", async () => {
  await failedCreate(async (run, step) => {
    if (step === 0) await load('append', 't', [ids(2)]);
    await run();
    if (step === 0) await fail();
  });
  expect(await rows('t')).toEqual(['2']);
});

test('if a table of that name is made meanwhile, the rows are kept under another, and that is logged', async () => {
  const log = { warn: vi.fn() };
  await failedCreate(async (run, step) => {
    if (step === 0) await load('append', 't', [ids(2)]);
    await run();
    if (step === 0) await ddl('CREATE TABLE t (other INT)');
  }, log);
  const [[{ table }]] = log.warn.mock.calls;
  expect(await rows(table)).toEqual(['2']);
});

test('a table that another client has altered stays', async () => {
  await expect(load('create', 't', [ids(1), () => ddl('ALTER TABLE t ADD INDEX (id)'), fail])).rejects.toThrow(
    'cut off',
  );
  expect(await tableNames()).toEqual(['t']);
});
