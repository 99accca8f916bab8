import { DateDay, DurationMicrosecond, TimestampMicrosecond } from 'apache-arrow';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { ResultColumn } from '../../../model/result-column.js';
import { TWO_TO_32 } from '../../bytes.js';
import { daysFromCivil, daysInMonth, isRealDate } from '../../calendar.js';
import { type ChunkColumn, isNullAt } from '../../chunk/chunk.js';
import { fixedKernel, type Kernel, type Target } from '../kernel.js';

// `chunk/date-cell.ts` describes the cell. Arrow has no zero date and no 30 February, so those are refused, or become NULL.

const NOT_A_DATE = -0x4000_0000;

/**
 * By a cell's year and month: the days from 1970 to the month's first, times 32, plus the month's length. A month is
 * worked out when it is first met, and is 0 until then. Only the pages of this table that are used take memory.
 */
const MONTHS = new Int32Array(1 << 18);

function daysOf(high: number): number {
  const month = MONTHS[high >>> 14];
  const day = (high >> 9) & 31;
  return day >= 1 && day <= (month & 31) ? (month >> 5) + day - 1 : daysByCalendar(high);
}

function daysByCalendar(high: number): number {
  const year = high >>> 18;
  const month = (high >> 14) & 15;
  const day = (high >> 9) & 31;
  if (!isRealDate(year, month, day)) return NOT_A_DATE;
  MONTHS[high >>> 14] = (daysFromCivil(year, month, 1) << 5) | daysInMonth(year, month);
  return daysFromCivil(year, month, day);
}

/** For a cell that holds no real date. `at` is its row in the frame. */
function nullOrRefuse(result: ResultColumn, column: ChunkColumn, row: number, target: Target, at: number): void {
  if (isNullAt(column, row)) return;
  if (result.zeroDates === 'null') {
    target.memory.bytes[target.validityAt + (at >> 3)] &= ~(1 << (at & 7));
    return;
  }
  const problem = `Column '${result.name}' holds a zero or impossible date, which Arrow cannot carry`;
  const remedy = "Set tiflight_zero_dates to 'text' to get all dates as text, or to 'null' to get such dates as NULL";
  throw new TiflightError('invalid', problem, { remedy, mysqlCode: MysqlCode.TruncatedWrongValue });
}

function writeDates(result: ResultColumn, column: ChunkColumn, from: number, to: number, target: Target): void {
  const { view, dataAt } = column;
  const out = target.memory.int32;
  let at = (target.dataAt >> 2) + target.rows;
  for (let row = from; row < to; row++) {
    const days = daysOf(view.getInt32(dataAt + 8 * row + 4, true));
    if (days === NOT_A_DATE) nullOrRefuse(result, column, row, target, target.rows + row - from);
    out[at++] = days === NOT_A_DATE ? 0 : days;
  }
}

function writeTimestamps(result: ResultColumn, column: ChunkColumn, from: number, to: number, target: Target): void {
  const { view, dataAt } = column;
  const out = target.memory.int32;
  let at = (target.dataAt + target.dataBytes) >> 2;
  for (let row = from; row < to; row++, at += 2) {
    const low = view.getInt32(dataAt + 8 * row, true);
    const high = view.getInt32(dataAt + 8 * row + 4, true);
    const days = daysOf(high);
    if (days === NOT_A_DATE) {
      nullOrRefuse(result, column, row, target, target.rows + row - from);
      out[at] = out[at + 1] = 0;
      continue;
    }
    const minute = ((high & 15) << 2) | (low >>> 30);
    const seconds = days * 86_400 + ((high >> 4) & 31) * 3600 + minute * 60 + ((low >> 24) & 63);
    const micros = (low >> 4) & 0xfffff;
    // The total can pass 2^53. Its low half is exact in 32-bit arithmetic, and a double is near enough for the high.
    const lowHalf = (Math.imul(seconds, 1e6) + micros) >>> 0;
    out[at] = lowHalf;
    out[at + 1] = Math.round((seconds * 1e6 + micros - lowHalf) / TWO_TO_32);
  }
}

/** A TIME is i64 nanoseconds, and at 839 hours at most they fit a double. */
function writeDurations({ view, dataAt }: ChunkColumn, from: number, to: number, target: Target): void {
  const out = target.memory.int32;
  let at = (target.dataAt + target.dataBytes) >> 2;
  for (let cell = dataAt + 8 * from; cell < dataAt + 8 * to; cell += 8) {
    const micros = Math.trunc((view.getInt32(cell + 4, true) * TWO_TO_32 + view.getUint32(cell, true)) / 1000);
    out[at++] = micros;
    out[at++] = Math.floor(micros / TWO_TO_32);
  }
}

export function dateKernel(result: ResultColumn): Kernel {
  const write: Kernel['write'] = (column, from, to, target) => writeDates(result, column, from, to, target);
  return { ...fixedKernel(new DateDay(), 4, write), addsNulls: true };
}

/** The chunk must have been asked for in UTC if `zone` is given. */
export function timestampKernel(result: ResultColumn, zone?: string): Kernel {
  const write: Kernel['write'] = (column, from, to, target) => writeTimestamps(result, column, from, to, target);
  return { ...fixedKernel(new TimestampMicrosecond(zone), 8, write), addsNulls: true };
}

export const durationKernel = (): Kernel => fixedKernel(new DurationMicrosecond(), 8, writeDurations);
