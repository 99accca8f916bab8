import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { PYTHON } from '../../scripts/tools.js';
import { expectPytestPasses, expectSnippetWorks } from '../support/python.js';
import { expectSoundTables, realCluster, serveNewDatabase } from '../support/served.js';
import { hasPython, runProgram } from '../support/tools.js';
import { COMMON_TYPES, createCommonTypes, REGION_COUNT } from './common-types.js';

const here = (name) => join(import.meta.dirname, name);

describe.runIf(hasPython())('the Python ADBC driver', { timeout: 600_000 }, () => {
  let served;
  beforeAll(async () => {
    served = await serveNewDatabase();
    await createCommonTypes(served);
  });
  afterAll(() => served?.stop());

  test('reads every common type from a table of many regions', async () => {
    const sql = `SELECT * FROM ${served.database}.common_types`;
    expect((await served.client.execute(sql)).tickets.length).toBeGreaterThanOrEqual(REGION_COUNT);
    const { stdout } = await runProgram(PYTHON, [here('print_query.py'), served.url, sql]);
    const { names, arrowTypes, lines } = COMMON_TYPES;
    expect(stdout.split('\n').slice(0, -1)).toEqual([names.join('\t'), arrowTypes.join('\t'), ...lines]);
  });

  for (const subject of ['ingest', 'ingest_types', 'exact_loads', 'import']) {
    const file = `test_${subject}.py`;
    test(`passes ${file}`, ({ signal }) => expectPytestPasses(here(file), served, signal));
  }

  test.runIf(realCluster)("leaves tables that pass TiDB's ADMIN CHECK TABLE", () => expectSoundTables(served));

  test('runs the snippet that is printed with the sample', async () => {
    const server = await startServe(['--embedded', '--sample']);
    onTestFinished(server.stop);
    await expectSnippetWorks(server.printed);
  });
});
