// Hive's partitions: a folder named `day=2024-01-31` gives a column to the files under it.
import { type DataType, DateDay, Int64, Utf8 } from 'apache-arrow';
import { isDate } from '../text/typed-data.js';
import { isPartitionName } from './file-kinds.js';

const NULL_VALUE = '__HIVE_DEFAULT_PARTITION__';

export interface Partition {
  key: string;
  value: string | null;
}

/** Writers escape some characters as URLs do. A `%` that begins no escape stands for itself. */
const unescaped = (text: string): string =>
  text.replace(/(%[\da-f]{2})+/gi, (escapes) => {
    try {
      return decodeURIComponent(escapes);
    } catch {
      return escapes;
    }
  });

export function partitionsIn(folders: string): Partition[] {
  return folders
    .split('/')
    .filter(isPartitionName)
    .map((name) => {
      const [key, value] = name.split(/=(.*)/s);
      return { key: unescaped(key), value: value === NULL_VALUE ? null : unescaped(value) };
    });
}

export function partitionType(values: readonly (string | null)[]): DataType {
  const known = values.filter((value) => value !== null);
  if (known.length === 0) return new Utf8();
  if (known.every((text) => /^(0|-?[1-9]\d{0,17})$/.test(text))) return new Int64();
  return known.every((text) => /^\d{4}-\d\d-\d\d$/.test(text) && isDate(text)) ? new DateDay() : new Utf8();
}

/** Any character that a path or some reader gives a meaning is escaped, and so is a word that one would take for NULL. */
export function partitionFolder({ key, value }: Partition): string {
  const escaped = (text: string) =>
    text.replace(/^[._]|^N(?=ULL$)|[ .]$|[^\p{L}\p{N} ._-]/giu, (character) =>
      Buffer.from(character).toString('hex').toUpperCase().replace(/../g, '%$&'),
    );
  return `${escaped(key)}=${value === null ? NULL_VALUE : escaped(value)}`;
}
