import { formatCivil } from '../codec/arrow-in/values/time-text.js';
import type { CivilTime } from '../codec/calendar.js';
import { isRealDate } from '../codec/calendar.js';
import { castVector } from '../codec/cast/vector.js';
import { formatDecimal, powerOfTen, rescale } from '../codec/decimal.js';
import { packTime } from '../codec/packed-time.js';
import { civilFromSeconds, secondsFromCivil, type TimeZone } from '../codec/time-zone.js';
import { type ColumnType, familyOf, integerBits, isUnsigned, typeName } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import type { ResultColumn } from '../model/result-column.js';
import type { Decimal, Value } from '../model/value.js';

/** How one of MySQL's two protocols writes the types that they differ in. */
interface Protocol {
  integer(cell: Buffer, isUnsigned: boolean): bigint;
  real(cell: Buffer): number;
  date(cell: Buffer): CivilTime;
  /** In nanoseconds. */
  time(cell: Buffer): bigint;
}

const nanoseconds = (sign: number, hours: number, minutes: number, seconds: number, micros: number): bigint =>
  BigInt(sign * ((hours * 3600 + minutes * 60 + seconds) * 1e6 + micros)) * 1000n;

const BINARY: Protocol = {
  integer(cell, isUnsigned) {
    if (cell.length === 8) return isUnsigned ? cell.readBigUInt64LE() : cell.readBigInt64LE();
    return BigInt(isUnsigned ? cell.readUIntLE(0, cell.length) : cell.readIntLE(0, cell.length));
  },
  real: (cell) => (cell.length === 4 ? cell.readFloatLE() : cell.readDoubleLE()),
  // The protocol leaves out the trailing fields of a date or a time if they are zero.
  date(cell) {
    const [low = 0, high = 0, month = 0, day = 0, hour = 0, minute = 0, second = 0] = cell;
    const microsecond = cell.length > 7 ? cell.readUInt32LE(7) : 0;
    return { year: low + 256 * high, month, day, hour, minute, second, microsecond };
  },
  time(cell) {
    if (cell.length === 0) return 0n;
    const micros = cell.length > 8 ? cell.readUInt32LE(8) : 0;
    return nanoseconds(cell[0] ? -1 : 1, 24 * cell.readUInt32LE(1) + cell[5], cell[6], cell[7], micros);
  },
};

function fieldsOf(cell: Buffer): [fields: number[], micros: number] {
  const [whole, fraction = ''] = cell.toString().split('.');
  return [(whole.match(/\d+/g) ?? []).map(Number), Number(fraction.padEnd(6, '0'))];
}

const TEXT: Protocol = {
  integer: (cell) => BigInt(cell.toString()),
  real: (cell) => Number(cell.toString()),
  date(cell) {
    const [[year, month, day, hour = 0, minute = 0, second = 0], microsecond] = fieldsOf(cell);
    return { year, month, day, hour, minute, second, microsecond };
  },
  time(cell) {
    const [[hours, minutes, seconds], micros] = fieldsOf(cell);
    return nanoseconds(cell.toString().startsWith('-') ? -1 : 1, hours, minutes, seconds, micros);
  },
};

/** From a cell of the type `sent` to a value of the column, which is of the same family. JSON, ENUM and SET stay text. */
export function cellReader(
  sent: ColumnType,
  column: ResultColumn,
  { isBinary, timeZone }: { isBinary: boolean; timeZone: TimeZone },
): (cell: Buffer) => Value {
  const protocol = isBinary ? BINARY : TEXT;
  switch (familyOf(sent)) {
    case 'integer':
    case 'year': {
      const [bits, wrap] = [integerBits(column.type), isUnsigned(column.type) ? BigInt.asUintN : BigInt.asIntN];
      return (cell) => {
        const value = protocol.integer(cell, isUnsigned(sent));
        if (wrap(bits === 24 ? 32 : bits, value) === value) return value;
        throw misfit(column, String(value));
      };
    }
    case 'float':
    case 'double':
      return protocol.real;
    case 'decimal':
      return (cell) => decimalOf(cell, column);
    case 'date':
    case 'datetime':
      return (cell) => packTime(protocol.date(cell));
    case 'timestamp':
      return (cell) => instantOf(protocol.date(cell), timeZone, column);
    case 'time':
      return protocol.time;
    case 'bit':
      return (cell) => cell.reduce((bits, byte) => (bits << 8n) | BigInt(byte), 0n);
    case 'vector':
      return (cell) => castVector(column.type, cell.toString());
    default:
      return (cell) => cell;
  }
}

/** TiDB lets a computed value have more digits than its type, on either side of the point. */
function decimalOf(cell: Buffer, column: ResultColumn): Decimal {
  const [whole, fraction = ''] = cell.toString().split('.');
  const sent = { unscaled: BigInt(whole + fraction), scale: fraction.length };
  const { length, scale } = column.type;
  const unscaled = rescale(sent, scale);
  const isExact = !/[1-9]/.test(fraction.slice(scale));
  if (isExact && unscaled < powerOfTen(length) && -unscaled < powerOfTen(length)) return { unscaled, scale };
  throw misfit(column, formatDecimal(sent));
}

/** TiDB sends a TIMESTAMP as a wall time. In the hour that repeats when the clocks go back, that is ambiguous. */
function instantOf(time: CivilTime, zone: TimeZone, column: ResultColumn): Value {
  if (!isRealDate(time.year, time.month, time.day)) return packTime(time);
  const utc = zone.toUtc(secondsFromCivil(time));
  if (utc === undefined) throw misfit(column, `a time that ${zone.name} skips`);
  if (!zone.repeats(secondsFromCivil(time))) return packTime(civilFromSeconds(utc, time.microsecond));
  const problem = `TiDB gave ${formatCivil(time, 0, 0)} in column '${column.name}', a time that ${zone.name} has twice`;
  throw new TiflightError('invalid', problem, {
    remedy: "SET time_zone = '+00:00', or CAST the column to DATETIME",
    mysqlCode: MysqlCode.TruncatedWrongValue,
  });
}

function misfit({ name, type }: ResultColumn, value: string): TiflightError {
  const digits = familyOf(type) === 'decimal' ? `(${type.length},${type.scale})` : '';
  const problem = `TiDB gave ${value} in column '${name}', which its type ${typeName(type)}${digits} cannot hold in Arrow`;
  return new TiflightError('unsupported', problem, { remedy: 'CAST it to a wider type, or to CHAR' });
}
