import { readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { inRoot } from '../../scripts/steps.js';
import { ingestFiles } from '../../src/cli/client/ingest.js';
import { quoteName } from '../../src/model/names.js';
import { anyBackend, embeddedBackend, realTidb } from '../support/backend.js';
import { openGateway } from '../support/gateway.js';
import { recordingPath } from '../support/recordings.js';
import { withTidb } from '../support/served.js';
import { connected, contentsOf, dumpTo, manifestIn, NEVER, newFolder, restoreFrom } from './support.js';

// The recorded fixture is dumped from the embedded cluster, and restored there or on the real one.

const NEED_TIDB = ['g_generated', 'i_expression', 'i_multi', 'o_check'];

let source;
let target;
let expected;
beforeAll(async () => {
  source = await openGateway(await embeddedBackend({ image: recordingPath('fixture/kv.jsonl.gz') }));
  target = await openGateway(await anyBackend());
  expected = await contentsOf(source, 'fixture');
});
afterAll(() => Promise.all([source?.close(), target?.close()]));

async function withChecks(work) {
  if (!realTidb) return work();
  await withTidb(undefined, async (tidb) => {
    const [[{ old }]] = await tidb.query('SELECT @@GLOBAL.tidb_enable_check_constraint AS old');
    await tidb.query('SET GLOBAL tidb_enable_check_constraint = ON');
    await work().finally(() => tidb.query('SET GLOBAL tidb_enable_check_constraint = ?', [old]));
  });
}

test.for([false, true])(
  'every table comes back with its definition and its rows (imports: %s)',
  { timeout: 300_000 },
  async (imports) => {
    const [folder, database] = [newFolder(), `${target.database}_copy`];
    await dumpTo({ ...source, database: 'fixture' }, folder);
    expect(manifestIn(folder).tables.length).toBeGreaterThan(70);
    try {
      const restored = withChecks(() => restoreFrom(target, folder, database, { imports }));
      if (realTidb) await restored;
      else await expect(restored).rejects.toThrow(`All was restored but '${NEED_TIDB.join("', '")}'.`);
      const emptied = realTidb ? [] : NEED_TIDB.map((name) => [name, { ...expected[name], rows: [] }]);
      expect(await contentsOf(target, database)).toEqual({ ...expected, ...Object.fromEntries(emptied) });
      if (!realTidb) return;
      const tables = manifestIn(folder).tables.filter(({ kind }) => kind === 'table');
      await withTidb(database, async (tidb) => {
        for (const { name } of tables) await tidb.query(`ADMIN CHECK TABLE ${quoteName(name)}`);
      });
    } finally {
      await target.client.execute(`DROP DATABASE IF EXISTS ${database}`);
    }
  },
);

test('a dump of format 1 opens', async () => {
  const folder = inRoot('test', 'transfer', 'format-1');
  await restoreFrom(target, folder, target.database);
  expect(await contentsOf(target, target.database)).toEqual(JSON.parse(readFileSync(`${folder}.json`, 'utf8')));
});

test("ingest reads a dump's current rows, and refuses those that Parquet has lost", async () => {
  const folder = newFolder();
  await dumpTo({ ...source, database: 'fixture' }, folder, { patterns: ['orders', 't_zero_date'] });
  const flags = { url: `grpc://${source.address}`, database: source.database };
  writeFileSync(join(folder, 'orders', 'part-0123456789abcdef.parquet'), 'a replaced part');
  const link = join(newFolder(), 'link');
  symlinkSync(join(folder, 'orders'), link);
  await ingestFiles({ ...flags, table: 'loaded', files: [link] });
  const sum = (table) => connected(source.address, (it) => it.rows(`SELECT COUNT(*), SUM(total) FROM ${table}`, NEVER));
  expect(await sum(`${source.database}.loaded`)).toEqual(await sum('fixture.orders'));
  await expect(ingestFiles({ ...flags, table: 'zeros', files: [join(folder, 't_zero_date')] })).rejects.toThrow(
    /values of 'd' that Parquet cannot hold.*tiflight restore/,
  );
});
