import type { StoredTable } from '../../catalog/stored-schema.js';
import { formatCivil } from '../../codec/arrow-in/values/time-text.js';
import { insertDefaultValue } from '../../codec/cast/default-value.js';
import { unpackTime } from '../../codec/packed-time.js';
import { civilFromSeconds, secondsFromCivil, type TimeZone } from '../../codec/time-zone.js';
import {
  type ColumnType,
  familyOf,
  hasFlag,
  isNotNull,
  isUnsigned,
  TypeCode,
  TypeFlag,
  typeName,
} from '../../model/column-type.js';
import { type Column, type Table, visibleColumns } from '../../model/table.js';
import { unsupported } from '../../sql/errors.js';

export const COLUMN_FACTS = ['Field', 'Type', 'Null', 'Key', 'Default', 'Extra'] as const;
export const FULL_COLUMN_FACTS = [
  'Field',
  'Type',
  'Collation',
  'Null',
  'Key',
  'Default',
  'Extra',
  'Privileges',
  'Comment',
] as const;

type ColumnFacts = Record<(typeof FULL_COLUMN_FACTS)[number], string | null> & { Field: string };

const KEYS = [
  [TypeFlag.PrimaryKey, 'PRI'],
  [TypeFlag.UniqueKey, 'UNI'],
  [TypeFlag.MultipleKey, 'MUL'],
] as const;
const ESCAPES: Readonly<Record<string, string>> = { "'": "''", '\0': '\\0', '\n': '\\n', '\r': '\\r' };

export const shownText = (text: string): string => `'${[...text].map((it) => ESCAPES[it] ?? it).join('')}'`;

/** What SHOW FULL COLUMNS says of each column. */
export function columnFacts(table: Table, zone: TimeZone): ColumnFacts[] {
  // A view's stored columns have names only.
  if (table.kind === 'view') throw unsupported(`DESCRIBE of the view '${table.name}'`);
  const { cols }: Partial<StoredTable> = JSON.parse(table.storedJson);
  return visibleColumns(table).map((column) => {
    const { type } = column;
    const stored = cols?.find(({ id }) => id === column.id);
    const hasCharset = ['string', 'enum', 'set'].includes(familyOf(type)) && !isBinary(type);
    return {
      Field: column.name,
      Type: typeText(type),
      Collation: hasCharset ? type.collation : null,
      Null: isNotNull(type) ? 'NO' : 'YES',
      Key: KEYS.find(([flag]) => hasFlag(type, flag))?.[1] ?? '',
      Default: hasFlag(type, TypeFlag.NoDefault) ? null : defaultText(column, zone),
      Extra: extraText(column, stored?.default_is_expr === true),
      Privileges: table.files ? 'select' : 'select,insert,update,references',
      Comment: stored?.comment ?? '',
    };
  });
}

const isBinary = (type: ColumnType): boolean => familyOf(type) === 'string' && hasFlag(type, TypeFlag.Binary);
export const fraction = ({ scale }: ColumnType): string => (scale > 0 ? `(${scale})` : '');

export function typeText(type: ColumnType): string {
  const family = familyOf(type);
  const name = typeName(type).split(' ')[0].toLowerCase();
  const unsigned = isUnsigned(type) && family !== 'bit' && family !== 'year' ? ' unsigned' : '';
  const zeroFill = hasFlag(type, TypeFlag.ZeroFill) && family !== 'year' ? ' zerofill' : '';
  return name + typeArguments(type) + unsigned + zeroFill;
}

function typeArguments(type: ColumnType): string {
  const { code, length, scale } = type;
  const stated = length < 0 ? '' : `(${length})`;
  switch (familyOf(type)) {
    case 'enum':
    case 'set':
      return `(${type.elements.map(shownText).join(',')})`;
    case 'datetime':
    case 'timestamp':
    case 'time':
      return fraction(type);
    case 'float':
    case 'double':
      return scale > 0 ? `(${length},${scale})` : '';
    case 'decimal':
      return `(${length},${Math.max(scale, 0)})`;
    case 'integer':
      return hasFlag(type, TypeFlag.ZeroFill) || (code === TypeCode.TinyInt && length === 1) ? stated : '';
    case 'string':
      return code >= TypeCode.TinyBlob && code <= TypeCode.Blob ? '' : stated;
    case 'bit':
    case 'year':
    case 'vector':
      return stated;
    default:
      return '';
  }
}

export function defaultText(column: Column, zone: TimeZone): string | null {
  const { insertDefault: given, type } = column;
  if (given.kind === 'null') return null;
  if (given.kind === 'bits') return `b'${given.bits.toString(2)}'`;
  if (given.kind === 'expression') return given.sql + (/^current_timestamp$/i.test(given.sql) ? fraction(type) : '');
  const packed = familyOf(type) === 'timestamp' ? insertDefaultValue(column) : undefined;
  if (typeof packed !== 'bigint' || packed === 0n) return given.text;
  const utc = unpackTime(packed);
  const seconds = secondsFromCivil(utc);
  return formatCivil(civilFromSeconds(zone.toWall(seconds)), utc.microsecond * 1000, Math.max(type.scale, 0));
}

function extraText({ type, generated }: Column, hasDefaultExpression: boolean): string {
  if (hasFlag(type, TypeFlag.AutoIncrement)) return 'auto_increment';
  if (hasFlag(type, TypeFlag.OnUpdateNow)) return `DEFAULT_GENERATED on update CURRENT_TIMESTAMP${fraction(type)}`;
  if (generated) return generated.isStored ? 'STORED GENERATED' : 'VIRTUAL GENERATED';
  return hasDefaultExpression ? 'DEFAULT_GENERATED' : '';
}
