import { Int32 } from 'apache-arrow';
import { expect, test } from 'vitest';
import { Transactions } from '../../src/session/transaction/transactions.js';
import { DEFAULT_QUERY_SETTINGS } from '../../src/settings/query-settings.js';
import { DEFAULT_SPOOL_SETTINGS } from '../../src/spool/settings.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { column } from '../codec/arrow-in/columns.js';
import { batchOf, useCluster } from './harness.js';

const world = useCluster({ safePointTtlSeconds: 3 });
const scope = { settings: DEFAULT_QUERY_SETTINGS, signal: new AbortController().signal, progress: {} };

async function transactionWithRow(id, services = {}) {
  const transactions = new Transactions({ ...world.services, ...services });
  await transactions.setAutocommit(false, scope);
  await world.load('append', 't', [batchOf({ id: column(new Int32(), [id]) })], { transactions });
  return transactions;
}

test('a transaction holds GC back until it ends, in whichever way', async () => {
  const { gc } = world.embedded;
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY)');
  const [committed, rolledBack, closed] = await Promise.all([1, 2, 3].map((id) => transactionWithRow(id)));
  expect(gc.advance()).toBeLessThan((await committed.forRead(scope.signal)).startTs);
  await Promise.all([committed.end('commit', scope), rolledBack.end('rollback', scope), closed.close()]);

  const racing = new Transactions(world.services);
  await racing.setAutocommit(false, scope);
  await Promise.allSettled([racing.forRead(scope.signal), racing.close()]);
  await expect.poll(() => gc.holds(), { timeout: 20_000 }).toEqual([]);
  expect(await world.rows('t')).toEqual(['1']);
});

test('small open transactions leave the memory to the loads', async () => {
  const spool = { ...DEFAULT_SPOOL_SETTINGS };
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY)');
  const open = await Promise.all([1, 2, 3].map((id) => transactionWithRow(id, { spool })));
  expect(SpoolSpace.of(spool).memoryUsed).toBeLessThan(1000);
  await Promise.all(open.map((transactions) => transactions.close()));
});
