import { type Data, DataType, DateUnit } from 'apache-arrow';
import { TWO_TO_32 } from '../../bytes.js';
import { daysFromCivil } from '../../calendar.js';
import { wordsOf } from './buffers.js';

export const DAY_SECONDS = 86_400;
export const SECOND_NANOS = 1e9;
export const FIRST_SECOND = daysFromCivil(0, 1, 1) * DAY_SECONDS;
export const END_SECOND = daysFromCivil(10_000, 1, 1) * DAY_SECONDS;
const HALF_WORD = 2 ** 16;

/** Whether it is worth asking a time zone about. */
export const isNearCalendar = (seconds: number): boolean =>
  seconds >= FIRST_SECOND - DAY_SECONDS && seconds < END_SECOND + DAY_SECONDS;

/** Whether values are points in time, as opposed to readings of some wall clock. */
export const isInstant = (type: DataType): boolean => DataType.isTimestamp(type) && Boolean(type.timezone);

/** Splits a date or a timestamp into seconds since 1970 and nanoseconds after those: `seek`, then read the fields. */
export class TimeValues {
  seconds = 0;
  nanoseconds = 0;
  private readonly words: Int32Array;
  private readonly isDays: boolean;
  private readonly unitsPerSecond: number;

  constructor({ type, values }: Data) {
    this.words = wordsOf(values);
    this.isDays = DataType.isDate(type) && type.unit === DateUnit.DAY;
    this.unitsPerSecond = DataType.isTimestamp(type) ? 1000 ** type.unit : 1000;
  }

  seek(row: number): void {
    if (this.isDays) this.seconds = this.words[row] * DAY_SECONDS;
    else this.divide(this.words[2 * row], this.words[2 * row + 1]);
  }

  /** Long division, in steps small enough for a double to be exact. */
  private divide(low: number, high: number): void {
    const divisor = this.unitsPerSecond;
    const top = Math.floor(high / divisor);
    const upper = (high - top * divisor) * HALF_WORD + (low >>> 16);
    const middle = Math.floor(upper / divisor);
    const lower = (upper - middle * divisor) * HALF_WORD + (low & 0xffff);
    const bottom = Math.floor(lower / divisor);
    this.seconds = top * TWO_TO_32 + middle * HALF_WORD + bottom;
    this.nanoseconds = (lower - bottom * divisor) * (SECOND_NANOS / divisor);
  }
}
