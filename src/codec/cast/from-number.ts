import { type ColumnType, familyOf, typeName } from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { formatCivil } from '../arrow-in/values/time-text.js';
import type { TimeZone } from '../time-zone.js';
import { castDate } from './date.js';
import { castError, wrongTime } from './errors.js';
import { dateFromNumber } from './lenient-date.js';

// Where INSERT takes an integer otherwise than it takes the same digits as text.

/** An ENUM's position from 1, or a SET's bits, even if a member is named by these digits. */
export function castNumberToMembers(type: ColumnType, number: bigint): bigint {
  const count = BigInt(type.elements.length);
  if (familyOf(type) === 'enum' ? number >= 1n && number <= count : number >> count === 0n) return number;
  throw castError(
    MysqlCode.DataTruncated,
    `Data truncated: '${number}' is out of range for the ${count} members of the ${typeName(type)}`,
  );
}

export function castNumberToDate(type: ColumnType, digits: string, zone: TimeZone): bigint {
  const time = dateFromNumber(digits, { scale: 0, zone, allowsInvalidDates: false });
  if (time) return castDate(type, formatCivil(time, 0, 0), zone, false);
  throw wrongTime(type, digits, 'a number is read as YYYYMMDD or YYYYMMDDhhmmss, not as a count from 1970');
}
