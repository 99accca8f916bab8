import { findCollation } from '../../codec/collation/collations.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { TableOption } from '../../sql/ast/ddl.js';
import { mysqlError } from '../../tidb/mysql-errors.js';

export interface TextEncoding {
  charset: string;
  collate: string;
}

const CHARSETS = new Map([
  ['utf8mb4', { maxBytes: 4, collation: 'utf8mb4_bin' }],
  ['utf8', { maxBytes: 3, collation: 'utf8_bin' }],
  ['latin1', { maxBytes: 1, collation: 'latin1_bin' }],
  ['ascii', { maxBytes: 1, collation: 'ascii_bin' }],
  ['gbk', { maxBytes: 2, collation: 'gbk_chinese_ci' }],
  ['binary', { maxBytes: 1, collation: 'binary' }],
]);

export const SERVER_ENCODING: TextEncoding = { charset: 'utf8mb4', collate: 'utf8mb4_bin' };
export const BINARY_ENCODING: TextEncoding = { charset: 'binary', collate: 'binary' };

function factsOf(charset: string) {
  const facts = CHARSETS.get(charset);
  if (!facts) throw mysqlError(MysqlCode.UnknownCharacterSet, `Unknown character set: '${charset}'`);
  return facts;
}

export const maxBytesPerCharacter = (charset: string): number => factsOf(charset).maxBytes;
export const defaultCollation = (charset: string): string => factsOf(charset).collation;

/** Either of the two implies the other; with neither, the enclosing table's or database's pair holds. */
export function resolveEncoding(stated: Partial<TextEncoding>, inherited: TextEncoding): TextEncoding {
  const charset = stated.charset?.replace('utf8mb3', 'utf8');
  const collate = stated.collate?.replace('utf8mb3', 'utf8');
  if (collate === undefined) {
    if (charset === undefined) return { charset: inherited.charset, collate: inherited.collate };
    return { charset, collate: defaultCollation(charset) };
  }
  const owner = findCollation(collate)?.charset;
  if (!owner) throw mysqlError(MysqlCode.UnknownCollation, `Unknown or unsupported collation: '${collate}'`);
  if (charset !== undefined && charset !== owner) {
    throw mysqlError(
      MysqlCode.CollationCharsetMismatch,
      `COLLATION '${collate}' is not valid for CHARACTER SET '${charset}'`,
    );
  }
  return { charset: owner, collate };
}

export function encodingOfOptions(options: readonly TableOption[], inherited: TextEncoding): TextEncoding {
  const stated = (name: string) => options.findLast((option) => option.name === name)?.value;
  return resolveEncoding({ charset: stated('charset'), collate: stated('collate') }, inherited);
}
