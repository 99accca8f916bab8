import { once } from 'node:events';
import { setTimeout } from 'node:timers/promises';
import { ClientDuplexStreamImpl } from '@grpc/grpc-js/build/src/call.js';
import { afterAll, afterEach, beforeAll, expect, test, vi } from 'vitest';
import { openConnection } from '../../src/client/connection.js';
import { TableDdl } from '../../src/write/transaction/table-ddl.js';
import { embeddedBackend } from '../support/backend.js';
import { createNotes, NOTES, notes, notesBatch, openGateway, selectRows } from '../support/gateway.js';

let gateway;
beforeAll(async () => {
  gateway = await openGateway(await embeddedBackend());
});
afterEach(async () => {
  vi.restoreAllMocks();
  await gateway.client.execute('DROP TABLE IF EXISTS t');
});
afterAll(() => gateway.close());

const fault = new Error('the source failed');
const tablesSeenBy = (client) => selectRows(client, 'SHOW TABLES');

/** Sends some rows, and fails once the table is there. */
async function* failing() {
  yield notesBatch(notes(10));
  await vi.waitFor(async () => expect(await tablesSeenBy(gateway.client)).toHaveLength(1), { timeout: 30_000 });
  throw fault;
}

test('half an upload is not written, however late the reset follows the end of its stream', async () => {
  await createNotes(gateway.client, 't', []);
  let answered;
  vi.spyOn(ClientDuplexStreamImpl.prototype, 'cancel').mockImplementationOnce(function endWithoutReset() {
    answered = once(this.end(), 'data').catch((error) => error.details);
  });
  const load = gateway.client.ingest({ table: 't', mode: 'append', schema: NOTES, batches: failing() });
  await expect(load).rejects.toBe(fault);
  expect(await answered).toMatch('The upload was cut short');
  expect(await selectRows(gateway.client, 'SELECT * FROM t')).toEqual([]);
});

test.each(['its next statement', 'another client, once it has closed'])(
  "a cancelled load's table is gone for %s",
  async (viewer) => {
    const { rename } = TableDdl.prototype;
    vi.spyOn(TableDdl.prototype, 'rename').mockImplementation(async function slowly(...args) {
      await setTimeout(200);
      return rename.apply(this, args);
    });
    const connection = await openConnection(`grpc://${gateway.address}`, { database: gateway.database });
    const load = connection.client.ingest({ table: 't', mode: 'create', schema: NOTES, batches: failing() });
    await expect(load).rejects.toBe(fault);
    if (viewer === 'its next statement') expect(await tablesSeenBy(connection.client)).toEqual([]);
    await connection.close();
    expect(await tablesSeenBy(gateway.client)).toEqual([]);
  },
);
