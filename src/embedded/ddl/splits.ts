import { ByteWriter } from '../../codec/byte-writer.js';
import { compareBytes, NO_BYTES } from '../../codec/bytes.js';
import { indexPrefix, recordPrefix, tablePrefix } from '../../codec/table-keys.js';
import { type ColumnType, columnType, isUnsigned, TypeCode } from '../../model/column-type.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName } from '../../model/names.js';
import { type Index, physicalIds, type Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import type { SplitTable } from '../../sql/ast/ddl.js';
import type { Expression } from '../../sql/ast/expression.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { bytesAsInteger, castConstant, evaluate } from './definition/constants.js';
import { keyDatum } from './definition/key-datum.js';
import { modelOf, type PlacedTable, type SchemaEdit } from './schema-edit.js';
import { baseTable, type Scope } from './scope.js';
import { hasNewCollations } from './system-tables.js';

const MAX_REGIONS = 1000;
const MIN_HANDLES_A_REGION = 1000n;

const integerHandle = (value: bigint): Uint8Array => new ByteWriter().comparableInt(value).finish();

/** A region for the table and for each partition, cut further along the shard bits by PRE_SPLIT_REGIONS. */
export function splitNewTable(edit: SchemaEdit, placed: PlacedTable): void {
  const table = modelOf(placed);
  const handles = shardStarts(placed, table);
  edit.splitAt(tablePrefix(table.id));
  for (const id of physicalIds(table)) {
    edit.splitAt(tablePrefix(id));
    for (const handle of handles) edit.splitAt(Buffer.concat([recordPrefix(id), handle]));
  }
}

function shardStarts({ info }: PlacedTable, table: Table): Uint8Array[] {
  if (!info.pre_split_regions) return [];
  const [type] = handleTypes(table);
  const bits = (info.auto_random_range_bits || 64) - (isUnsigned(type) ? 0 : 1) - info.pre_split_regions;
  const starts = Array.from({ length: 2 ** info.pre_split_regions - 1 }, (_, i) => BigInt(i + 1) << BigInt(bits));
  const encode = table.handle.kind === 'common' ? (start: bigint) => keyDatum(type, start, true) : integerHandle;
  return [NO_BYTES, ...starts.map(encode)];
}

function handleTypes({ handle }: Table): ColumnType[] {
  if (handle.kind === 'common') return partTypes(handle.index);
  return [handle.kind === 'integer' ? handle.column.type : columnType(TypeCode.BigInt)];
}

const partTypes = (index: Index): ColumnType[] => index.parts.map(({ column }) => column.type);

export function splitTable(scope: Scope, statement: SplitTable): void {
  const table = modelOf(baseTable(scope, statement.table));
  const index = indexToSplit(table, statement.index);
  const suffixes = splitSuffixes(scope, table, index, statement.points);
  // TiDB also parts the records from the indexes before them, and an index from its neighbours.
  if (statement.points.kind === 'between' && table.indexes.some((other) => hasEntries(table, other)))
    suffixes.push(NO_BYTES);
  for (const id of index?.isGlobal ? [table.id] : chosenIds(table, statement.partitions)) {
    const prefix = index ? indexPrefix(id, index.id) : recordPrefix(id);
    for (const suffix of suffixes) scope.edit.splitAt(Buffer.concat([prefix, suffix]));
    if (index) scope.edit.splitAt(indexPrefix(id, index.id + 1));
  }
}

const hasEntries = (table: Table, index: Index): boolean => !index.isPrimary || table.handle.kind === 'rowid';

function indexToSplit(table: Table, name: string | undefined): Index | undefined {
  if (name === undefined) return undefined;
  const index = table.indexes.find((candidate) => foldName(candidate.name) === foldName(name));
  if (index && hasEntries(table, index)) return index;
  throw mysqlError(MysqlCode.KeyDoesNotExist, `Key '${name}' doesn't exist in table '${table.name}'`);
}

function chosenIds(table: Table, names: readonly string[]): number[] {
  if (names.length === 0) return physicalIds(table);
  return names.map((name) => {
    const partition = table.partitioning?.partitions.find((candidate) => foldName(candidate.name) === foldName(name));
    if (!partition)
      throw mysqlError(MysqlCode.UnknownPartition, `Unknown partition '${name}' in table '${table.name}'`);
    return partition.id;
  });
}

/** What follows the record or index prefix in each split key. */
function splitSuffixes(
  scope: Scope,
  table: Table,
  index: Index | undefined,
  points: SplitTable['points'],
): Uint8Array[] {
  const types = index ? partTypes(index) : handleTypes(table);
  const isInteger = !index && table.handle.kind !== 'common';
  const newCollations = hasNewCollations(scope.edit);
  const encode = (row: readonly Expression[]): Uint8Array => {
    const values = pointValues(scope, types, row);
    if (!isInteger) return Buffer.concat(values.map((value, at) => keyDatum(types[at], value, newCollations)));
    if (typeof values[0] !== 'bigint') throw badRange('a handle cannot be NULL');
    return integerHandle(values[0]);
  };
  if (points.kind === 'by') return points.rows.map(encode);
  if (points.regions < 1 || points.regions > MAX_REGIONS) throw badRange(`REGIONS must be from 1 to ${MAX_REGIONS}`);
  return (isInteger ? integerSteps : byteSteps)(encode(points.lower), encode(points.upper), points.regions);
}

const badRange = (reason: string) =>
  mysqlError(MysqlCode.InvalidSplitRegionRanges, `Failed to split region ranges: ${reason}`);

function pointValues({ clock }: Scope, types: readonly ColumnType[], row: readonly Expression[]): Value[] {
  if (row.length === 0 || row.length > types.length) throw badRange(`a point needs 1 to ${types.length} values`);
  return row.map((expression, position) => {
    const value = castConstant(types[position], evaluate(expression, clock.timeZone), clock.timeZone);
    if (value === undefined)
      throw mysqlError(MysqlCode.DataTruncated, `Incorrect value for column ${position + 1} of a split point`);
    return value;
  });
}

function integerSteps(lower: Uint8Array, upper: Uint8Array, regions: number): Uint8Array[] {
  if (bytesAsInteger(upper) - bytesAsInteger(lower) < MIN_HANDLES_A_REGION * BigInt(regions)) {
    throw badRange(`the upper value must exceed the lower by at least ${MIN_HANDLES_A_REGION} for each region`);
  }
  return evenSteps(NO_BYTES, lower, upper, regions);
}

/** Keys are stepped through on the 8 bytes after those that they share. */
function byteSteps(lower: Uint8Array, upper: Uint8Array, regions: number): Uint8Array[] {
  if (compareBytes(lower, upper) >= 0) throw badRange('the lower value must be less than the upper');
  const shared = upper.findIndex((byte, at) => byte !== lower[at]);
  const window = (key: Uint8Array, fill: number) => Buffer.concat([key.subarray(shared), Buffer.alloc(8, fill)], 8);
  return evenSteps(lower.subarray(0, shared), window(lower, 0), window(upper, 0xff), regions);
}

function evenSteps(prefix: Uint8Array, lower: Uint8Array, upper: Uint8Array, regions: number): Uint8Array[] {
  const start = bytesAsInteger(lower);
  const step = (bytesAsInteger(upper) - start) / BigInt(regions);
  return Array.from({ length: regions - 1 }, (_, i) =>
    new ByteWriter()
      .bytes(prefix)
      .comparableUint(start + step * BigInt(i + 1))
      .finish(),
  );
}
