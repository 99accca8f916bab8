import { extname } from 'node:path';
import { quoteName } from '../../model/names.js';
import type { FileFormat } from './arguments.js';
import { invalid } from './errors.js';

const PART = '`(?:[^`]|``)+`|[^\\s`.(]+';
const TABLE_NAME = new RegExp(`^(?:(${PART})\\.)?(${PART})$`);

export interface TableName {
  database?: string;
  table: string;
  /** The name in backticks, for use in a statement. */
  quoted: string;
}

/** Of `[DATABASE.]TABLE`, where a part may be in backticks. */
export function parseTableName(text: string): TableName | undefined {
  const parts = TABLE_NAME.exec(text)?.slice(1).filter(Boolean);
  const names = parts?.map((part) => (part[0] === '`' ? part.slice(1, -1).replaceAll('``', '`') : part));
  return names && { database: names.at(-2), table: names[names.length - 1], quoted: names.map(quoteName).join('.') };
}

const EXTENSIONS: Readonly<Record<FileFormat, string[]>> = {
  parquet: ['.parquet', '.pq'],
  arrow: ['.arrow', '.arrows', '.feather', '.ipc'],
  csv: ['.csv', '.tsv', '.txt'],
  jsonl: ['.jsonl', '.ndjson'],
};

export const extensionOf = (path: string): string => extname(path).toLowerCase();

export function formatOf(path: string): FileFormat {
  const formats = Object.keys(EXTENSIONS) as FileFormat[];
  const format = formats.find((name) => EXTENSIONS[name].includes(extensionOf(path)));
  if (format) return format;
  throw invalid(`The name ${path} does not show its format. Pass --format with one of ${formats.join(', ')}`);
}
