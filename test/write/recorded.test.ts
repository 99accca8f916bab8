import { Binary, Utf8 } from 'apache-arrow';
import { describe, expect, test } from 'vitest';
import { counterKey, tableKey } from '../../src/codec/meta-keys.js';
import { decodeRecord } from '../../src/codec/row/decode-record.js';
import { rowEntriesOf } from '../../src/codec/row/row-entries.js';
import { parseTimeZone } from '../../src/codec/time-zone.js';
import { describeValue } from '../../src/codec/value-text.js';
import { column } from '../codec/arrow-in/columns.js';
import { asKeyValue, asPair, recordsOf, sortedPairs, tableOf, writes } from '../codec/row/recorded-tables.js';
import { fromHex } from '../support/recordings.js';
import { batchOf, useCluster } from './harness.js';
import { useStatements } from './statements.js';

const world = useCluster();
const connect = useStatements(world);

/** Foreign keys, CHECK, generated columns that are stored or indexed, and expression indexes. */
const NEEDS_TIDB = new Set(
  `index-expression index-multi-valued index-multi-valued-strings generated check-passes foreign-key-passes
  reject-generated-given reject-check reject-foreign-key replace-virtual-index replace-multi-valued
  delete-expression-index delete-cascades`.split(/\s+/),
);

function load(write) {
  const columns = write.columns.map((name, at) => {
    const values = write.rows.map((row) => row[at]);
    const isBinary = write.table_columns.find((described) => described.name === name)?.binary;
    const bytes = () => values.map((hex) => (hex === null ? null : fromHex(hex)));
    return [name, isBinary ? column(new Binary(), bytes()) : column(new Utf8(), values)];
  });
  const timeZone = parseTimeZone(write.time_zone ?? '+00:00');
  const settings = { onDuplicate: write.mode === 'replace' ? 'replace' : 'fail' };
  return world.load('append', 't', [batchOf(columns)], { timeZone, settings });
}

const execute = (write) => connect()(`SET time_zone = '${write.time_zone ?? '+00:00'}'`, write.sql);

async function replay(write, run) {
  const table = tableOf(write.table_info);
  const { id } = (await world.services.catalog.latest()).database('test');
  const counters = ['TID', 'IID', 'TARID'].map((kind) => {
    const value = write.counters_before?.[kind];
    return { key: counterKey(id, table.id, kind), value: value && Buffer.from(value) };
  });
  const definition = { key: tableKey(id, table.id), value: Buffer.from(write.table_info) };
  world.publish([definition, ...counters, ...write.before.map(asKeyValue)]);
  const outcome = await run(write).catch((error) => error);
  return { table, outcome, stored: sortedPairs(world.keys(table).map(asPair)) };
}

/** Our keys must be those that our rows imply, and TiDB's those that they imply once they have TiDB's ids. */
function expectSameButForIds(write, table, stored) {
  const autoAt = write.id.startsWith('auto-') ? table.columns.findIndex(({ name }) => name === 'id') : -1;
  const textOf = (values) => values.map((value, at) => at !== autoAt && describeValue(table.columns[at].type, value));
  const rowsIn = (pairs) =>
    recordsOf(table, pairs)
      .map(({ physicalId, pair }) => ({ physicalId, ...decodeRecord(table, asKeyValue(pair)) }))
      .sort((a, b) => textOf(a.values).join().localeCompare(textOf(b.values).join()));
  const entriesOf = rowEntriesOf(table, true);
  const keysOf = (rows) => sortedPairs(rows.flatMap((it) => entriesOf(it.physicalId, it.values, it.rowId)).map(asPair));
  const [ours, theirs] = [rowsIn(stored), rowsIn(write.after)];
  expect(ours).toHaveLength(theirs.length);
  expect(stored).toEqual(keysOf(ours));
  const renumbered = ours.map((row, at) => ({
    ...row,
    rowId: theirs[at].rowId,
    values: autoAt < 0 ? row.values : row.values.with(autoAt, theirs[at].values[autoAt]),
  }));
  expect(keysOf(renumbered)).toEqual(write.after);
  const kept = (pairs) => write.before.filter(({ k }) => pairs.some((pair) => pair.k === k));
  expect(kept(stored)).toEqual(kept(write.after));
}

describe.each([
  ['a load', load, writes.filter(({ mode }) => mode !== 'delete')],
  ['a statement', execute, writes],
])('%s:', (_, run, scenarios) => {
  const cases = (select) => scenarios.filter(select).map((write) => [write.id, write]);
  const direct = (select) => cases((write) => !NEEDS_TIDB.has(write.id) && select(write));

  test.each(direct(({ error }) => !error))('%s leaves the bytes that TiDB left', async (_, write) => {
    const { table, outcome, stored } = await replay(write, run);
    expect(outcome).toBe(run === load ? write.rows.length : write.affected_rows);
    if (write.exact) expect(stored).toEqual(write.after);
    else expectSameButForIds(write, table, stored);
  });

  test.each(direct(({ error }) => error))('%s fails as it did in TiDB', async (_, write) => {
    const { outcome, stored } = await replay(write, run);
    expect(outcome).toMatchObject({ mysqlCode: write.error.code });
    expect(stored).toEqual(write.before);
    const [, name, row] = /column '(\w+)' at (row \d+)/.exec(write.error.message) ?? [];
    if (row) expect(outcome.message).toMatch(`${row} ${run === load ? 'into' : 'to'} column '${name}' of 'test.t'`);
    if (write.error.code === 1062) expect(outcome.message).toContain(write.error.message);
  });

  test.each(cases(({ id }) => NEEDS_TIDB.has(id)))('%s is left to TiDB', async (_, write) => {
    const { outcome, stored } = await replay(write, run);
    // A statement goes through a session, which has no TiDB to hand it to.
    const kind = run === load ? 'needs-tidb' : 'unsupported';
    expect(outcome).toMatchObject({ kind, message: expect.stringContaining('only TiDB') });
    expect(stored).toEqual(write.before);
  });
});
