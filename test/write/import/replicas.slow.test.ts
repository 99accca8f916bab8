// Imports into regions with more than voters. Closing the embedded cluster fails if a peer would have crashed.
import { expect, onTestFinished, test } from 'vitest';
import { embeddedBackend } from '../../support/backend.js';
import { loadNotes, notes, openGateway, selectRows } from '../../support/gateway.js';

async function gatewayOn(stores, limits = {}) {
  const gateway = await openGateway(await embeddedBackend(stores), {
    settings: { loadMethod: 'import' },
    cluster: { limits: { retryBudgetMs: 40, longestPauseMs: 2, ...limits } },
  });
  onTestFinished(gateway.close);
  return gateway;
}

test('learners are sent the files too', async () => {
  const { client, embedded } = await gatewayOn({ learners: 1 });
  // Several requests in each stream, and one row that is larger than a request.
  const rows = [...notes(2000, 300), ...notes(1, 600_000, 2000)];
  await loadNotes(client, 't', rows, 'create');
  expect(embedded.faults.count('importWrite')).toBe(4 * embedded.faults.count('multiIngest'));
  expect(await selectRows(client, 'SELECT * FROM t')).toEqual(rows);
});

test('a region with a peer on TiFlash is sent none', async () => {
  const { client, embedded } = await gatewayOn({ tiflash: 1 });
  await expect(loadNotes(client, 't', notes(3), 'create')).rejects.toThrow('has a peer on TiFlash');
  expect(embedded.faults.count('importWrite')).toBe(0);
  expect(await selectRows(client, 'SHOW TABLES')).toEqual([]);
});

test('a write that hangs on one peer is made again', async () => {
  const { client, embedded } = await gatewayOn({}, { pageTimeoutMs: 1500, retryBudgetMs: 4000 });
  const hang = embedded.faults.hang('importWrite');
  await loadNotes(client, 't', notes(3), 'create');
  expect(hang.hits).toBe(1);
  expect(await selectRows(client, 'SELECT * FROM t')).toEqual(notes(3));
});
