export type FileFormat = 'parquet' | 'arrow' | 'csv' | 'jsonl';

const EXTENSIONS: Readonly<Record<FileFormat, string[]>> = {
  parquet: ['parquet', 'pq'],
  arrow: ['arrow', 'arrows', 'feather', 'ipc'],
  csv: ['csv', 'tsv', 'txt'],
  jsonl: ['jsonl', 'ndjson', 'json'],
};
const SUFFIX = /\.(\w+?)(?:\.(?:gz|gzip|zst|zstd))?$/i;

export const nameIn = (path: string): string => path.slice(path.lastIndexOf('/') + 1);
export const parentOf = (path: string): string => path.slice(0, Math.max(0, path.lastIndexOf('/')));
export const withoutSuffix = (name: string): string => name.replace(SUFFIX, '');

export function formatByName(name: string): FileFormat | undefined {
  const extension = SUFFIX.exec(name)?.[1].toLowerCase() ?? '';
  return (Object.keys(EXTENSIONS) as FileFormat[]).find((format) => EXTENSIONS[format].includes(extension));
}

export const isPartitionName = (name: string): boolean => /^[^=]+=/.test(name);

/** Writers keep their markers and unfinished files under such names, and people their notes. */
export const isPassedOver = (name: string): boolean =>
  name.startsWith('.') ||
  (name.startsWith('_') && !isPartitionName(name)) ||
  /^(README|LICENSE)(\.txt)?$|^[^=]*\.(md|crc)$|_\$folder\$$/.test(name);
