import { randomBytes } from 'node:crypto';
import { ServerCredentials } from '@grpc/grpc-js';
import { createConnection } from 'mysql2/promise';
import { expect, onTestFinished, test } from 'vitest';
import { examine } from '../../src/cli/doctor/doctor.js';
import { clockFinding, lineOf } from '../../src/cli/doctor/finding.js';
import { versionFinding } from '../../src/cli/doctor/tidb.js';
import { runParts } from '../../src/server/lifetime.js';
import { resolveSettings } from '../../src/settings/resolve.js';
import { embeddedBackend, realTidb } from '../support/backend.js';
import { createPki, hasProgram } from '../support/certificates.js';

async function report(flags, environment = {}) {
  const lines = [];
  await runParts(async (keep) => {
    for await (const finding of examine(resolveSettings(flags, environment), keep)) lines.push(lineOf(finding));
  });
  return lines.join('\n');
}

async function startCluster(options) {
  const { embedded, close } = await embeddedBackend(options);
  onTestFinished(close);
  return embedded;
}

test('passes a sound cluster, and names the store, the TiDB and the PD that are down', async () => {
  const cluster = await startCluster({ tiflash: 1 });
  const pd = cluster.pdAddress;
  const sound = await report({ pd });
  expect(sound).not.toContain('FAIL');
  expect(sound.match(/^ok +Store \d/gm)).toHaveLength(4);

  const stopped = cluster.storeAddress(2);
  cluster.stopStore(2);
  const ill = await report({ pd, tidb: stopped, 'tls-key': 'key.pem' });
  expect(ill.match(/(?<=^FAIL +)(Settings|Store \d|TiDB)/gm)).toEqual(['Settings', 'Store 2', 'TiDB']);
  expect(ill).toContain('Start the store');

  cluster.stopPd();
  expect(await report({ pd })).toMatch(/^FAIL +PD .*\n +Check that PD runs/m);
});

test.runIf(hasProgram('openssl'))('uses the TLS settings, and warns of a certificate near its end', async () => {
  const pki = createPki();
  onTestFinished(pki.remove);
  pki.issue('node');
  pki.run('openssl x509 -req -in request -CA ca.pem -CAkey ca.key -days 3 -out brief.pem');
  pki.run('openssl pkcs12 -export -in brief.pem -inkey node.key -passout pass:sesame -out brief.p12');
  const { ca, cert, key } = pki.material('node');
  const identity = { cert_chain: Buffer.from(cert), private_key: Buffer.from(key) };
  const cluster = await startCluster({ credentials: ServerCredentials.createSsl(Buffer.from(ca), [identity], true) });
  const flags = {
    pd: cluster.pdAddress,
    'cluster-tls-ca': pki.path('ca.pem'),
    'cluster-tls-cert': pki.path('brief.p12'),
  };

  const lines = await report(flags, { TIFLIGHT_CLUSTER_TLS_PASSWORD: 'sesame' });
  expect(lines).toMatch(/^warn +Certificate for PD and TiKV: .* 2 more days\n +Renew it/m);
  expect(lines).not.toContain('FAIL');
  expect(await report(flags)).toMatch(/^FAIL +TLS files .*Set TIFLIGHT_CLUSTER_TLS_PASSWORD/m);
  expect(await report({ pd: flags.pd })).toMatch(/^FAIL +PD .*\n.*--cluster-tls-ca/m);
});

test.each([
  [0, 'ok'],
  [15_000, 'warn'],
  [-600_000, 'FAIL'],
])('a clock that is off by %i ms is %s', async (skew, verdict) => {
  expect(await clockFinding('PD', async () => Date.now() + skew)).toMatchObject({ verdict });
});

test.each([
  ['5.7.25-TiDB-v6.1.0', 'FAIL'],
  ['10.11.6-MariaDB', 'FAIL'],
  ['8.0.11-TiDB-v8.5.3', 'ok'],
])('the version %s is %s', (version, verdict) => {
  expect(versionFinding('TiDB', version)).toMatchObject({ verdict });
});

test.runIf(realTidb)('the grants that it asks for are enough', async () => {
  const root = await createConnection(realTidb);
  const user = `tiflight_test_${randomBytes(4).toString('hex')}`;
  await root.query(`CREATE USER ${user} IDENTIFIED BY 'sesame'`);
  onTestFinished(() => root.query(`DROP USER ${user}`).then(() => root.end()));
  const flags = { pd: process.env.TIFLIGHT_TEST_PD, tidb: process.env.TIFLIGHT_TEST_TIDB, 'tidb-user': user };
  const examined = () => report(flags, { TIFLIGHT_TIDB_PASSWORD: 'sesame' });
  expect(await report(flags)).toMatch(/^FAIL +TiDB .*Access denied/m);
  for (const grant of (await examined()).match(/GRANT .*?;/g)) await root.query(grant.replace('db.*', 'test.*'));
  expect(await examined()).not.toMatch(/^(FAIL|warn)/m);
});
