import { quoteName } from '../../model/names.js';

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
