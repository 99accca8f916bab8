// What mode `replace` does with the definition of the table that it replaces.

import { DataType, type Field } from 'apache-arrow';
import { findKernel } from '../../codec/arrow-in/kernels/conversions.js';
import { valueTypeOf } from '../../codec/arrow-in/values/values.js';
import { EXACT_KEY } from '../../codec/exact-values.js';
import { familyOf, hasFlag, isNotNull, TypeCode, TypeFlag, typeName } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName } from '../../model/names.js';
import { type Column, type Table, visibleColumns } from '../../model/table.js';
import { fullName } from '../eligibility.js';
import { hasNoDefault } from '../rows/defaults.js';
import { autoColumnOf } from '../rows/id-format.js';
import { storedForm } from '../stored-form.js';
import { isSameDefinition } from '../transaction/schema-check.js';
import type { IngestRequest } from './request.js';

type Load = Pick<IngestRequest, 'schema' | 'settings'>;

/** The collation of every table that a load makes. */
const LOAD_COLLATION = 'utf8mb4_bin';

/** The table options that a new definition would lose, by their field in TiDB's stored definition. */
const TABLE_OPTIONS = {
  partition: 'its partitioning',
  ttl_info: 'its TTL',
  fk_info: 'its foreign keys',
  constraint_info: 'its CHECK constraints',
  tiflash_replica: 'its TiFlash replica',
  policy_ref_info: 'its placement policy',
  affinity: 'its affinity',
  auto_random_bits: 'AUTO_RANDOM',
  auto_id_cache: 'AUTO_ID_CACHE',
  ShardRowIDBits: 'SHARD_ROW_ID_BITS',
  comment: 'its comment',
};

/** Column types that a load never chooses for a new table, except VARCHAR in a key. */
const OTHER_TYPES: readonly number[] = [
  ...[TypeCode.MediumInt, TypeCode.Year, TypeCode.Bit, TypeCode.Enum, TypeCode.Set],
  ...[TypeCode.VarChar, TypeCode.TinyBlob, TypeCode.Blob, TypeCode.MediumBlob],
];

/**
 * True if the rows are to go into a copy of the old definition, and false if the data is to give a new one. Throws if
 * that would drop something which was not asked for.
 */
export function keepsDefinition(old: Table, load: Load): boolean {
  if (load.settings.keepDefinition) {
    const misfit = misfitOf(old, load);
    if (!misfit) return true;
    const remedy = 'Give data that fits the table, or alter it first';
    throw new TiflightError('invalid', `Cannot overwrite '${fullName(old)}': ${misfit}`, { remedy });
  }
  const features = featuresOf(old, load);
  if (load.settings.replaceDefinition) return false;
  // A load can make a column NOT NULL, so that alone is no reason to refuse.
  if (features.length === 0) return old.columns.some(({ type }) => isNotNull(type)) && hasSameColumns(old, load);
  const misfit = misfitOf(old, load);
  if (!misfit) return true;
  const problem = `Cannot replace '${fullName(old)}': ${misfit}, and a new definition would drop ${features.join(', ')}`;
  const remedy = 'Give data that fits the table, or SET tiflight_replace_definition = ON to drop them';
  throw new TiflightError('invalid', problem, { remedy });
}

/** Whether the data has just the table's columns, so that new rows can do in place of a new table. */
export const hasSameColumns = (table: Table, load: Load): boolean =>
  !load.settings.replaceDefinition &&
  !misfitOf(table, load) &&
  visibleColumns(table).length === load.schema.fields.length;

/** Refuses the swap if it would undo DDL that ran during the load. `old` is the table then, and `current` now. */
export function refuseNewFeatures(current: Table, old: Table, load: Load): void {
  if (load.settings.replaceDefinition) return;
  const known = featuresOf(old, load);
  const features = featuresOf(current, load);
  const isSame = current.id === old.id && isSameDefinition(current.storedJson, old);
  if (isSame || features.length === 0 || (current.id !== old.id && features.every((it) => known.includes(it)))) return;
  const message = `Table '${fullName(old)}' was altered during the load, which would undo that. It is unchanged; try again`;
  throw new TiflightError('conflict', message, { mysqlCode: MysqlCode.InfoSchemaChanged });
}

/** The parts of a table's definition that this load could not have made, worded for a message. */
function featuresOf(table: Table, { settings }: Load): string[] {
  const stored = storedForm(table);
  const options = new Map<string, unknown>(Object.entries(stored));
  const isSet = (value: unknown) => (Array.isArray(value) ? value.length > 0 : Boolean(value));
  const key = clusteredKey(table);
  const ownKey = settings.primaryKey.length > 0 ? key : [];
  const commented = new Set(stored.cols?.filter(({ comment }) => comment).map(({ id }) => id));
  return [
    ...(key.length > ownKey.length ? [`its primary key (${namesOf(key)})`] : []),
    ...table.indexes
      .filter(({ isPrimary }) => !isPrimary || key.length === 0)
      .map(({ name, parts }) => `the index '${name}' (${namesOf(parts.map(({ column }) => column))})`),
    ...Object.entries(TABLE_OPTIONS).flatMap(([field, feature]) => (isSet(options.get(field)) ? [feature] : [])),
    ...(stored.collate === LOAD_COLLATION ? [] : [`its collation ${stored.collate}`]),
    ...visibleColumns(table).flatMap((column) =>
      columnFeatures(column, ownKey.includes(column), commented.has(column.id)).map(
        (it) => `${it} of '${column.name}'`,
      ),
    ),
  ];
}

function columnFeatures(
  { type, insertDefault, generated }: Column,
  isLoadsKey: boolean,
  hasComment: boolean,
): string[] {
  const isChar = type.code === TypeCode.Char && type.charset !== 'binary';
  const isOtherType = isChar || (OTHER_TYPES.includes(type.code) && !(isLoadsKey && type.code === TypeCode.VarChar));
  const features = {
    [`the type ${typeName(type)}`]: isOtherType,
    [`the collation ${type.collation}`]:
      familyOf(type) === 'string' && ![LOAD_COLLATION, 'binary'].includes(type.collation),
    'the default': insertDefault.kind !== 'null',
    'the expression': generated !== undefined,
    'the AUTO_INCREMENT': hasFlag(type, TypeFlag.AutoIncrement),
    'the ON UPDATE': hasFlag(type, TypeFlag.OnUpdateNow),
    'the comment': hasComment,
  };
  return Object.keys(features).filter((feature) => features[feature]);
}

/** Why the data cannot go into the table as it is defined, if it cannot. */
function misfitOf(table: Table, { schema, settings }: Load): string | undefined {
  const columns = visibleColumns(table);
  const columnOf = ({ name }: Field) => columns.find((column) => foldName(column.name) === foldName(name));
  for (const field of schema.fields) {
    const column = columnOf(field);
    if (!column) return `it has no column '${field.name}'`;
    if (column.generated) return `its column '${column.name}' is generated, and takes no value`;
    const usual = field.metadata.has(EXACT_KEY) ? field.type.children?.[0] : undefined;
    if (!holds(column, usual ?? field))
      return `its column '${column.name}' is ${typeName(column.type)}, and the data has ${field.type}`;
  }
  const given = schema.fields.map(columnOf);
  const isNeeded = (column: Column) => !column.generated && column !== autoColumnOf(table) && hasNoDefault(column);
  const lacking = columns.find((column) => !given.includes(column) && isNeeded(column));
  if (lacking) return `the data lacks its column '${lacking.name}'`;
  const { primaryKey } = settings;
  const isOtherKey =
    primaryKey.length > 0 && foldName(primaryKey.join(', ')) !== foldName(namesOf(primaryKeyOf(table)));
  return isOtherKey ? 'tiflight_primary_key names another key' : undefined;
}

/** Whether the column can hold the field's values. It is stricter than an append, which may drop a time of day. */
function holds({ type }: Column, field: Field): boolean {
  const from = valueTypeOf(field.type);
  const family = familyOf(type);
  if (DataType.isTimestamp(from) && (family === 'date' || family === 'time')) return false;
  if (DataType.isDecimal(from) && from.scale > 0 && family === 'integer') return false;
  return findKernel(from, type) !== undefined;
}

function clusteredKey(table: Table): Column[] {
  return table.handle.kind === 'rowid' ? [] : primaryKeyOf(table);
}

function primaryKeyOf({ handle, indexes }: Table): Column[] {
  if (handle.kind === 'integer') return [handle.column];
  return indexes.find(({ isPrimary }) => isPrimary)?.parts.map(({ column }) => column) ?? [];
}

const namesOf = (columns: readonly Column[]): string => columns.map(({ name }) => name).join(', ');
