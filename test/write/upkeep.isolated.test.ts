import { Int32, Utf8 } from 'apache-arrow';
import { describe, expect, test, vi } from 'vitest';
import { StatisticsRows } from '../../src/catalog/statistics-rows.js';
import { sweepReport } from '../../src/cli/sweep.js';
import { toHex } from '../../src/codec/bytes.js';
import { physicalIdIn } from '../../src/codec/table-keys.js';
import { physicalIds } from '../../src/model/table.js';
import { statisticsDeltas } from '../../src/tidb/row-counts.js';
import { PendingStatistics } from '../../src/write/transaction/pending-statistics.js';
import { privateName } from '../../src/write/transaction/table-ddl.js';
import { column } from '../codec/arrow-in/columns.js';
import { collect, sequence } from '../kv/support.js';
import { batchOf, useCluster } from './harness.js';

const world = useCluster({ splitBytes: 20_000, retryBudgetMs: 20, longestPauseMs: 5, onePhaseKeys: 0 });
const { ddl, load } = world;

const ALWAYS = { times: Number.POSITIVE_INFINITY };
const COLUMNS = '(id INT PRIMARY KEY, name VARCHAR(80), UNIQUE (name, id))';
const nameOf = (id) => String((id * 7919) % 1009).padEnd(60, '.');
const rows = (ids, name = nameOf) => [
  batchOf({ id: column(new Int32(), ids), name: column(new Utf8(), ids.map(name)) }),
];

describe('a large load', () => {
  const cutsIn = ({ id }) =>
    world.embedded.regions
      .list()
      .flatMap(({ start }) => (start.length > 11 && physicalIdIn(start) === id ? [start] : []));

  test.each([true, false])('with enableRegionSplit %s', async (enableRegionSplit) => {
    await ddl(`CREATE TABLE t ${COLUMNS}`);
    await load('append', 't', rows(sequence(450)), { settings: { enableRegionSplit } });
    const table = await world.table('t');
    const keys = world.keys(table).map(({ key }) => toHex(key));
    expect(keys).toHaveLength(900);
    expect(keys).toEqual(expect.arrayContaining(cutsIn(table).map(toHex)));
    expect(cutsIn(table).length >= 3).toBe(enableRegionSplit);
    expect(world.embedded.faults.count('scatterRegion')).toBe(Number(enableRegionSplit));
  });

  test('in sections still finds a duplicate in its input', async () => {
    await ddl(`CREATE TABLE t ${COLUMNS}`);
    await expect(load('append', 't', rows([...sequence(450), 300]))).rejects.toMatchObject({ mysqlCode: 1062 });
    expect(await world.rows('t')).toEqual([]);
  });
});

describe('statistics', () => {
  /** Count and modify_count, of the table and then its partitions. */
  async function counts(name) {
    await world.services.pendingStatistics.flush();
    const [schema, table] = [await world.services.catalog.latest(), await world.table(name)];
    const stored = new StatisticsRows(schema, schema.reader);
    const ids = [...new Set([table.id, ...physicalIds(table)])];
    const metas = await Promise.all(ids.map((id) => stored.under('stats_meta', id)));
    return metas.map(([meta]) => meta && `${meta.count}/${meta.modify_count}`);
  }

  test('get the net and changed rows of each partition and of the table', async () => {
    await ddl(`CREATE TABLE t ${COLUMNS} PARTITION BY HASH (id) PARTITIONS 2`);
    await load('append', 't', rows(sequence(401)));
    await load('append', 't', rows([0, 2, 401], String), { settings: { onDuplicate: 'replace' } });
    await load('append', 't', rows([1, 402]), { settings: { onDuplicate: 'ignore' } });
    expect(await counts('t')).toEqual(['403/405', '202/204', '201/201']);
  });

  test('lose the rows that a replace deletes, down to 0', async () => {
    await ddl('CREATE TABLE t (id INT PRIMARY KEY, name VARCHAR(80) UNIQUE)');
    await load('append', 't', rows([1, 2]), { settings: { updateTableStatistics: false } });
    await expect(load('append', 't', rows([3, 1]))).rejects.toMatchObject({ mysqlCode: 1062 });
    expect(await counts('t')).toEqual([undefined]);
    const both = batchOf({ id: column(new Int32(), [1]), name: column(new Utf8(), [nameOf(2)]) });
    await load('append', 't', [both], { settings: { onDuplicate: 'replace' } });
    expect(await counts('t')).toEqual(['0/2']);
  });

  test('do not count again what an ANALYZE has seen', async () => {
    await ddl(`CREATE TABLE t ${COLUMNS}`);
    await load('append', 't', rows([1, 2]));
    await ddl('ANALYZE TABLE t');
    expect(await counts('t')).toEqual(['2/0']);
    await load('append', 't', rows([3]));
    expect(await counts('t')).toEqual(['3/1']);
  });

  const change = (physicalId, changed = 1) => ({ tableId: 1, physicalId, net: 1, changed, commitTs: 5n });

  test('that are locked keep the change for later, and pass nothing to the table', () => {
    const deltas = (...locked) =>
      statisticsDeltas([change(2), change(3)], new Map(), new Set(locked)).map((it) =>
        [it.id, it.net, it.isLocked].join(),
      );
    expect(deltas(2)).toEqual(['1,1,false', '2,1,true', '3,1,false']);
    expect(deltas(1)).toEqual(['2,1,true', '3,1,true']);
  });

  test('are gathered for a few seconds, and sent at once for a large write or at close', async ({ onTestFinished }) => {
    vi.useFakeTimers({ toFake: ['setTimeout', 'clearTimeout'] });
    onTestFinished(() => void vi.useRealTimers());
    const [sent, warn] = [[], vi.fn()];
    const addRowCounts = async (changes) => {
      if (sent.push(changes.map(({ changed }) => changed)) === 2) throw new Error('denied');
    };
    const pending = new PendingStatistics({ addRowCounts }, { warn });
    for (const _ of sequence(3)) pending.add([change(1)]);
    await vi.advanceTimersByTimeAsync(3000);
    pending.add([change(1, 10_000)]);
    await vi.advanceTimersByTimeAsync(0);
    pending.add([change(1)]);
    await pending.close();
    expect([sent, warn.mock.calls.length]).toEqual([[[3], [10_000], [1]], 1]);
  });

  test('are skipped without TiDB, which is logged once', async () => {
    const info = vi.fn();
    const pending = new PendingStatistics(undefined, { info });
    for (const _ of sequence(2)) {
      pending.add([change(1)]);
      await pending.flush();
    }
    expect(info).toHaveBeenCalledOnce();
  });
});

test('a sweep keeps to its target, and drops only the staging tables that are old', async () => {
  const [old, young] = ['_tiflight_staging_1000_0123456789ab', privateName('staging')];
  for (const name of ['t', 'u', old, young]) await ddl(`CREATE TABLE ${name} ${COLUMNS}`);
  const cutOff = world.embedded.faults.dropRequest('resolveLock', ALWAYS);
  await load('append', 't', rows([1, 2]));
  cutOff.remove();
  const sweep = (target) => collect(sweepReport(world.services, target));
  expect(await sweep('test.u')).toEqual(['no locks']);
  expect(world.embedded.data.locks()).toHaveLength(4);
  expect(await sweep('test')).toEqual([expect.stringMatching(/had committed/), `dropped test.${old}`]);
  expect([await world.tableNames(), (await world.rows('t')).length]).toEqual([[young, 't', 'u'], 2]);
  await expect(sweep('test.v')).rejects.toMatchObject({ mysqlCode: 1146 });
});
