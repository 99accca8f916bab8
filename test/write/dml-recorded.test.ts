import { expect, test } from 'vitest';
import { counterKey, tableKey } from '../../src/codec/meta-keys.js';
import { asKeyValue, asPair, tableOf, writes } from '../codec/row/recorded-tables.js';
import { outcomeOf, useConnections } from './dml-support.js';
import { useCluster } from './harness.js';

const world = useCluster();
const open = useConnections(world);

const MAY_NEED_TIDB = /FOREIGN KEY|CHECK \(| AS \(| ARRAY\)|(KEY|INDEX) (\w+ )?\(\(|DEFAULT \(/;
const KEY_DIFFERS_BY_VERSION = 'collation-replacement-character';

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

    const mayBeRefused = id === KEY_DIFFERS_BY_VERSION || MAY_NEED_TIDB.test([write.ddl, ...write.setup].join());
    const isRefused = mayBeRefused && outcome === 'needs-tidb';
    if (!isRefused) expect(outcome).toBe(write.error ? -write.error.code : write.affected_rows);
    if (isRefused || write.error) expect(stored).toEqual(write.before);
    else if (write.exact) expect(stored).toEqual(write.after);
    else expect(stored).toHaveLength(write.after.length);
  },
);
