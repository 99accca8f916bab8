import { type Data, DataType, DateUnit } from 'apache-arrow';
import { familyOf, LAST_TIMESTAMP } from '../../../model/column-type.js';
import { civilFromDays } from '../../calendar.js';
import { wrongTime } from '../../cast/errors.js';
import type { TimeZone } from '../../time-zone.js';
import { wordsOf } from '../values/buffers.js';
import { dateText } from '../values/cell-text.js';
import {
  DAY_SECONDS,
  END_SECOND,
  FIRST_SECOND,
  isInstant,
  isNearCalendar,
  SECOND_NANOS,
  TimeValues,
} from '../values/time-values.js';
import { type CellTarget, type Kernel, storeOf } from './kernel.js';

const FIRST_DAY = (FIRST_SECOND / DAY_SECONDS) | 0;
const END_DAY = (END_SECOND / DAY_SECONDS) | 0;
const BEYOND_CALENDAR = 'the year must be from 0 to 9999';

/**
 * From a date or a timestamp, into DATE, DATETIME or TIMESTAMP. Where one side is an instant and the other a wall
 * time, the connection's zone relates them, as in TiDB.
 */
export const intoDate: Kernel = (data, target) => {
  const { type, timeZone } = target;
  const isDate = familyOf(type) === 'date';
  if (DataType.isDate(data.type) && data.type.unit === DateUnit.DAY && familyOf(type) !== 'timestamp') {
    return storeOf(new DaysIntoWallTime(data, target));
  }
  const values = new TimeValues(data);
  const fromInstant = isInstant(data.type);
  const step = SECOND_NANOS / 10 ** Math.max(type.scale, 0);
  const secondsOrReason = familyOf(type) === 'timestamp' ? timestampSeconds : wallSeconds;
  const clockMayJump = !fromInstant && timeZone.fixedOffset === undefined;
  return (row) => {
    values.seek(row);
    const nanoseconds = isDate ? 0 : Math.round(values.nanoseconds / step) * step;
    const carry = nanoseconds === SECOND_NANOS ? 1 : 0;
    if (carry && clockMayJump) return false;
    const seconds = secondsOrReason(values.seconds + carry, fromInstant, timeZone);
    if (typeof seconds === 'string') throw wrongTime(type, dateText(data, row, timeZone), seconds);
    storeTime(target, seconds, carry ? 0 : nanoseconds / 1000, isDate);
    return true;
  };
};

/** The upper half of each packed date that has been met, for the days from 1970 to 2149. Its lower half is 0. */
const packedDays = new Int32Array(2 ** 16);

class DaysIntoWallTime {
  private readonly words: Int32Array;

  constructor(
    private readonly data: Data,
    private readonly target: CellTarget,
  ) {
    this.words = wordsOf(data.values);
  }

  store(row: number): boolean {
    const { cells, position } = this.target;
    const days = this.words[row];
    const isListed = days >= 0 && days < packedDays.length;
    if (isListed && packedDays[days] !== 0) cells.setInt64(position, 0, packedDays[days]);
    else {
      this.compute(row);
      if (isListed) packedDays[days] = cells.high(position);
    }
    return true;
  }

  private compute(row: number): void {
    const { cells, position, type, timeZone } = this.target;
    const days = this.words[row];
    if (days < FIRST_DAY || days >= END_DAY) throw wrongTime(type, dateText(this.data, row, timeZone), BEYOND_CALENDAR);
    const { year, month, day } = civilFromDays(days);
    cells.setPackedTime(position, year, month, day, 0, 0, 0, 0);
  }
}

function wallSeconds(seconds: number, fromInstant: boolean, timeZone: TimeZone): number | string {
  const wall = fromInstant && isNearCalendar(seconds) ? timeZone.toWall(seconds) : seconds;
  return wall >= FIRST_SECOND && wall < END_SECOND ? wall : BEYOND_CALENDAR;
}

function timestampSeconds(seconds: number, fromInstant: boolean, timeZone: TimeZone): number | string {
  const utc = !fromInstant && isNearCalendar(seconds) ? timeZone.toUtc(seconds) : seconds;
  if (utc === undefined) return `the clocks of ${timeZone.name} skipped it`;
  if (utc >= 1 && utc <= LAST_TIMESTAMP) return utc;
  return 'a TIMESTAMP holds 1970-01-01 00:00:01 to 2038-01-19 03:14:07 UTC. A DATETIME holds more';
}

function storeTime({ cells, position }: CellTarget, seconds: number, microsecond: number, isDate: boolean): void {
  const days = Math.floor(seconds / DAY_SECONDS);
  const clock = isDate ? 0 : seconds - days * DAY_SECONDS;
  const { year, month, day } = civilFromDays(days);
  cells.setPackedTime(position, year, month, day, (clock / 3600) | 0, ((clock / 60) | 0) % 60, clock % 60, microsecond);
}
