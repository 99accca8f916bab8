import { ServerCredentials } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { Cluster } from '../../src/kv/cluster.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { connectTidb } from '../../src/tidb/tidb-server.js';
import { Certificates } from '../../src/tls/certificates.js';
import { embeddedBackend } from '../support/backend.js';
import { createPki, hasProgram } from '../support/certificates.js';
import { createNotes, notes, selectRows } from '../support/gateway.js';
import { hasMariadb, startMariadb } from '../support/mariadb.js';

describe.runIf(hasProgram('openssl'))('TLS', () => {
  let pki;
  let backend;
  const open = (files, options) => Certificates.open(files, { reloadMs: 0, ...options });
  const serverCredentials = (name) => {
    const { ca, cert, key } = pki.material(name);
    return ServerCredentials.createSsl(
      Buffer.from(ca),
      [{ cert_chain: Buffer.from(cert), private_key: Buffer.from(key) }],
      true,
    );
  };
  beforeAll(async () => {
    pki = createPki();
    pki.authority('other');
    for (const name of ['server', 'client']) pki.issue(name);
    pki.issue('stranger', { by: 'other' });
    pki.issue('elsewhere', { extension: 'subjectAltName=DNS:localhost' });
    backend = await embeddedBackend({ credentials: serverCredentials('server') });
  });
  afterAll(async () => {
    await backend.close();
    pki.remove();
  });

  /** Gives the way to connect to it. */
  async function serve(tls, clusterTls) {
    const options = { tls, clusterTls: clusterTls ?? (await open(pki.files('client'))), log: SILENT_LOG };
    const gateway = await startGateway({ ...backend, ...options, host: '127.0.0.1', port: 0 });
    onTestFinished(gateway.close);
    return (material) => {
      const client = new FlightClient(`127.0.0.1:${gateway.port}`, material);
      onTestFinished(() => client.close());
      return client;
    };
  }
  const ask = (client) => selectRows(client, "SELECT 'in'");

  test('Flight serves those who trust it, and nobody in the clear', async () => {
    const connect = await serve(await open({ ...pki.files('server'), ca: undefined }));
    await expect(ask(connect())).rejects.toThrow('UNAVAILABLE');
    await expect(ask(connect({ ca: pki.read('other.pem') }))).rejects.toThrow('certificate');
    expect(await ask(connect({ ca: pki.read('ca.pem') }))).toEqual([['in']]);
  });

  test('with an authority, Flight serves only those whom it vouches for', async () => {
    const connect = await serve(await open(pki.files('server')));
    await expect(ask(connect({ ca: pki.read('ca.pem') }))).rejects.toThrow('UNAVAILABLE');
    await expect(ask(connect(pki.material('stranger')))).rejects.toThrow('UNAVAILABLE');
    expect(await ask(connect(pki.material('client')))).toEqual([['in']]);
  });

  test('certificates are replaced on both sides of a stream that goes on', async () => {
    for (const name of ['front', 'back']) pki.issue(name);
    const tls = await open(pki.files('front'), { reloadMs: 20 });
    onTestFinished(() => tls.close());
    const clusterTls = await open(pki.files('back'), { recycleMs: 0 });
    const connect = await serve(tls, clusterTls);
    const client = connect(pki.material('client'));
    await createNotes(client, 'wide', notes(800, 10_000));
    let rows = 0;
    for await (const batch of client.read((await client.execute('SELECT * FROM wide')).tickets[0])) {
      if (rows === 0) {
        pki.issue('front', { by: 'other' });
        pki.issue('back');
        await Promise.all([clusterTls.reload(), tls.reload()]);
      }
      expect(await ask(client)).toEqual([['in']]);
      rows += batch.numRows;
    }
    expect(rows).toBe(800);
    await vi.waitFor(() => expect(tls.current.cert).toBe(pki.read('front.pem')), 30_000);
    expect(await ask(connect(pki.material('client', 'other')))).toEqual([['in']]);
    await expect(ask(connect(pki.material('client')))).rejects.toThrow('certificate');
  });

  test('PD says in one line why it cannot be reached', async () => {
    const problem = async (pd, files) => {
      const options = { pd, tls: await open(files), limits: { retryBudgetMs: 80 } };
      const { message } = await Cluster.connect(options).catch((error) => error);
      expect(message).not.toContain('\n');
      return message;
    };
    const [plain, misnamed] = [
      await embeddedBackend(),
      await embeddedBackend({ credentials: serverCredentials('elsewhere') }),
    ];
    onTestFinished(() => plain.close().then(misnamed.close));
    expect(await problem(backend.pd, pki.files('client', 'other'))).toContain('certificate');
    expect(await problem(plain.pd, pki.files('client'))).toContain('does not speak TLS');
    expect(await problem(misnamed.pd, pki.files('client'))).toContain("127.0.0.1 is not in the cert's list");
  });

  test.runIf(hasMariadb())('to a MySQL-protocol server', async () => {
    pki.issue('sql');
    const flags = { ca: 'ca.pem', cert: 'sql.pem', key: 'sql.key' };
    const mariadb = await startMariadb(Object.entries(flags).map(([flag, name]) => `--ssl-${flag}=${pki.path(name)}`));
    onTestFinished(mariadb.stop);
    await mariadb.admin.query("CREATE USER guarded@'127.0.0.1' REQUIRE SUBJECT '/CN=mine'");
    const login = { host: mariadb.host, port: mariadb.port, user: 'guarded', password: '' };
    await expect(connectTidb(login)).rejects.toThrow('refused the login');
    await expect(connectTidb({ ...login, tls: await open(pki.files('client')) })).rejects.toThrow('refused the login');
    pki.issue('mine');
    await expect(connectTidb({ ...login, tls: await open(pki.files('mine', 'other')) })).rejects.toThrow('certificate');

    const tls = await open(pki.files('mine'));
    const server = await connectTidb({ ...login, tls });
    onTestFinished(() => server.close());
    const link = () => server.tidb.open(server.tidb.serviceLogin, { database: undefined, variables: {} });
    const busy = await link();
    for (const ending of ['pem', 'key']) pki.write(`mine.${ending}`, pki.read(`client.${ending}`));
    await tls.reload();
    expect(await busy.firstRow({ sql: "SHOW STATUS LIKE 'Ssl_version'" })).toEqual(['Ssl_version', 'TLSv1.3']);
    await busy.release();
    await expect(link()).rejects.toThrow('refused the login');

    for (const ending of ['pem', 'key']) pki.write(`sql.${ending}`, pki.read(`elsewhere.${ending}`));
    await mariadb.admin.query('FLUSH SSL');
    await expect(link()).rejects.toThrow("127.0.0.1 is not in the cert's list");
  });
});
