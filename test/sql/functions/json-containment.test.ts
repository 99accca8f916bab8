import { expect, test } from 'vitest';
import { evaluateSql } from '../../support/evaluate-sql.js';

const times = (count, make) => Array.from({ length: count }, (_, at) => make(at));
const answer = (name, a, b) => evaluateSql(`${name}('[${a}]', '[${b}]')`).text;

test('long arrays of scalars stay within the limit on steps', () => {
  const numbers = times(6000, (at) => (at * 7) % 6000);
  expect(answer('json_contains', numbers, numbers.toReversed())).toBe('1');
  expect(answer('json_contains', numbers, [...numbers, 6000])).toBe('0');
  const negative = numbers.map((number) => -1 - number);
  expect(answer('json_overlaps', numbers, negative)).toBe('0');
  expect(answer('json_overlaps', numbers, [...negative, 5999])).toBe('1');
});

const VALUES = [
  ...['0', '1', '1.0', '1.000000001', '1.000000002', '1.5', '-1', '9007199254740993', '9007199254740992'],
  ...['9007199254740992.0', '18446744073709551615', '"1"', '""', 'true', 'false', 'null'],
  ...['[]', '[1]', '[[1.5, 0]]', '{}', '{"a": 1}', '{"a": [1, 2], "b": 0}'],
];

test.each(['json_contains', 'json_overlaps'])('%s finds by its sorted search what it finds one by one', (name) => {
  for (const size of [1, 2, 3, 5, 9, 21]) {
    for (const start of VALUES.keys()) {
      const document = times(size, (at) => VALUES[(start + 5 * at) % VALUES.length]);
      for (const value of VALUES) {
        const repeated = times(9, () => value);
        expect(answer(name, document, repeated), `${value} in ${document}`).toBe(answer(name, document, value));
      }
    }
  }
});

test.each(['json_contains', 'json_overlaps'])('%s leaves very many pairs of objects to TiDB', (name) => {
  const objects = (count, first = 0) => times(count, (at) => `{"a": ${first + at}}`);
  expect(answer(name, objects(20_000), objects(1, 19_999))).toBe('1');
  const many = name === 'json_contains' ? objects(1000) : objects(1000, 1000);
  expect(() => answer(name, objects(1000), many)).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
});
