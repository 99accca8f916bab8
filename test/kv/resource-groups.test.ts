import { Int32, vectorFromArray } from 'apache-arrow';
import { expect, onTestFinished, test } from 'vitest';
import { recordRange } from '../../src/codec/table-keys.js';
import { Transaction } from '../../src/write/transaction/transaction.js';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, notes, openGateway, selectRows } from '../support/gateway.js';
import { batchOf, useCluster } from '../write/harness.js';

const world = useCluster({ onePhaseKeys: 0 });

const groupsOf = (calls) => [
  ...new Set(calls.map(({ request }) => request.context.resourceControlContext?.resourceGroupName)),
];

test.each([
  ['a scan', 'SELECT * FROM t'],
  ['a point read', 'SELECT * FROM t WHERE id = 3'],
  ['an index lookup', 'SELECT * FROM indexed FORCE INDEX (k) WHERE k = 1'],
  ['a join', 'SELECT COUNT(*) FROM t JOIN indexed USING (id)'],
  ['a scan of TiFlash', 'SELECT * FROM mirrored'],
])("%s runs in the statement's group, and not in the gateway's", async (_, sql) => {
  const backend = await embeddedBackend({ tiflash: 1 });
  const settings = {
    resourceGroup: 'analysts',
    isolationReadEngines: sql.includes('mirrored') ? ['tiflash'] : ['tikv'],
  };
  const { client, embedded, close } = await openGateway(backend, { settings, cluster: { resourceGroup: 'gateway' } });
  onTestFinished(close);
  await createNotes(client, 't', notes(8), 2);
  await createNotes(client, 'mirrored', notes(8));
  await client.execute('ALTER TABLE mirrored SET TIFLASH REPLICA 1');
  await client.execute('CREATE TABLE indexed (id INT PRIMARY KEY, k INT, v INT, KEY (k))');
  await client.execute('INSERT INTO indexed VALUES (1, 1, 1)');
  const scans = [embedded.faults.served('coprocessor'), embedded.faults.served('coprocessorStream')];
  await selectRows(client, sql);
  expect(groupsOf(scans.flat())).toEqual(['analysts']);
});

test("a commit runs in the statement's group, and the next one in its own", async () => {
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY)');
  for (const [id, resourceGroup] of [
    [1, 'loaders'],
    [2, undefined],
  ]) {
    const calls = ['prewrite', 'commit', 'resolveLock'].map((rpc) => world.embedded.faults.served(rpc));
    const batch = batchOf({ id: vectorFromArray([id], new Int32()).data[0] });
    await world.load('append', 't', [batch], { settings: { resourceGroup } });
    expect(calls.map(groupsOf)).toEqual(Array(3).fill([resourceGroup]));
  }
});

test('a transaction reads stored rows in its group', async () => {
  await world.ddl('CREATE TABLE t (id INT PRIMARY KEY)');
  const [table, { signal }] = [await world.table('t'), new AbortController()];
  const transaction = new Transaction(world.services);
  transaction.resourceGroup = 'loaders';
  const view = await transaction.view(table, signal);
  const reads = world.embedded.faults.served('batchGet');
  await view.batchGet([recordRange(table.id).start], signal);
  await view.close();
  await transaction.close();
  expect(groupsOf(reads)).toEqual(['loaders']);
});
