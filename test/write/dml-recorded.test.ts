import { expect, test } from 'vitest';
import { counterKey, tableKey } from '../../src/codec/meta-keys.js';
import { asKeyValue, asPair, tableOf, writes } from '../codec/row/recorded-tables.js';
import { outcomeOf, useConnections } from './dml-support.js';
import { useCluster } from './harness.js';

const world = useCluster();
const open = useConnections(world);

/** Their tables have expression indexes, generated columns, checks or foreign keys. */
const NEEDS_TIDB = [
  'check-passes',
  'delete-cascades',
  'delete-expression-index',
  'foreign-key-passes',
  'generated',
  'index-expression',
  'index-multi-valued',
  'index-multi-valued-strings',
  'reject-check',
  'reject-foreign-key',
  'reject-generated-given',
  'replace-multi-valued',
  'replace-virtual-index',
];

test.each(writes.map((write) => [write.id, write]))(
  'the statement of %s does what it did in TiDB',
  async (id, write) => {
    const table = tableOf(write.table_info);
    const database = (await world.services.catalog.latest()).database('test');
    const counter = ([kind, value]) => ({
      key: counterKey(database.id, table.id, kind),
      value: Buffer.from(`${value}`),
    });
    world.publish([
      { key: tableKey(database.id, table.id), value: Buffer.from(write.table_info) },
      ...Object.entries(write.counters_before).map(counter),
      ...write.before.map(asKeyValue),
    ]);
    const run = open();
    await run(`SET time_zone = '${write.time_zone ?? '+00:00'}'`);
    const outcome = await outcomeOf(run(write.sql));
    const stored = world.keys(table).map(asPair);

    const isRefused = NEEDS_TIDB.includes(id);
    expect(outcome).toBe(isRefused ? 'needs-tidb' : write.error ? -write.error.code : write.affected_rows);
    if (isRefused || write.error) expect(stored).toEqual(write.before);
    else if (write.exact) expect(stored).toEqual(write.after);
    else expect(stored).toHaveLength(write.after.length);
  },
);
