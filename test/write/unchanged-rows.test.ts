// A write leaves alone a row that already has its values. In a transaction it must still conflict on that row.
import { Int32 } from 'apache-arrow';
import { afterAll, beforeAll, beforeEach, describe, expect, test } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { column } from '../codec/arrow-in/columns.js';
import { anyBackend } from '../support/backend.js';
import { openGateway, selectRows } from '../support/gateway.js';
import { batchOf } from './harness.js';

let world;
let other;

beforeAll(async () => {
  world = await openGateway(await anyBackend());
  other = new FlightClient(world.address);
  await other.execute(`USE ${world.database}`);
  await other.execute('CREATE TABLE t (id INT PRIMARY KEY, n INT, KEY (n))');
});
afterAll(async () => {
  other.close();
  await world.close();
});
beforeEach(() => other.update('REPLACE INTO t VALUES (1, 100), (2, 100)'));

const load = (onDuplicate) => (client, id, n) => {
  const batch = batchOf({ id: column(new Int32(), [id]), n: column(new Int32(), [n]) });
  const options = { on_duplicate: onDuplicate };
  return client.ingest({ table: 't', mode: 'append', schema: batch.schema, batches: [batch], options });
};

const WRITES = {
  'a merge': load('merge'),
  'a load that replaces': load('replace'),
  REPLACE: (client, id, n) => client.update(`REPLACE INTO t VALUES (${id}, ${n})`),
  UPDATE: (client, id, n) => client.update(`UPDATE t SET n = ${n} WHERE id = ${id}`),
};

const stored = async () => (await selectRows(other, 'SELECT n FROM t ORDER BY id')).flat();

describe.each(Object.entries(WRITES))('%s in a transaction', (_name, write) => {
  test('conflicts if another client gave the row that very value after the read', async () => {
    const { client } = world;
    await client.execute('BEGIN');
    expect(await selectRows(client, 'SELECT n FROM t WHERE id = 1')).toEqual([[100]]);
    await other.update('UPDATE t SET n = n + 33 WHERE id = 1');
    await write(client, 1, 133);
    await write(client, 2, 67);
    await expect(client.execute('COMMIT')).rejects.toThrow('9007');
    expect(await stored()).toEqual([133, 100]);
  });

  test('conflicts if its only row, which it left as it was, changes before the commit', async () => {
    const { client } = world;
    await client.execute('BEGIN');
    await write(client, 1, 100);
    await other.update('UPDATE t SET n = 5 WHERE id = 1');
    await expect(client.execute('COMMIT')).rejects.toThrow('9007');
  });

  test('commits rows that it leaves, changes and leaves again', async () => {
    const { client } = world;
    await client.execute('BEGIN');
    await write(client, 1, 100);
    await write(client, 2, 100);
    for (let round = 0; round < 10; round++) await write(client, 1, 7);
    await client.execute('COMMIT');
    expect(await stored()).toEqual([7, 100]);
  });
});
