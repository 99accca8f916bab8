import { Field, Message, Schema } from 'apache-arrow';
import { LRUCache } from 'lru-cache';
import { type ColumnType, familyOf, hasFlag, isNotNull, TypeFlag, typeName } from '../../model/column-type.js';
import { CATALOG_NAME } from '../../model/names.js';
import type { ResultColumn } from '../../model/result-column.js';
import { ByteWriter } from '../byte-writer.js';
import { isDateColumn, kernelFor } from './kernels/index.js';

const FRACTIONAL_FAMILIES = new Set(['decimal', 'datetime', 'timestamp', 'time']);
const KEY_PREFIX = 'ARROW:FLIGHT:SQL:';
/** Of a date column whose zero dates are not an error: `null` or `text`. */
const ZERO_DATES_KEY = 'TIFLIGHT:ZERO_DATES';
/** Of a result's TIMESTAMP column that is sent as text. */
export const TIME_ZONE_KEY = 'TIFLIGHT:TIME_ZONE';

// Encoding a schema costs a good part of a point query, which sends the same one two or three times.
const schemas = new LRUCache<string, Schema>({ maxSize: 1 << 20, sizeCalculation: (_schema, key) => key.length });
const headers = new WeakMap<Schema, Uint8Array>();

function isCaseSensitive(type: ColumnType): boolean {
  return ['string', 'enum', 'set', 'json'].includes(familyOf(type)) && !type.collation.endsWith('_ci');
}

function fieldOf(column: ResultColumn): Field {
  const { arrowType, addsNulls } = kernelFor(column);
  const { type, origin } = column;
  const facts = {
    CATALOG_NAME: origin && (origin.catalog ?? CATALOG_NAME),
    SCHEMA_NAME: origin?.database,
    TABLE_NAME: origin?.table,
    TYPE_NAME: typeName(type),
    // JDBC parses it as an int, which the length of a LONGTEXT exceeds.
    PRECISION: type.length >= 0 ? Math.min(type.length, 2 ** 31 - 1) : undefined,
    SCALE: FRACTIONAL_FAMILIES.has(familyOf(type)) ? Math.max(type.scale, 0) : 0,
    IS_AUTO_INCREMENT: hasFlag(type, TypeFlag.AutoIncrement) ? 1 : 0,
    IS_CASE_SENSITIVE: isCaseSensitive(type) ? 1 : 0,
    IS_READ_ONLY: origin && (origin.catalog ?? CATALOG_NAME) === CATALOG_NAME ? 0 : 1,
    IS_SEARCHABLE: 1,
  };
  const metadata = new Map<string, string>();
  for (const [key, fact] of Object.entries(facts)) {
    if (fact !== undefined) metadata.set(KEY_PREFIX + key, String(fact));
  }
  if (column.zeroDates && isDateColumn(column)) metadata.set(ZERO_DATES_KEY, column.zeroDates);
  if (column.zoneName && familyOf(type) === 'timestamp') metadata.set(TIME_ZONE_KEY, column.zoneName);
  return new Field(column.name, arrowType, addsNulls || !isNotNull(type), metadata);
}

export function arrowSchema(columns: readonly ResultColumn[]): Schema {
  const key = JSON.stringify(columns);
  const schema = schemas.get(key) ?? new Schema(columns.map(fieldOf));
  schemas.set(key, schema);
  return schema;
}

/** Not for a result, where JDBC would show a remark as its column's label. */
export function withRemarks({ fields }: Schema, remarks: readonly (string | undefined)[]): Schema {
  const remarked = (field: Field, remark: string | undefined) =>
    remark ? field.clone({ metadata: new Map(field.metadata).set(`${KEY_PREFIX}REMARKS`, remark) }) : field;
  return new Schema(fields.map((field, at) => remarked(field, remarks[at])));
}

/** The bare message, as the first FlightData of a stream carries it. */
export function schemaHeader(schema: Schema): Uint8Array {
  const header = headers.get(schema) ?? Message.encode(Message.from(schema));
  headers.set(schema, header);
  return header;
}

/** The message with the prefix of an IPC stream, as FlightInfo and a prepared statement carry it. */
export function prefixedSchema(schema: Schema): Uint8Array {
  const header = schemaHeader(schema);
  const padding = new Uint8Array(-header.length & 7);
  return new ByteWriter()
    .uint32(0xffff_ffff)
    .uint32(header.length + padding.length)
    .bytes(header)
    .bytes(padding)
    .finish();
}
