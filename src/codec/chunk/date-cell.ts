import type { CivilTime } from '../calendar.js';

/** A date's cell is a u64: year at bit 50, month at 46, day at 41, hour at 36, minute at 30, second at 24, microseconds at 4. */
export function dateCellAt(view: DataView, at: number): CivilTime {
  const low = view.getInt32(at, true);
  const high = view.getInt32(at + 4, true);
  return {
    year: high >>> 18,
    month: (high >> 14) & 15,
    day: (high >> 9) & 31,
    hour: (high >> 4) & 31,
    minute: ((high & 15) << 2) | (low >>> 30),
    second: (low >> 24) & 63,
    microsecond: (low >> 4) & 0xfffff,
  };
}
