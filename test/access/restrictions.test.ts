// What an account asks of a client beside its password. Clients at 127.0.0.2 are at another address than the gateway.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { afterAll, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { matchesHost, wouldChoose } from '../../src/auth/users/accounts.js';
import { tidbUsers } from '../../src/auth/users/tidb-users.js';
import { meetsTlsRequirements } from '../../src/auth/users/tls-requirements.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { DEFAULT_LIMITS } from '../../src/kv/limits.js';
import { Stores } from '../../src/kv/routing/stores.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { LinkPool } from '../../src/tidb/link-pool.js';
import { connectTidb } from '../../src/tidb/tidb-server.js';
import { Certificates } from '../../src/tls/certificates.js';
import { embeddedBackend, realTidb } from '../support/backend.js';
import { createPki, hasProgram } from '../support/certificates.js';
import { selectRows } from '../support/gateway.js';
import { hasMariadb, startMariadb } from '../support/mariadb.js';
import { backendWithUsers, clientOf, loggedIn, serve, UNAUTHENTICATED, uniqueName } from './support.js';

const PASSWORD = 'sesame';

/** Leads to the gateway from 127.0.0.2. */
async function fromElsewhere({ port }) {
  const relay = createServer((near) => {
    const far = connect({ host: '127.0.0.1', port, localAddress: '127.0.0.2' });
    for (const socket of [near, far]) socket.on('error', () => {});
    near.pipe(far).pipe(near);
  }).listen(0, '127.0.0.1');
  await once(relay, 'listening');
  onTestFinished(() => void relay.close());
  return { port: relay.address().port };
}

test.each([
  ['%', '2001:db8::1', true],
  ['10.0.%', '10.0.3.4', true],
  ['10.0.%', '10.01.3.4', false],
  ['10.0.0._', '10.0.0.44', false],
  ['192.168.0.0/255.255.0.0', '192.168.7.1', true],
  ['192.168.0.0/255.255.0.0', '192.169.7.1', false],
  ['localhost', '127.0.0.2', true],
  ['localhost', '10.0.0.1', false],
  ['app.example.com', '10.0.0.1', false],
])('the host %s and the address %s: %s', (pattern, address, expected) => {
  expect(matchesHost(pattern, address)).toBe(expected);
});

test('a client does not get a wider account in place of its own', () => {
  const accounts = ['%', '10.%', '10.1.%', '10.1.1.1'].map((host) => ({ host }));
  const chosen = (address) =>
    accounts.filter(({ host }) => wouldChoose(host, accounts, address)).map(({ host }) => host);
  expect(['9.1.1.1', '10.2.1.1', '10.1.2.1', '10.1.1.1'].map(chosen)).toEqual(accounts.map(({ host }) => [host]));
});

test.each([
  ['NONE', [true, true, true]],
  ['SSL', [false, true, true]],
  ['X509', [false, false, true]],
  ["ISSUER '/CN=ca' SUBJECT '/O=a b/OU=x/OU=y/CN=ana'", [false, false, true]],
  ["ISSUER '/CN=ca' SUBJECT '/CN=bob'", [false, false, false]],
  ["CIPHER 'TLS_AES_128_GCM_SHA256'", [false, false, false]],
  ["SAN 'DNS:other, DNS:ana.example, IP:10.0.0.1'", [false, false, true]],
  ["SAN 'DNS:ana.example, URI:spiffe://x'", [false, false, false]],
  ["NEWER 'rule'", [false, false, false]],
])("TiDB's REQUIRE %s, without TLS, with it, and with a certificate", (clause, expected) => {
  const text = `CREATE USER 'a REQUIRE NONE b'@'%' IDENTIFIED WITH 'mysql_native_password' AS '' REQUIRE ${clause} PASSWORD EXPIRE DEFAULT`;
  const certificate = {
    issuer: { CN: 'ca' },
    subject: { O: 'a b', OU: ['x', 'y'], DC: 'ignored', CN: 'ana' },
    subjectaltname: 'DNS:ana.example, IP Address:10.0.0.1',
  };
  const cipher = 'TLS_AES_256_GCM_SHA384';
  const sockets = [undefined, { cipher }, { cipher, certificate }];
  expect(sockets.map((tls) => meetsTlsRequirements(text, { address: '', tls }))).toEqual(expected);
});

describe.skipIf(!realTidb && !hasMariadb())("the server's accounts", () => {
  let backend;
  const admin = (sql) => backend.admin.query(sql);
  beforeAll(async () => {
    backend = await backendWithUsers();
  }, 300_000);
  afterAll(() => backend.close());

  async function createUser(host = '%', options = '') {
    const name = uniqueName();
    await admin(`CREATE USER '${name}'@'${host}' IDENTIFIED BY '${PASSWORD}' ${options}`);
    onTestFinished(() => admin(`DROP USER '${name}'@'${host}'`));
    return name;
  }

  async function start(options = {}, tidb = backend.sqlServer.tidb) {
    const gateway = await serve(backend, { directory: tidbUsers(tidb, { verdictMs: 50 }), settings: {}, ...options });
    onTestFinished(() => gateway.close());
    return gateway;
  }

  test("the client must be at the account's host, with a token too, unless a trusted proxy is", async () => {
    const name = await createUser('127.0.0.1');
    const gateway = await start();
    const elsewhere = await fromElsewhere(gateway);
    const token = await clientOf(gateway).logIn(name, PASSWORD);
    await expect(loggedIn(elsewhere, name, PASSWORD)).rejects.toMatchObject(UNAUTHENTICATED);
    await expect(clientOf(elsewhere, `Bearer ${token}`).execute('SELECT 1')).rejects.toThrow(/this client's host/);
    expect(await selectRows(clientOf(gateway, `Bearer ${token}`), 'SELECT 1')).toEqual([[1n]]);
    const behindProxy = await fromElsewhere(await start({ trustedProxies: ['127.0.0.2/31'] }));
    expect(await selectRows(await loggedIn(behindProxy, name, PASSWORD), 'SELECT 1')).toEqual([[1n]]);
  });

  test('tokens try a changed password at most once', async () => {
    const name = await createUser();
    const { tidb } = backend.sqlServer;
    const logIn = vi.fn((login) => tidb.logIn(login));
    const gateway = await start({}, { logIn });
    const clients = await Promise.all([1, 2, 3].map(() => loggedIn(gateway, name, PASSWORD)));
    await admin(`ALTER USER ${name} IDENTIFIED BY 'another'`);
    logIn.mockClear();
    for (const client of [...clients, ...clients]) {
      await sleep(60);
      await expect(client.execute('SELECT 1')).rejects.toMatchObject(UNAUTHENTICATED);
    }
    // TiDB keeps its accounts in TiKV, where the change shows without a try.
    expect(logIn).toHaveBeenCalledTimes(realTidb ? 0 : 1);
    await admin(`ALTER USER ${name} IDENTIFIED BY '${PASSWORD}'`);
    await loggedIn(gateway, name, PASSWORD);
  });

  test('what init_connect sets holds for every statement, on both routes', async () => {
    const name = await createUser();
    await admin(`SET GLOBAL init_connect = 'SET @mark = 7, time_zone = "+03:00"'`);
    onTestFinished(() => admin("SET GLOBAL init_connect = ''"));
    const client = await loggedIn(await start(), name, PASSWORD);
    expect(await selectRows(client, 'SELECT @@time_zone')).toEqual([['+03:00']]);
    for (let round = 0; round < 3; round++) {
      expect(await selectRows(client, 'SELECT CAST(@mark AS CHAR(1)), CAST(FROM_UNIXTIME(0) AS CHAR(13))')).toEqual([
        ['7', '1970-01-01 03'],
      ]);
    }
  });

  describe.runIf(realTidb)('of TiDB', () => {
    test('a changed password does not lock the account, on any gateway or route', async () => {
      const name = await createUser('%', 'FAILED_LOGIN_ATTEMPTS 1 PASSWORD_LOCK_TIME 1');
      const secret = Buffer.alloc(32, 1);
      const [first, second] = [
        await start({ secret, directory: tidbUsers(backend.sqlServer.tidb) }),
        await start({ secret }),
      ];
      const client = clientOf(first);
      const token = await client.logIn(name, PASSWORD);
      await admin(`ALTER USER ${name} IDENTIFIED BY 'another'`);
      await expect(client.execute('SELECT TIDB_VERSION()')).rejects.toThrow(/has changed.*Log in again/);
      await expect(clientOf(second, `Bearer ${token}`).execute('SELECT 1')).rejects.toThrow(/has changed/);
      await expect(loggedIn(second, name, 'another')).resolves.toBeDefined();
    });

    test('a guess from a host that no account allows does not lock it', async () => {
      const name = await createUser('127.0.0.1', 'FAILED_LOGIN_ATTEMPTS 1 PASSWORD_LOCK_TIME 1');
      const gateway = await start();
      await expect(loggedIn(await fromElsewhere(gateway), name, 'guess')).rejects.toMatchObject(UNAUTHENTICATED);
      await expect(loggedIn(gateway, name, PASSWORD)).resolves.toBeDefined();
    });

    test("an account for the client's own host is not passed over", async () => {
      const name = await createUser();
      await admin(`CREATE USER '${name}'@'127.0.0.2' ACCOUNT LOCK`);
      onTestFinished(() => admin(`DROP USER '${name}'@'127.0.0.2'`));
      const gateway = await start();
      await loggedIn(gateway, name, PASSWORD);
      await expect(loggedIn(await fromElsewhere(gateway), name, PASSWORD)).rejects.toMatchObject(UNAUTHENTICATED);
    });

    test.each(['authentication_ldap_simple', 'authentication_ldap_sasl', 'tidb_auth_token', 'tidb_sm3_password'])(
      'the plugin %s is named as the cause',
      async (plugin) => {
        const name = uniqueName();
        await admin(
          `CREATE USER ${name} IDENTIFIED WITH '${plugin}' ${plugin.includes('sm3') ? `BY '${PASSWORD}'` : ''}`,
        );
        onTestFinished(() => admin(`DROP USER ${name}`));
        const refusal = { ...UNAUTHENTICATED, details: expect.stringContaining('authentication plugin') };
        await expect(loggedIn(await start(), name, PASSWORD)).rejects.toMatchObject(refusal);
      },
    );

    test("the user's resource group holds on both routes", async () => {
      const group = uniqueName();
      await admin(`CREATE RESOURCE GROUP ${group} RU_PER_SEC = 100000`);
      onTestFinished(() => admin(`DROP RESOURCE GROUP ${group}`));
      const name = await createUser('%', `RESOURCE GROUP ${group}`);
      await admin(`CREATE TABLE test.${name} (id INT PRIMARY KEY)`);
      onTestFinished(() => admin(`DROP TABLE test.${name}`));
      await admin(`GRANT ALL ON test.${name} TO ${name}`);
      const client = await loggedIn(await start({ directory: tidbUsers(backend.sqlServer.tidb) }), name, PASSWORD);
      for (let round = 0; round < 3; round++) {
        expect(await selectRows(client, 'SELECT CURRENT_RESOURCE_GROUP()')).toEqual([[group]]);
      }
      const calls = vi.spyOn(Stores.prototype, 'call');
      onTestFinished(() => calls.mockRestore());
      await client.execute("SET tiflight_route = 'direct'");
      // The first commits in one phase, and the second in two.
      await client.execute(`INSERT INTO ${name} VALUES (0)`);
      const rows = Array.from({ length: DEFAULT_LIMITS.onePhaseKeys + 1 }, (_, at) => `(${at + 1})`);
      await client.execute(`INSERT INTO ${name} VALUES ${rows.join(', ')}`);
      await selectRows(client, `SELECT * FROM ${name}`);
      for (const method of ['KvPrewrite', 'KvCommit', 'Coprocessor']) {
        const groups = calls.mock.calls
          .filter(([, rpc]) => rpc.path.endsWith(`/${method}`))
          .map(([, , request]) => request.context?.resourceControlContext?.resourceGroupName);
        expect(new Set(groups), method).toEqual(new Set([group]));
      }
    });
  });
});

describe.skipIf(!hasMariadb() || !hasProgram('openssl'))('a server that takes TLS', () => {
  let [pki, mariadb, backend, pool] = [];
  const certificates = (files) => Certificates.open(files, { reloadMs: 0 });

  beforeAll(async () => {
    pki = createPki();
    for (const name of ['server', 'ana', 'bob']) pki.issue(name);
    const flags = Object.entries({ ca: 'ca.pem', cert: 'server.pem', key: 'server.key' }).map(
      ([flag, file]) => `--ssl-${flag}=${pki.path(file)}`,
    );
    [mariadb, backend] = await Promise.all([startMariadb(flags), embeddedBackend()]);
    // The gateway's own certificate meets every account's clause.
    pool = new LinkPool([{ host: mariadb.host, port: mariadb.port }], {}, await certificates(pki.files('ana')));
  }, 120_000);

  afterAll(async () => {
    pool?.close();
    await Promise.all([mariadb?.stop(), backend?.close()]);
    pki.remove();
  });

  test.each([
    ['SSL', [false, true, true, true]],
    ['X509', [false, false, true, true]],
    ["SUBJECT '/CN=ana' AND ISSUER '/CN=ca'", [false, false, false, true]],
  ])('REQUIRE %s holds for the client itself', async (clause, expected) => {
    const name = uniqueName();
    await mariadb.admin.query(`CREATE USER ${name} IDENTIFIED BY '${PASSWORD}' REQUIRE ${clause}`);
    const { ca, ...own } = pki.files('server');
    const ways = [
      [],
      [own, { ca: pki.read('ca.pem') }],
      ...['bob', 'ana'].map((who) => [{ ca, ...own }, pki.material(who)]),
    ];
    const admitted = [];
    for (const [files, material] of ways) {
      const gateway = await serve(backend, { directory: tidbUsers(pool), tls: files && (await certificates(files)) });
      const client = new FlightClient(`127.0.0.1:${gateway.port}`, material);
      const refused = (error) => void expect(error).toMatchObject(UNAUTHENTICATED);
      admitted.push(Boolean(await client.logIn(name, PASSWORD).catch(refused)));
      client.close();
      await gateway.close();
    }
    expect(admitted).toEqual(expected);
  });

  test('a plugin that is not supported is named as the cause', async () => {
    await mariadb.admin.query("INSTALL SONAME 'auth_ed25519'");
    await mariadb.admin.query(`CREATE USER curve IDENTIFIED VIA ed25519 USING PASSWORD('${PASSWORD}')`);
    const gateway = await serve(backend, { directory: tidbUsers(pool) });
    onTestFinished(() => gateway.close());
    await expect(loggedIn(gateway, 'curve', PASSWORD)).rejects.toThrow(/UNAUTHENTICATED.*authentication plugin/);
  });

  test("a server that is not one of the cluster's nodes stops the start", async () => {
    const sqlServer = await connectTidb({ host: mariadb.host, port: mariadb.port, user: 'root', password: '' });
    onTestFinished(() => sqlServer.close());
    const options = { pd: backend.pd, sqlServer, checksSqlServer: true, host: '127.0.0.1', port: 0, log: SILENT_LOG };
    await expect(startGateway(options)).rejects.toThrow(/not a TiDB node of the cluster that --pd names/);
  });
});
