import type { CivilTime } from './calendar.js';

// How rows and keys hold a date (`ToPackedUint` in TiDB's pkg/types/time.go): year * 13 + month at bit 46, day at 41,
// hour at 36, minute at 30, second at 24, microseconds below. Chunks and JSON use another layout.

export function packTime({ year, month, day, hour, minute, second, microsecond }: CivilTime): bigint {
  const seconds = ((year * 13 + month) * 32 + day) * 2 ** 17 + ((hour << 12) | (minute << 6) | second);
  return (BigInt(seconds) << 24n) | BigInt(microsecond);
}

export function unpackTime(packed: bigint): CivilTime {
  const date = Number(packed >> 41n);
  const clock = Number((packed >> 24n) & 0x1ffffn);
  return {
    year: Math.floor((date >> 5) / 13),
    month: (date >> 5) % 13,
    day: date & 31,
    hour: clock >> 12,
    minute: (clock >> 6) & 63,
    second: clock & 63,
    microsecond: Number(packed & 0xffffffn),
  };
}
