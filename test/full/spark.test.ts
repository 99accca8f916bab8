import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { delimiter } from 'node:path';
import { describe, expect, onTestFinished, test } from 'vitest';
import { interrupt, watchOutput } from '../../scripts/serve-process.js';
import { inRoot } from '../../scripts/steps.js';
import { JDBC_JAR, PYTHON, SPARK_PACKAGES } from '../../scripts/tools.js';
import { expectPytestPasses } from '../support/python.js';
import { realCluster } from '../support/served.js';
import { hasSpark, runProgram } from '../support/tools.js';

/** Only the log, on standard error, tells the workers' process ids. */
async function serveTwoWorkers() {
  const serve = [
    inRoot('dist', 'cli', 'main.js'),
    'serve',
    ...(realCluster ? [...realCluster, '--no-auth'] : ['--embedded']),
    '--workers',
    '2',
    '--port',
    '0',
  ];
  const child = spawn('sh', ['-c', 'exec "$@" 2>&1', 'sh', process.execPath, ...serve]);
  const closed = once(child, 'close');
  onTestFinished(() => interrupt(child, closed));
  const printed = watchOutput(child);
  const [, url, port] = await printed(/^listening on (grpc:\/\/\S+:(\d+))\n/m);
  const [, otherPid] = await printed(new RegExp(`"pid":(\\d+),"port":(?!${port}\\D).*a worker listens`));
  return { url, otherPid };
}

describe.runIf(hasSpark())('the Python package', () => {
  test("passes mypy against PySpark's types", async () => {
    const args = ['-m', 'mypy', '--config-file', inRoot('python', 'pyproject.toml')];
    const { stdout } = await runProgram(PYTHON, args, { env: { ...process.env, PYTHONPATH: SPARK_PACKAGES[4] } });
    expect(stdout).toMatch(/^Success/);
  });

  test('reads and writes through two gateways', async ({ signal }) => {
    const { url, otherPid } = await serveTwoWorkers();
    const variables = { PYTHONPATH: inRoot('python', 'src'), TIFLIGHT_TEST_OTHER_PID: otherPid };
    await expectPytestPasses(inRoot('python', 'tests', 'test_client.py'), { url, variables }, signal);
  });
});

test.runIf(hasSpark()).for([3, 4])('the connector works in Spark %i, with two gateways', async (major, { signal }) => {
  const { url, otherPid } = await serveTwoWorkers();
  const variables = {
    PYTHONPATH: [inRoot('python', 'src'), SPARK_PACKAGES[major]].join(delimiter),
    PYSPARK_PYTHON: PYTHON,
    SPARK_HOME: `${SPARK_PACKAGES[major]}/pyspark`,
    SPARK_LOCAL_IP: '127.0.0.1',
    PYTEST_ADDOPTS: '--show-capture=no',
    TIFLIGHT_TEST_OTHER_PID: otherPid,
    TIFLIGHT_TEST_JDBC_JAR: JDBC_JAR,
  };
  await expectPytestPasses(inRoot('python', 'tests', 'spark'), { url, variables }, signal);
});
