import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { inRoot } from '../../scripts/steps.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { connectTidb } from '../../src/tidb/tidb-server.js';
import { anyBackend, embeddedBackend, realTidb } from '../support/backend.js';
import { selectRows } from '../support/gateway.js';
import { hasMariadb, startMariadb } from '../support/mariadb.js';
import { expectPytestPasses } from '../support/python.js';
import { hasPython } from '../support/tools.js';

/** MariaDB stands in for TiDB, beside an embedded cluster. */
async function standInBackend() {
  const [mariadb, embedded] = await Promise.all([startMariadb(), embeddedBackend()]);
  await mariadb.admin.query('CREATE DATABASE test');
  const sqlServer = await connectTidb({ host: mariadb.host, port: mariadb.port, user: 'root', password: '' });
  return {
    pd: embedded.pd,
    sqlServer,
    close: () => Promise.all([sqlServer.close(), embedded.close(), mariadb.stop()]),
  };
}

describe.runIf(realTidb || hasMariadb())('results from TiDB', () => {
  let [backend, gateway, client] = [];
  beforeAll(async () => {
    backend = await (realTidb ? anyBackend() : standInBackend());
    gateway = await startGateway({ ...backend, host: '127.0.0.1', port: 0, log: SILENT_LOG });
    client = new FlightClient(`127.0.0.1:${gateway.port}`);
  }, 120_000);
  afterAll(async () => {
    client?.close();
    await gateway?.close();
    await backend?.close();
  });

  test.runIf(hasPython())('reach tiflight.Client', ({ signal }) => {
    const variables = { PYTHONPATH: inRoot('python', 'src') };
    const served = { url: `grpc://127.0.0.1:${gateway.port}`, database: 'test', variables };
    return expectPytestPasses(join(import.meta.dirname, 'test_client_on_tidb.py'), served, signal);
  });

  test('have no constant for a column that only TiDB knows', async () => {
    const sql = 'SELECT "schema_name" FROM information_schema.schemata';
    await expect(client.execute(sql)).rejects.toThrow('"schema_name" names a column');
    expect((await selectRows(client, sql.replace('schema_name', 'other')))[0]).toEqual(['other']);
  });

  test('have 128-bit sums, and wider decimals where the values need them', async () => {
    await client.execute("SET tiflight_route = 'tidb'");
    const source = `(SELECT 9223372036854775807 AS n, ${'9'.repeat(25)} AS wide) t`;
    const { schema } = await client.execute(`SELECT SUM(n), MAX(wide * wide) FROM ${source}`);
    expect(schema.fields.map(({ type }) => type.bitWidth)).toEqual([128, 256]);
  });
});
