import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { inRoot } from '../../scripts/steps.js';
import { PYTHON } from '../../scripts/tools.js';
import { FlightClient } from '../../src/client/flight-client.js';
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
    const options = ['--quiet', '--tb=short', '-p', 'no:cacheprovider', '--dburi', `tiflight://${server.address}/test`];
    const cwd = inRoot('python', 'tests', 'compliance');
    const { stdout } = await runProgram(PYTHON, ['-B', '-m', 'pytest', ...options], { cwd, env, signal });
    expect(stdout).toMatch(/^\d{3,} passed/m);
  });
});
