import { describe, expect, test } from 'vitest';
import { insertDefaultValue } from '../../../src/codec/cast/default-value.js';
import { castText } from '../../../src/codec/cast/text.js';
import { decodeRecord } from '../../../src/codec/row/decode-record.js';
import { whyNotEncodable } from '../../../src/codec/row/encodable.js';
import { rowEntriesOf } from '../../../src/codec/row/row-entries.js';
import { parseTimeZone } from '../../../src/codec/time-zone.js';
import { physicalIds } from '../../../src/model/table.js';
import { fromHex } from '../../support/recordings.js';
import { asKeyValue, asPair, recordsOf, sortedPairs, tableOf, writes, writtenTable } from './recorded-tables.js';

/** These turn on automatic ids, partition routing, name binding or constraints, none of which is the codec's job. */
const NOT_ENCODING = /^(auto-|reject-(unknown-column|generated-given|no-\w+-partition|check|foreign-key))/;

const REFUSED = {
  'index-expression': /is on an expression/,
  'index-multi-valued': /is multi-valued/,
  'index-multi-valued-strings': /is multi-valued/,
  generated: /is on the virtual column 'v'/,
  'default-expression': /needs TiDB to evaluate/,
  'collation-replacement-character': /column 'a' holds U\+FFFD/,
};

function castRow(write, table, row) {
  const timeZone = parseTimeZone(write.time_zone ?? '+00:00');
  return table.columns.map((column) => {
    const text = row[write.columns.findIndex((name) => name.toLowerCase() === column.name)];
    if (text === undefined) return insertDefaultValue(column);
    const { binary } = write.table_columns.find(({ name }) => name === column.name);
    return text === null ? null : castText(column.type, binary ? fromHex(text) : text, { timeZone });
  });
}

/** The entries of each row. The partition and row id that TiDB chose are those of the record that comes out equal. */
function append(write) {
  const table = tableOf(write.table_info);
  const encode = rowEntriesOf(table, true);
  const unclaimed = recordsOf(table, write.after ?? []).filter(
    ({ pair }) => !write.before.some(({ k }) => k === pair.k),
  );
  return write.rows.map((row, number) => {
    const values = castRow(write, table, row);
    for (const [at, { physicalId, pair }] of unclaimed.entries()) {
      const entries = encode(physicalId, values, decodeRecord(table, asKeyValue(pair)).rowId);
      if (asPair(entries[0]).k !== pair.k || asPair(entries[0]).v !== pair.v) continue;
      unclaimed.splice(at, 1);
      return entries;
    }
    return encode(physicalIds(table)[0], values, BigInt(1000 + number));
  });
}

const appends = writes.filter(({ id, mode }) => mode === 'append' && !NOT_ENCODING.test(id));
const cases = (keep) =>
  appends.filter((write) => !(write.id in REFUSED) && keep(write)).map((write) => [write.id, write]);

describe('an insert leaves the bytes that TiDB left', () => {
  test.each(cases(({ error }) => !error))('%s', (_, write) => {
    expect(sortedPairs([...write.before, ...append(write).flat().map(asPair)])).toEqual(write.after);
  });
});

describe('a bad last row gets the code that TiDB gave', () => {
  test.each(cases(({ error }) => error && error.code !== 1062))('%s', (_, write) => {
    expect(append({ ...write, rows: write.rows.slice(0, -1) })).toHaveLength(write.rows.length - 1);
    expect(() => append(write)).toThrow(expect.objectContaining({ kind: 'invalid', mysqlCode: write.error.code }));
  });
});

describe('a duplicate repeats a key that is marked unique', () => {
  test.each(cases(({ error }) => error?.code === 1062))('%s', (_, write) => {
    const unique = append(write)
      .flat()
      .filter(({ isUnique }) => isUnique);
    const keys = [...write.before, ...unique.map(asPair)].map(({ k }) => k);
    expect(new Set(keys).size).toBeLessThan(keys.length);
  });
});

describe('what cannot be encoded exactly is refused', () => {
  test.each(Object.entries(REFUSED))('%s', (id, message) => {
    const write = appends.find((candidate) => candidate.id === id);
    const refusal = expect.objectContaining({ kind: 'needs-tidb', message: expect.stringMatching(message) });
    expect(() => append(write)).toThrow(refusal);
  });

  test('a vector index, and DDL in progress', () => {
    const table = writtenTable('type-varchar');
    const withIndex = (change) => ({ ...table, indexes: [{ ...table.indexes[0], ...change }] });
    expect(whyNotEncodable(withIndex({ isVector: true }), true)).toBeUndefined();
    expect(whyNotEncodable(withIndex({ isPublic: false }), true)).toBe("index 'v' is being changed by DDL");
    table.columns[1].isPublic = false;
    expect(whyNotEncodable(table, true)).toBe("column 'v' is being changed by DDL");
  });

  test('an unknown collation, unless the cluster ignores collations', () => {
    const table = writtenTable('type-varchar');
    table.columns[1].type.collation = 'gb18030_bin';
    expect(whyNotEncodable(table, true)).toBe("index 'v' has the unknown collation 'gb18030_bin'");
    expect(whyNotEncodable(table, false)).toBeUndefined();
  });
});
