import { afterAll, beforeAll, describe, onTestFinished, test } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { inRoot } from '../../scripts/steps.js';
import { createCommonTypes } from '../drivers/common-types.js';
import { expectPytestPasses } from '../support/python.js';
import { expectSoundTables, realCluster, serveNewDatabase } from '../support/served.js';
import { hasPython } from '../support/tools.js';

describe.runIf(hasPython())('Python clients', () => {
  let served;
  beforeAll(async () => {
    served = await serveNewDatabase();
    await createCommonTypes(served);
  });
  afterAll(() => served?.stop());

  test.for(['statements', 'transactions', 'metadata', 'results'])('ADBC passes test_%s.py', (subject, { signal }) =>
    expectPytestPasses(inRoot('test', 'drivers', `test_${subject}.py`), served, signal),
  );

  test.runIf(realCluster)("ADBC leaves tables that pass TiDB's ADMIN CHECK TABLE", () => expectSoundTables(served));

  test('pandas, Polars, DuckDB and pyarrow.flight work with default settings', ({ signal }) =>
    expectPytestPasses(inRoot('test', 'drivers', 'test_data_frames.py'), served, signal));

  test('Polars, DuckDB and flightsql-dbapi get whole results that they can read', ({ signal }) =>
    expectPytestPasses(inRoot('test', 'drivers', 'test_other_readers.py'), served, signal));

  test('meet none of the known mistakes of Flight SQL servers', async ({ signal }) => {
    const other = await startServe(['--embedded']);
    onTestFinished(other.stop);
    await expectPytestPasses(inRoot('test', 'drivers', 'test_traps.py'), { ...served, otherUrl: other.url }, signal);
  });
});
