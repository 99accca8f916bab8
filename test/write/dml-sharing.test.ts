// A large or slow UPDATE leaves memory and the event loop to other statements.
import { expect, test } from 'vitest';
import { isSliceOver } from '../../src/util/time-slice.js';
import { useConnections } from './dml-support.js';
import { useCluster } from './harness.js';

const world = useCluster();
const open = useConnections(world);

async function withRows(count, text) {
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY, n INT, s LONGTEXT)');
  const run = open();
  await run(`INSERT INTO t VALUES ${Array.from({ length: count }, (_, id) => `(${id}, 0, ${text})`)}`);
  return run;
}

/** The number of keys in each request for rows that the work made. */
async function fetchesOf(work, afterEach = () => {}) {
  const sizes = [];
  const record = ({ request: { keys } }) => {
    if (keys[0][0] !== 't'.charCodeAt(0)) return;
    sizes.push(keys.length);
    afterEach();
  };
  const watching = world.embedded.faults.after('batchGet', record, { times: Infinity });
  await work().finally(() => watching.remove());
  return sizes;
}

test('large rows are fetched a few at a time', async () => {
  const run = await withRows(48, "CONCAT('a', SPACE(600000))");
  const sizes = await fetchesOf(async () => expect(await run("UPDATE t SET s = 'b'")).toBe(48));
  expect(Math.max(...sizes)).toBe(16);
  expect(sizes.at(-1)).toBeLessThan(16);
});

test('small rows are soon fetched many at a time', async () => {
  const run = await withRows(1000, "'a'");
  const sizes = await fetchesOf(async () => expect(await run('UPDATE t SET n = 1')).toBe(1000));
  expect(sizes.length).toBeLessThanOrEqual(4);
});

test('a slow assignment can be cancelled between two rows of one fetch', async () => {
  const run = await withRows(16, "REPEAT('ab', 10000)");
  const stopper = new AbortController();
  // Only the last row fails, so the statement gives another error if it gets that far.
  const sql = "UPDATE t SET n = LENGTH(REGEXP_REPLACE(s, '(a|b)', 'c')) DIV (15 - id)";
  await expect(run(sql)).rejects.toThrow('Division by 0');
  // The abort comes in the first turn of the event loop whose slice the statement has used up.
  const abortOnceBusy = () => (isSliceOver() ? stopper.abort() : setImmediate(abortOnceBusy));
  await fetchesOf(
    () => expect(run(sql, undefined, stopper.signal)).rejects.toMatchObject({ kind: 'cancelled' }),
    () => setImmediate(abortOnceBusy),
  );
});
