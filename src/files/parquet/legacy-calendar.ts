// Spark 2, and later ones in LEGACY mode, count the days before 15 October 1582 by the Julian calendar. As Spark's
// RebaseDateTime does, this keeps the year, month and day that were written.
import { type Data, DataType } from 'apache-arrow';
import type { FileMetaData } from 'hyparquet';
import { nullTest } from '../../codec/arrow-in/values/buffers.js';
import { daysFromCivil } from '../../codec/calendar.js';

const FIRST_GREGORIAN_DAY = daysFromCivil(1582, 10, 15);
/** Before it, Spark's old and new tables of time zones differ too. */
const FIRST_ZONED_DAY = daysFromCivil(1900, 1, 1);
/** From the Julian 1 March of the year 0 to 1970. */
const JULIAN_DAYS_TO_EPOCH = 719_470;
const DAYS_IN_4_YEARS = 1461;

function rebased(days: number): number {
  if (days >= FIRST_GREGORIAN_DAY) return days;
  const count = days + JULIAN_DAYS_TO_EPOCH;
  const year = Math.floor((4 * count + 3) / DAYS_IN_4_YEARS);
  const dayOfYear = count - Math.floor((DAYS_IN_4_YEARS * year) / 4);
  return daysFromCivil(year, 3, 1) + dayOfYear;
}

/** Changes a column's values in place. Nothing if the file has today's calendar. */
export function rebaserOf(metadata: FileMetaData, isInt96: boolean): ((data: Data) => void) | undefined {
  const fact = (name: string) => metadata.key_value_metadata?.find(({ key }) => key === `org.apache.spark.${name}`);
  const isOld = Number.parseFloat(fact('version')?.value ?? '') < (isInt96 ? 3.1 : 3);
  if (!isOld && !fact(isInt96 ? 'legacyINT96' : 'legacyDateTime')) return undefined;
  const isUtc = /^(Etc\/)?(UTC|GMT|Z)$/.test(fact('timeZone')?.value ?? '');
  return (data) => {
    const { type, values, length } = data;
    if (DataType.isDate(type)) for (let row = 0; row < length; row++) values[row] = rebased(values[row]);
    // Spark never rebases its timestamps without a zone.
    if (!DataType.isTimestamp(type) || !(isInt96 || type.timezone)) return;
    const [day, isNull] = [86_400n * 1000n ** BigInt(type.unit), nullTest(data)];
    for (let row = 0; row < length; row++) {
      const value: bigint = values[row];
      if (value >= BigInt(FIRST_ZONED_DAY) * day || isNull?.(row)) continue;
      if (!isUtc) {
        const remedy = 'Write it again with Spark 3.1 or later, in the rebase mode CORRECTED';
        throw new Error(`a time before 1900 in Spark's legacy calendar depends on the writer's time zone. ${remedy}`);
      }
      const days = Number((value - day + 1n) / day);
      values[row] = value + BigInt(rebased(days) - days) * day;
    }
  };
}
