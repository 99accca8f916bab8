import { familyOf, MAX_FSP } from '../../../model/column-type.js';
import type { ResultColumn } from '../../../model/result-column.js';
import { formatCivil, formatDuration } from '../../arrow-in/values/time-text.js';
import { type CivilTime, isRealDate } from '../../calendar.js';
import { dateCellAt } from '../../chunk/date-cell.js';
import { civilFromSeconds, parseTimeZone, secondsFromCivil } from '../../time-zone.js';
import type { Kernel } from '../kernel.js';
import { printingKernel } from './strings.js';

/** Dates as TiDB prints them, which holds zero dates too. */
export function dateTextKernel({ name, type, zoneName = 'UTC' }: ResultColumn): Kernel {
  const scale = familyOf(type) === 'date' ? undefined : type.scale >= 0 ? type.scale : MAX_FSP;
  const wallText = (time: CivilTime) => formatCivil(time, time.microsecond * 1000, scale);
  const zone = parseTimeZone(zoneName);
  const instantText = (time: CivilTime): string => {
    if (!isRealDate(time.year, time.month, time.day)) return wallText(time);
    const utc = secondsFromCivil(time);
    const wall = zone.toWall(utc);
    const text = wallText(civilFromSeconds(wall, time.microsecond));
    // In the hour that comes twice, the bare text would be read back as the other instant.
    return zone.toUtc(wall) === utc ? text : text + offsetText(wall - utc);
  };
  const textOf = familyOf(type) === 'timestamp' ? instantText : wallText;
  return printingKernel(name, (column, row, out) => {
    out.bytes(Buffer.from(textOf(dateCellAt(column.view, column.dataAt + 8 * row))));
  });
}

const offsetText = (seconds: number): string =>
  (seconds < 0 ? '' : '+') + formatDuration(BigInt(seconds), 0).replace(/:00$/, '');
