import { expect, test } from 'vitest';
import { parseTimeZone } from '../../src/codec/time-zone.js';
import { valueText } from '../../src/codec/value-text.js';
import { columnType, TypeCode } from '../../src/model/column-type.js';
import { cellReader } from '../../src/tidb/cells.js';

const type = columnType(TypeCode.Timestamp, { scale: 0 });
const read = (zone, text) =>
  valueText(
    type,
    cellReader(type, { name: 'at', type }, { isBinary: false, timeZone: parseTimeZone(zone) })(Buffer.from(text)),
  );

test.each([
  ['America/New_York', '2024-11-03 01:00:00'],
  ['Europe/Berlin', '2024-10-27 02:59:59'],
  ['Australia/Lord_Howe', '2024-04-07 01:45:00'],
])('a TIMESTAMP that %s has twice is an error', (zone, text) => {
  expect(() => read(zone, text)).toThrow(
    `${text} in column 'at', a time that ${zone} has twice. SET time_zone = '+00:00'`,
  );
});

test.each([
  ['America/New_York', '2024-11-03 00:59:59', '2024-11-03 04:59:59'],
  ['America/New_York', '2024-11-03 02:00:00', '2024-11-03 07:00:00'],
  ['Europe/Berlin', '2024-03-31 03:00:00', '2024-03-31 01:00:00'],
  ['+02:00', '2024-10-27 02:30:00', '2024-10-27 00:30:00'],
])('in %s, %s is the instant %s', (zone, text, utc) => {
  expect(read(zone, text)).toBe(utc);
});
