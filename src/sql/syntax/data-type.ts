import { MysqlCode } from '../../model/mysql-codes.js';
import type { CastType } from '../ast/expression.js';
import type { DataType, DataTypeName } from '../ast/table-definition.js';
import type { Cursor } from './cursor.js';
import { syntaxError } from './errors.js';
import { acceptLiteral } from './literal.js';
import { acceptCharsetKeyword, parseCharset } from './names.js';
import { wordSet } from './words.js';

/** Each type's spellings. Of two that begin alike, the longer comes first. */
const SPELLINGS: [DataTypeName, string][] = [
  ['tinyint', 'TINYINT, INT1, BOOL, BOOLEAN'],
  ['smallint', 'SMALLINT, INT2'],
  ['mediumint', 'MEDIUMINT, MIDDLEINT, INT3'],
  ['int', 'INT, INTEGER, INT4'],
  ['bigint', 'BIGINT, INT8'],
  ['decimal', 'DECIMAL, DEC, NUMERIC, FIXED'],
  ['float', 'FLOAT, FLOAT4'],
  ['double', 'DOUBLE PRECISION, DOUBLE, REAL, FLOAT8'],
  ['bit', 'BIT'],
  ['varchar', 'VARCHAR, VARCHARACTER, CHAR VARYING, CHARACTER VARYING'],
  ['varchar', 'NVARCHAR, NCHAR VARCHAR, NCHAR VARCHARACTER, NCHAR VARYING'],
  ['varchar', 'NATIONAL VARCHAR, NATIONAL VARCHARACTER, NATIONAL CHAR VARYING, NATIONAL CHARACTER VARYING'],
  ['char', 'CHAR, CHARACTER, NCHAR, NATIONAL CHAR, NATIONAL CHARACTER'],
  ['binary', 'BINARY'],
  ['varbinary', 'VARBINARY'],
  ['tinyblob', 'TINYBLOB'],
  ['blob', 'BLOB'],
  ['mediumblob', 'MEDIUMBLOB, LONG VARBINARY'],
  ['longblob', 'LONGBLOB'],
  ['tinytext', 'TINYTEXT'],
  ['text', 'TEXT'],
  ['mediumtext', 'MEDIUMTEXT, LONG VARCHAR, LONG VARCHARACTER, LONG CHAR VARYING, LONG CHARACTER VARYING, LONG'],
  ['longtext', 'LONGTEXT'],
  ['enum', 'ENUM'],
  ['set', 'SET'],
  ['json', 'JSON'],
  ['vector', 'VECTOR < FLOAT >, VECTOR'],
  ['date', 'DATE'],
  ['datetime', 'DATETIME'],
  ['timestamp', 'TIMESTAMP'],
  ['time', 'TIME'],
  ['year', 'YEAR, SQL_TSI_YEAR'],
];
const TYPE_NAMES = SPELLINGS.flatMap(([name, list]) =>
  list.split(', ').map((words) => ({ name, keys: words.split(' ') })),
);

const WITHOUT_LENGTH = wordSet('tinyblob mediumblob longblob tinytext mediumtext longtext enum set json date');
const WITH_SCALE = wordSet('decimal float double');
const WITH_SIGN = wordSet('tinyint smallint mediumint int bigint decimal float double year');
const WITH_CHARSET = wordSet('char varchar tinytext text mediumtext longtext enum set');
const CHARSET_WORDS = { ascii: 'latin1', unicode: 'ucs2', byte: 'binary' };

const MAX_FLOAT_BITS = 24;
const MAX_DOUBLE_BITS = 53;

type Size = Pick<DataType, 'length' | 'scale'>;

export function parseDataType(cursor: Cursor): DataType {
  const { start, key } = cursor;
  const { name, keys } = TYPE_NAMES.find((type) => cursor.at(...type.keys)) ?? cursor.fail('a column type');
  cursor.expect(...keys);
  const size = key.startsWith('BOOL') ? { length: 1 } : parseSizeOf(cursor, name);
  const elements = name === 'enum' || name === 'set' ? cursor.listInParentheses(parseElement) : undefined;
  const signs = WITH_SIGN.has(name) ? cursor.repeat(() => cursor.acceptAny('UNSIGNED', 'SIGNED', 'ZEROFILL')) : [];
  const zerofill = signs.includes('zerofill');
  const text = WITH_CHARSET.has(name) ? parseTextAttributes(cursor) : { binary: false };
  const bits = name === 'float' && size.scale === undefined ? size.length : undefined;
  const sized =
    bits === undefined ? { name, ...size } : { name: floatOf(cursor, start, bits, MysqlCode.WrongFieldSpec) };
  return cursor.node(start, {
    ...sized,
    elements,
    unsigned: zerofill || signs.includes('unsigned'),
    zerofill,
    ...text,
  });
}

function parseSizeOf(cursor: Cursor, name: DataTypeName): Size {
  if (WITHOUT_LENGTH.has(name)) return {};
  if ((name === 'varchar' || name === 'varbinary') && cursor.key !== '(') cursor.fail('a length in parentheses');
  return acceptSize(cursor, WITH_SCALE.has(name));
}

function acceptSize(cursor: Cursor, withScale: boolean): Size {
  if (cursor.key !== '(') return {};
  return cursor.inParentheses(() => ({
    length: cursor.integer(),
    scale: withScale && cursor.accept(',') ? cursor.integer() : undefined,
  }));
}

/** The lone number in `FLOAT(p)` counts bits, and only chooses the type. */
function floatOf(cursor: Cursor, start: number, bits: number, mysqlCode: number): 'float' | 'double' {
  if (bits <= MAX_DOUBLE_BITS) return bits <= MAX_FLOAT_BITS ? 'float' : 'double';
  throw syntaxError(cursor.text, start, `expected a precision of at most ${MAX_DOUBLE_BITS}`, mysqlCode);
}

function parseElement(cursor: Cursor): string {
  const { kind } = cursor.peek();
  const literal = kind === 'hex' || kind === 'bit' ? acceptLiteral(cursor) : undefined;
  const element = literal && 'bytes' in literal ? new TextDecoder().decode(literal.bytes) : cursor.string();
  let end = element.length;
  while (element[end - 1] === ' ') end--;
  return element.slice(0, end);
}

function parseTextAttributes(cursor: Cursor): Pick<DataType, 'binary' | 'charset'> {
  const word = cursor.acceptAny('ASCII', 'UNICODE', 'BYTE');
  return word ? { binary: false, charset: CHARSET_WORDS[word] } : parseCharsetAndBinary(cursor);
}

function parseCharsetAndBinary(cursor: Cursor): Pick<DataType, 'binary' | 'charset'> {
  const before = cursor.accept('BINARY');
  const charset = acceptCharsetKeyword(cursor) ? parseCharset(cursor) : undefined;
  return { charset, binary: before || cursor.accept('BINARY') };
}

export function parseCastType(cursor: Cursor): CastType {
  const { start } = cursor;
  const sign = cursor.acceptAny('SIGNED', 'UNSIGNED');
  if (sign) {
    cursor.acceptAny('INTEGER', 'INT');
    return cursor.node(start, { name: sign });
  }
  if (cursor.acceptAny('CHAR', 'CHARACTER')) {
    return cursor.node(start, { name: 'char', ...acceptSize(cursor, false), ...parseCharsetAndBinary(cursor) });
  }
  if (cursor.acceptAny('DECIMAL', 'DEC')) return cursor.node(start, { name: 'decimal', ...acceptSize(cursor, true) });
  if (cursor.acceptAny('DOUBLE', 'REAL')) return cursor.node(start, { name: 'double' });
  if (cursor.accept('FLOAT')) {
    return cursor.node(start, {
      name: floatOf(cursor, start, acceptSize(cursor, true).length ?? 0, MysqlCode.TooBigPrecision),
    });
  }
  const sized = cursor.acceptAny('BINARY', 'DATETIME', 'TIME', 'VECTOR');
  if (sized === 'vector') cursor.accept('<', 'FLOAT', '>');
  if (sized) return cursor.node(start, { name: sized, ...acceptSize(cursor, false) });
  return cursor.node(start, { name: cursor.expectAny('DATE', 'YEAR', 'JSON') });
}
