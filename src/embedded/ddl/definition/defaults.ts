import { parseType } from '../../../catalog/parse-table.js';
import { asBuffer } from '../../../codec/bytes.js';
import { packTime } from '../../../codec/packed-time.js';
import { civilFromSeconds, type TimeZone } from '../../../codec/time-zone.js';
import { valueText } from '../../../codec/value-text.js';
import { type ColumnType, familyOf, isBinaryString, isNotNull, TypeCode } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { quoteName } from '../../../model/names.js';
import type { Value } from '../../../model/value.js';
import type { Expression, FunctionCall } from '../../../sql/ast/expression.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { isBlob } from '../../../write/definition/data-types.js';
import { notEmbedded } from '../errors.js';
import { type Constant, castConstant, evaluate } from './constants.js';
import { describeExpression } from './expression-text.js';
import type { ColumnInfo } from './table-info.js';

/** When and where a statement runs. */
export interface Clock {
  timeZone: TimeZone;
  nowMs: number;
}

const DEFAULT_FUNCTIONS = ['rand', 'uuid', 'uuid_to_bin', 'json_object', 'json_array', 'json_quote', 'vec_from_text'];
/** TiDB allows these with certain arguments. */
const RESTRICTED_FUNCTIONS = ['date_format', 'replace', 'upper', 'str_to_date'];

const isDated = (type: ColumnType): boolean => ['date', 'datetime', 'timestamp'].includes(familyOf(type));

export const invalidDefault = (column: ColumnInfo) =>
  mysqlError(MysqlCode.InvalidDefault, `Invalid default value for '${column.name.O}'`);

/** The clock's digits must be the column's. */
export function isCurrentTimestampOf(type: ColumnType, expression: Expression): boolean {
  if (expression.kind !== 'call' || expression.name !== 'current_timestamp') return false;
  const [digits] = expression.args;
  const scale = digits?.kind === 'integer' ? Number(digits.value) : 0;
  return (type.code === TypeCode.Timestamp || type.code === TypeCode.DateTime) && scale === type.scale;
}

export function setDefault(column: ColumnInfo, type: ColumnType, expression: Expression, clock: Clock): void {
  if (expression.kind === 'call') {
    setComputedDefault(column, type, expression);
    return;
  }
  if (isBlob(column.type) || type.code === TypeCode.Json || type.code === TypeCode.Vector) {
    throw mysqlError(
      MysqlCode.BlobCantHaveDefault,
      `BLOB/TEXT/JSON/VECTOR column '${column.name.O}' can't have a literal default value`,
    );
  }
  const constant = evaluate(expression, clock.timeZone);
  const value = castConstant(type, constant, clock.timeZone);
  if (value === undefined || value === null) throw invalidDefault(column);
  if (type.code === TypeCode.Bit) {
    const bytes = bitBytes(constant);
    column.default = bytes.toString();
    column.default_bit = bytes.toString('base64');
  } else column.default = defaultText(type, constant, value);
}

function setComputedDefault(column: ColumnInfo, type: ColumnType, call: FunctionCall): void {
  if (call.name === 'current_timestamp' || call.name === 'current_date') {
    const fits = call.name === 'current_date' ? isDated(type) && type.scale === 0 : isCurrentTimestampOf(type, call);
    if (!fits) throw invalidDefault(column);
    column.default = call.name.toUpperCase();
  } else if (DEFAULT_FUNCTIONS.includes(call.name)) {
    column.default = describeExpression(call).text;
    column.default_is_expr = true;
  } else if (call.name === 'nextval' && call.args[0]?.kind === 'column' && call.args[0].table !== undefined) {
    column.default = `nextval(${quoteName(call.args[0].table)}.${quoteName(call.args[0].name)})`;
    column.default_is_expr = true;
  } else if (call.name === 'nextval') throw notEmbedded('a sequence without its database in a default');
  else if (RESTRICTED_FUNCTIONS.includes(call.name)) throw notEmbedded(`${call.name.toUpperCase()} in a default`);
  else {
    const message = `Default value expression of column '${column.name.O}' contains a disallowed function: \`${call.name}\`.`;
    throw mysqlError(MysqlCode.DefValGeneratedNamedFunctionIsNotAllowed, message);
  }
}

function bitBytes(constant: Constant): Buffer {
  if (constant instanceof Uint8Array) return asBuffer(constant);
  if (typeof constant !== 'bigint') return Buffer.from(String(constant));
  const hex = constant.toString(16);
  return Buffer.from(hex.length % 2 ? `0${hex}` : hex, 'hex');
}

/** TiDB keeps decimals, years and unpadded strings as they were written, and the others as the column prints them. */
function defaultText(type: ColumnType, constant: Constant, value: Value): string {
  const isPadded = type.code === TypeCode.Char && isBinaryString(type);
  const isAsWritten = ['decimal', 'year', 'string'].includes(familyOf(type)) && !isPadded;
  return isAsWritten && !(constant instanceof Uint8Array) ? String(constant) : valueText(type, value);
}

/** Fixes what the rows that are older than an added column read as. */
export function setOriginDefault(column: ColumnInfo, { timeZone, nowMs }: Clock): void {
  const type = parseType(column.type);
  if (column.default_is_expr) {
    throw mysqlError(
      MysqlCode.BinlogUnsafeSystemFunction,
      `The default of the added column '${column.name.O}' would differ from one read to the next`,
    );
  }
  if (isDated(type) && column.default === 'CURRENT_DATE')
    throw notEmbedded('adding a column whose default is CURRENT_DATE');
  if (isDated(type) && column.default === 'CURRENT_TIMESTAMP') {
    const seconds = Math.floor(nowMs / 1000);
    const shown = type.code === TypeCode.Timestamp ? seconds : timeZone.toWall(seconds);
    column.origin_default = valueText(type, packTime(civilFromSeconds(shown, (nowMs % 1000) * 1000)));
  } else if (column.default === null && isNotNull(type)) {
    column.origin_default = zeroText(type);
    if (type.code === TypeCode.Bit) column.origin_default_bit = '';
  } else {
    column.origin_default = column.default;
    column.origin_default_bit = column.default_bit;
  }
}

function zeroText(type: ColumnType): string {
  switch (familyOf(type)) {
    case 'string':
      return type.code === TypeCode.Char && isBinaryString(type) ? '\0'.repeat(type.length) : '';
    case 'bit':
      return '';
    case 'enum':
      return type.elements[0];
    case 'json':
      return 'null';
    case 'vector':
      return '[]';
    default:
      return valueText({ ...type, scale: 0 }, 0n);
  }
}
