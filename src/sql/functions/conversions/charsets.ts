import type { ColumnType } from '../../../model/column-type.js';
import { unsupported } from '../../errors.js';
import type { BindSettings } from '../definition.js';
import { binaryType, stringType } from './types.js';

const CHARSETS = ['ascii', 'latin1', 'utf8', 'utf8mb4', 'gbk'];

/** A string under the character set's default collation. */
export function typeOfCharset(charset: string, length: number, { newCollations }: BindSettings): ColumnType {
  if (charset === 'binary') return binaryType(length);
  if (!CHARSETS.includes(charset)) throw unsupported(`the character set ${charset}`);
  return stringType(length, charset, charset === 'gbk' && newCollations ? 'gbk_chinese_ci' : `${charset}_bin`);
}

/** Only then are bytes that the character set lacks NULL. */
export const isStrictMode = ({ sqlMode }: BindSettings): boolean =>
  sqlMode.has('STRICT_TRANS_TABLES') || sqlMode.has('STRICT_ALL_TABLES');
