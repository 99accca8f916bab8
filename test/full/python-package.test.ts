import { afterEach, beforeEach, describe, expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { inRoot } from '../../scripts/steps.js';
import { PYTHON } from '../../scripts/tools.js';
import { serve } from '../../src/api/index.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { createPki, hasProgram } from '../support/certificates.js';
import { expectPytestPasses } from '../support/python.js';
import { hasPython, runProgram } from '../support/tools.js';

const variables = { PYTHONPATH: inRoot('python', 'src') };
const env = { ...process.env, ...variables };

describe.runIf(hasPython())('the Python package', () => {
  let server;
  // One for each test, since the compliance suite wants its database empty.
  beforeEach(async () => {
    server = await startServe(['--embedded']);
  });
  afterEach(() => server?.stop());

  test('loads frames and Arrow data', ({ signal }) =>
    expectPytestPasses(inRoot('python', 'tests', 'test_load.py'), { url: server.url, variables }, signal));

  test('serves SQLAlchemy, pandas and dlt', ({ signal }) =>
    expectPytestPasses(inRoot('python', 'tests', 'dialect'), { url: server.url, variables }, signal));

  test('feeds Dask', async ({ signal }) => {
    const args = ['-B', inRoot('examples', 'dask_client.py'), server.url];
    expect((await runProgram(PYTHON, args, { env, signal })).stdout).toBe("['Assam']\n");
  });

  test("passes SQLAlchemy's compliance suite", { timeout: 900_000 }, async ({ signal }) => {
    const client = new FlightClient(server.address);
    await client.execute('CREATE DATABASE test_schema').finally(() => client.close());
    const options = [
      '--quiet',
      '--tb=short',
      '-rfEs',
      '-p',
      'no:cacheprovider',
      '--dburi',
      `tiflight://${server.address}/test`,
    ];
    const cwd = inRoot('python', 'tests', 'compliance');
    const { stdout } = await runProgram(PYTHON, ['-B', '-m', 'pytest', ...options], { cwd, env, signal });
    expect(stdout).toMatch(/^\d{3,} passed/m);
    // What SQLAlchemy says of a requirement that is off without a reason.
    expect(stdout.match(/^.*marked as skip.*$/gm)).toBeNull();
  });
});

test.runIf(hasPython() && hasProgram('openssl'))('the dialect logs in over TLS', async ({ signal }) => {
  const pki = createPki();
  onTestFinished(pki.remove);
  pki.authority('other');
  for (const name of ['server', 'client']) pki.issue(name);
  const password = await hashPassword('p@ss/w:rd é');
  const may = (privilege) => ({ password, grants: [{ privileges: [privilege], database: 'test' }] });
  pki.write('users.json', JSON.stringify({ ana: may('all'), bob: may('select') }));
  const [usersFile, tlsCa, tlsCert, tlsKey] = ['users.json', 'ca.pem', 'server.pem', 'server.key'].map(pki.path);
  const { url, close } = await serve({ embedded: true, audit: false, usersFile, tlsCa, tlsCert, tlsKey });
  onTestFinished(close);
  const given = { url, variables: { ...variables, TIFLIGHT_TEST_PKI: pki.path('') } };
  await expectPytestPasses(inRoot('python', 'tests', 'test_logins.py'), given, signal);
});
