import { type ColumnType, familyOf, isBinaryString, isNotNull } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Column, ColumnDefault } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import { NO_BYTES } from '../bytes.js';
import { parseJson } from '../json/parse.js';
import { castError } from './errors.js';
import { castString } from './string.js';
import { castText } from './text.js';

/** What the column reads as in a row that was stored before it was added. */
export function originDefaultValue(column: Column): Value {
  const { type, originDefault } = column;
  // JSON has turned a byte that is not UTF-8 into three, and TiDB cuts what no longer fits.
  if (originDefault.kind === 'text' && isBinaryString(type) && type.length >= 0) {
    return castString(type, Buffer.from(originDefault.text).subarray(0, type.length));
  }
  return constantOf(column, column.originDefault) ?? (isNotNull(column.type) ? zeroOf(column.type) : null);
}

/**
 * What an insert that omits the column stores. Throws 1364 if it has no default, and `needs-tidb` if that is an
 * expression. Automatic ids are for the caller to supply.
 */
export function insertDefaultValue(column: Column): Value {
  const value = constantOf(column, column.insertDefault);
  if (value !== null || !isNotNull(column.type)) return value;
  if (familyOf(column.type) === 'enum') return zeroOf(column.type);
  throw castError(
    MysqlCode.NoDefaultForField,
    `Field '${column.name}' doesn't have a default value. Supply the column`,
  );
}

function constantOf(column: Column, stored: ColumnDefault): Value {
  switch (stored.kind) {
    case 'null':
      return null;
    case 'bits':
      return stored.bits;
    case 'text':
      // DDL accepted the default under the sql_mode of its day, and spelt ENUM and SET names as their members are.
      return castText(column.type, stored.text, { allowZeroDates: true, newCollations: false });
    case 'expression':
      throw new TiflightError(
        'needs-tidb',
        `The default of column '${column.name}' needs TiDB to evaluate ${stored.sql}`,
      );
    case 'local-timestamp':
      throw new TiflightError(
        'needs-tidb',
        `The default of column '${column.name}', '${stored.text}', was stored by an early TiDB in its host's time zone, ` +
          'which only TiDB knows',
      );
  }
}

function zeroOf(type: ColumnType): Value {
  switch (familyOf(type)) {
    case 'float':
    case 'double':
      return 0;
    case 'decimal':
      return { unscaled: 0n, scale: type.scale };
    case 'string':
      return castString(type, NO_BYTES);
    case 'enum':
      return 1n;
    case 'json':
      return parseJson('null');
    case 'vector':
      return new Uint8Array(4);
    default:
      return 0n;
  }
}
