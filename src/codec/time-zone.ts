import { LRUCache } from 'lru-cache';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { type CivilTime, civilFromDays, daysFromCivil } from './calendar.js';

// Times here are whole seconds since 1970-01-01 00:00:00, read either in UTC or on the zone's wall clock.

const DAY = 86_400;
const MAX_CACHED_DAYS = 50_000;
/** Every statement asks for its zone, and Intl takes half a millisecond to make one. */
const NAMED_ZONES = new LRUCache<string, TimeZone>({ max: 1000 });

export class TimeZone {
  constructor(
    /** An IANA name, or an offset such as `+08:00`. */
    readonly name: string,
    /** Seconds east of UTC, if that never changes. */
    readonly fixedOffset: number | undefined,
    /** Seconds east of UTC at an instant. */
    readonly offsetAt: (utcSeconds: number) => number,
  ) {}

  toWall(utcSeconds: number): number {
    return utcSeconds + this.offsetAt(utcSeconds);
  }

  /**
   * Undefined for a time that the clocks skipped. For one that they showed twice, TiDB starts from the offset at the
   * instant that reads the same in UTC, which picks the first west of Greenwich and the second east of it.
   */
  toUtc(wallSeconds: number): number | undefined {
    const utcSeconds = wallSeconds - this.offsetAt(wallSeconds - this.offsetAt(wallSeconds));
    return this.toWall(utcSeconds) === wallSeconds ? utcSeconds : undefined;
  }

  /** Whether the clocks showed this time twice. */
  repeats(wallSeconds: number): boolean {
    const [before, after] = [this.offsetAt(wallSeconds - DAY), this.offsetAt(wallSeconds + DAY)];
    return before !== after && [before, after].every((offset) => this.offsetAt(wallSeconds - offset) === offset);
  }
}

const fixedZone = (name: string, offset: number): TimeZone => new TimeZone(name, offset, () => offset);

export const UTC = fixedZone('UTC', 0);

/** What `SET time_zone` takes. `SYSTEM` is UTC, so that no result depends on where the process runs. */
export function parseTimeZone(text: string): TimeZone {
  if (/^(system|utc)$/i.test(text)) return UTC;
  const zone = /^[+-]/.test(text) ? offsetZone(text) : (NAMED_ZONES.get(text) ?? namedZone(text));
  if (zone) return zone;
  throw new TiflightError(
    'invalid',
    `Unknown or incorrect time zone: '${text}'. Use a name such as 'Europe/Berlin' or an offset from -12:59 to +14:00`,
    { mysqlCode: MysqlCode.UnknownTimeZone },
  );
}

export function secondsFromCivil({ year, month, day, hour, minute, second }: CivilTime): number {
  return daysFromCivil(year, month, day) * DAY + hour * 3600 + minute * 60 + second;
}

export function civilFromSeconds(seconds: number, microsecond = 0): CivilTime {
  const days = Math.floor(seconds / DAY);
  const clock = seconds - days * DAY;
  const { year, month, day } = civilFromDays(days);
  return {
    year,
    month,
    day,
    hour: (clock / 3600) | 0,
    minute: ((clock / 60) | 0) % 60,
    second: clock % 60,
    microsecond,
  };
}

function offsetZone(text: string): TimeZone | undefined {
  const [, sign, hours, minutes] = /^([+-])(\d{1,2}):([0-5]?\d)$/.exec(text) ?? [];
  if (!sign) return undefined;
  const offset = signedSeconds(sign, hours, minutes);
  if (offset <= -13 * 3600 || offset > 14 * 3600) return undefined;
  return fixedZone(`${sign}${hours.padStart(2, '0')}:${minutes.padStart(2, '0')}`, offset);
}

function signedSeconds(sign = '+', hours = '0', minutes = '0', seconds = '0'): number {
  const total = Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds);
  return sign === '-' ? 0 - total : total;
}

/** Intl also knows abbreviations of its own, which TiDB refuses and which mislead: its BST is Bangladesh. */
const THREE_LETTER_NAMES = /^(CET|EET|EST|GMT|HST|MET|MST|PRC|ROC|ROK|UCT|WET)$/i;

const offsetsByZone = new Map<string, (utcSeconds: number) => number>();

function namedZone(name: string): TimeZone | undefined {
  if (!/^[a-z]/i.test(name) || (name.length === 3 && !THREE_LETTER_NAMES.test(name))) return undefined;
  let format: Intl.DateTimeFormat;
  try {
    format = new Intl.DateTimeFormat('en-US', { timeZone: name, timeZoneName: 'longOffset', year: 'numeric' });
  } catch {
    return undefined;
  }
  const canonical = format.resolvedOptions().timeZone;
  const offsetAt = offsetsByZone.get(canonical) ?? cachedByDay((seconds) => askOffset(format, seconds));
  offsetsByZone.set(canonical, offsetAt);
  const zone = new TimeZone(canonical.toLowerCase() === name.toLowerCase() ? canonical : name, undefined, offsetAt);
  NAMED_ZONES.set(name, zone);
  return zone;
}

function askOffset(format: Intl.DateTimeFormat, utcSeconds: number): number {
  const text = format.format(utcSeconds * 1000);
  const [, sign, hours, minutes, seconds] = /GMT([+-])(\d+):(\d+)(?::(\d+))?/.exec(text) ?? [];
  return signedSeconds(sign, hours, minutes, seconds);
}

interface DayOffsets {
  before: number;
  after: number;
  changesAt: number;
}

/** Intl takes microseconds a call, so it is asked once about each day. No zone changes its offset twice in one. */
function cachedByDay(ask: (utcSeconds: number) => number): (utcSeconds: number) => number {
  const days = new Map<number, DayOffsets>();
  return (utcSeconds) => {
    const day = Math.floor(utcSeconds / DAY);
    let offsets = days.get(day);
    if (!offsets) {
      if (days.size >= MAX_CACHED_DAYS) days.clear();
      offsets = findChange(ask, day * DAY, (day + 1) * DAY);
      days.set(day, offsets);
    }
    return utcSeconds < offsets.changesAt ? offsets.before : offsets.after;
  };
}

function findChange(ask: (utcSeconds: number) => number, start: number, end: number): DayOffsets {
  const [before, after] = [ask(start), ask(end)];
  let [low, high] = [start, end];
  while (before !== after && high - low > 1) {
    const middle = Math.floor((low + high) / 2);
    if (ask(middle) === before) low = middle;
    else high = middle;
  }
  return { before, after, changesAt: high };
}
