import { type Data, DataType, Int64, makeData } from 'apache-arrow';
import { daysFromCivil, isRealDate } from '../../codec/calendar.js';
import { validityOf } from '../arrow/columns.js';

const DATE = /^(\d{4})[-/](\d\d?)[-/](\d\d?)(?:[ T]([01]?\d|2[0-3]):([0-5]\d)(?::([0-5]\d)(?:\.(\d{1,6}))?)?)?$/;
export const UTC_MARK = /(?<=:\d\d:\d\d(?:\.\d+)?)(?:Z|\+00:00)$/;

export function isDate(text: string): boolean {
  const [, year, month, day] = DATE.exec(text) ?? [];
  return Number(year) > 0 && isRealDate(Number(year), Number(month), Number(day));
}

/** For a type other than text that a pass over the file has found for these cells. */
export function typedData(type: DataType, cells: readonly string[], nullBitmap: Uint8Array): Data {
  const common = { length: cells.length, nullBitmap };
  if (DataType.isDecimal(type)) {
    const words = type.bitWidth / 32;
    const data = new Uint32Array(cells.length * words);
    for (const [row, cell] of cells.entries()) {
      const [whole, fraction = ''] = cell.split('.');
      let rest = BigInt(whole + fraction.padEnd(type.scale, '0'));
      for (let at = 0; at < words; at++, rest >>= 32n) data[row * words + at] = Number(BigInt.asUintN(32, rest));
    }
    return makeData({ ...common, type, data });
  }
  if (DataType.isBool(type)) {
    return makeData({ ...common, type, data: validityOf(cells.map((cell) => (cell === 'true' ? cell : null))) });
  }
  if (DataType.isFloat(type)) return makeData({ ...common, type, data: Float64Array.from(cells, Number) });
  if (DataType.isDate(type)) return makeData({ ...common, type, data: Int32Array.from(cells, daysOf) });
  if (DataType.isTimestamp(type)) return makeData({ ...common, type, data: BigInt64Array.from(cells, microsecondsOf) });
  return makeData({ ...common, type: new Int64(), data: BigInt64Array.from(cells, (cell) => BigInt(cell)) });
}

function daysOf(text: string): number {
  const [, year = 1970, month = 1, day = 1] = DATE.exec(text) ?? [];
  return daysFromCivil(Number(year), Number(month), Number(day));
}

function microsecondsOf(cell: string): bigint {
  const text = cell.replace(UTC_MARK, '');
  const [hour = 0, minute = 0, second = 0, fraction = ''] = DATE.exec(text)?.slice(4) ?? [];
  const seconds = ((daysOf(text) * 24 + Number(hour)) * 60 + Number(minute)) * 60 + Number(second);
  return BigInt(seconds) * 1_000_000n + BigInt(fraction.padEnd(6, '0'));
}
