import { randomBytes } from 'node:crypto';
import { status } from '@grpc/grpc-js';
import { createConnection } from 'mysql2/promise';
import { onTestFinished } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { connectTidb } from '../../src/tidb/tidb-server.js';
import { anyBackend, embeddedBackend, realTidb } from '../support/backend.js';
import { startMariadb } from '../support/mariadb.js';

export const DENIED = { code: status.PERMISSION_DENIED };
export const UNAUTHENTICATED = { code: status.UNAUTHENTICATED };
export const uniqueName = () => `tf${randomBytes(4).toString('hex')}`;

/** The real cluster, or MariaDB for logins and privileges beside an embedded cluster that gets the same DDL. */
export async function backendWithUsers() {
  if (realTidb) {
    const [backend, admin] = await Promise.all([anyBackend(), createConnection(realTidb)]);
    return { ...backend, address: realTidb, admin, close: () => admin.end().then(backend.close) };
  }
  const [{ host, port, admin, stop }, embedded] = await Promise.all([startMariadb(), embeddedBackend()]);
  const server = await connectTidb({ host, port, user: 'root', password: '' });
  const sqlServer = {
    tidb: server.tidb,
    identity: () => server.identity(),
    addRowCounts: async () => {},
    async runDdl(sql, context) {
      await server.runDdl(sql, context);
      // The embedded cluster has no views. A table of that name leaves the verdict to MariaDB all the same.
      await embedded.sqlServer.runDdl(sql.replace(/^CREATE .*VIEW (\S+) AS .*/, 'CREATE TABLE $1 (id INT)'), context);
    },
  };
  const close = () => Promise.all([server.close(), embedded.close(), stop()]);
  return { pd: embedded.pd, sqlServer, address: { host, port }, admin, close };
}

export const serve = ({ pd, sqlServer }, options) =>
  startGateway({
    pd,
    sqlServer,
    host: '127.0.0.1',
    port: 0,
    log: SILENT_LOG,
    settings: { route: 'direct' },
    ...options,
  });

/** Closed when the test ends. */
export function clientOf({ port }, authorization) {
  const client = new FlightClient(`127.0.0.1:${port}`);
  if (authorization) client.headers.set('authorization', authorization);
  onTestFinished(() => client.close());
  return client;
}

export async function loggedIn(gateway, user, password) {
  const client = clientOf(gateway);
  await client.logIn(user, password);
  return client;
}
