import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';
import { gunzipSync } from 'node:zlib';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ByteWriter } from '../../../src/codec/byte-writer.js';
import { toHex } from '../../../src/codec/bytes.js';
import { effectiveCollation, findCollation } from '../../../src/codec/collation/collations.js';
import { sortKey, writeSortKey } from '../../../src/codec/collation/sort-key.js';
import { codePointAt, encodedLength, MALFORMED } from '../../../src/codec/collation/utf8.js';
import { recordingPath } from '../../support/recordings.js';

const recorded = JSON.parse(gunzipSync(readFileSync(recordingPath('weights.json.gz'))).toString());
const keyOf = (collation, text) => toHex(sortKey(collation, Buffer.from(text)));

function* weightsIn(runs) {
  for (const [first, count, hex, step] of runs) {
    for (let i = 0; i < count; i++) {
      yield [first + i, step ? (BigInt(`0x${hex}`) + BigInt(i)).toString(16).padStart(hex.length, '0') : hex];
    }
  }
}

describe.each(Object.entries(recorded))('%s', (name, { bmp, beyond_bmp = [], higher, strings, trims_spaces }) => {
  const collation = findCollation(name);

  test('every code point has its recorded weight', () => {
    const untrimmed = { ...collation, trimsSpaces: false };
    const weights = [...weightsIn([...bmp, ...beyond_bmp]), ...higher];
    expect(weights.length).toBeGreaterThan(63_488);
    expect(weights.filter(([codePoint, hex]) => keyOf(untrimmed, String.fromCodePoint(codePoint)) !== hex)).toEqual([]);
  });

  test('whole strings have their recorded keys', () => {
    expect(collation.trimsSpaces).toBe(trims_spaces);
    expect(strings.map(([text]) => [text, keyOf(collation, text)])).toEqual(strings);
  });
});

test.each([
  ['binary', '4120'],
  ['utf8mb4_0900_bin', '4120'],
  ['utf8mb4_bin', '41'],
  ['latin1_bin', '41'],
  ['utf8_general_ci', '0041'],
])('%s keys "A " as %s', (name, key) => {
  expect(keyOf(effectiveCollation(name, true), 'A ')).toBe(key);
  expect(keyOf(effectiveCollation(name, false), 'A ')).toBe('4120');
});

test('an unknown collation is refused', () => {
  expect(() => effectiveCollation('gb18030_bin', true)).toThrow(expect.objectContaining({ kind: 'needs-tidb' }));
});

test.each([
  ['utf8mb4_general_ci', 'a\ufffdb', false],
  ['utf8mb4_unicode_ci', [0x61, 0xff], false],
  ['utf8mb4_0900_ai_ci', '\u{2cea1}', false],
  ['utf8mb4_0900_ai_ci', '\u{2cea0}\u{2cea2}', true],
  ['utf8mb4_general_ci', '\u{2cea1}', true],
  ['utf8mb4_bin', 'a\ufffdb', true],
])('under %s, whether the key of %j is the same in every version is %s', (name, text, isStable) => {
  const bytes = Buffer.from(text);
  expect(writeSortKey(new ByteWriter(), findCollation(name), bytes, 0, bytes.length)).toBe(isStable);
});

test('UTF-8 is decoded as the platform decodes it', () => {
  const edges = fc.constantFrom(
    0x41,
    0x80,
    0x8f,
    0x90,
    0x9f,
    0xa0,
    0xbf,
    0xc1,
    0xc2,
    0xe0,
    0xed,
    0xf0,
    0xf4,
    0xf5,
    0xff,
  );
  const property = fc.property(fc.array(edges, { minLength: 1, maxLength: 4 }), (array) => {
    const bytes = Buffer.from(array);
    const valid = [1, 2, 3, 4].map((length) => bytes.subarray(0, length)).find((start) => isUtf8(start));
    const codePoint = codePointAt(bytes, 0, bytes.length);
    expect(codePoint).toBe(valid?.toString().codePointAt(0) ?? MALFORMED);
    expect(encodedLength(codePoint)).toBe(valid?.length ?? 1);
  });
  fc.assert(property, { seed: 3, numRuns: 5000 });
});
