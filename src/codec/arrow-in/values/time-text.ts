import type { CivilTime } from '../../calendar.js';
import { formatDecimal } from '../../decimal.js';

const pad = (value: number | bigint, digits = 2): string => String(value).padStart(digits, '0');

/** With `scale` digits of the nanoseconds, or the date alone if that is undefined. */
export function formatCivil(time: CivilTime, nanoseconds: number, scale: number | undefined): string {
  const date = `${time.year < 0 ? time.year : pad(time.year, 4)}-${pad(time.month)}-${pad(time.day)}`;
  if (scale === undefined) return date;
  const fraction = scale > 0 ? `.${pad(nanoseconds, 9).slice(0, scale)}` : '';
  return `${date} ${pad(time.hour)}:${pad(time.minute)}:${pad(time.second)}${fraction}`;
}

/** `units / 10^scale` seconds, as a TIME literal. */
export function formatDuration(units: bigint, scale: number): string {
  const [whole, fraction] = formatDecimal({ unscaled: units < 0n ? -units : units, scale }).split('.');
  const seconds = BigInt(whole);
  const clock = `${pad(seconds / 3600n)}:${pad((seconds / 60n) % 60n)}:${pad(seconds % 60n)}`;
  return `${units < 0n ? '-' : ''}${clock}${fraction ? `.${fraction}` : ''}`;
}
