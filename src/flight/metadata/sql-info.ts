import {
  Bool,
  DenseUnion,
  Field,
  Int32,
  Int64,
  List,
  Map_,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  Uint32,
  Utf8,
  vectorFromArray,
} from 'apache-arrow';
import { flightsql } from '#proto';
import { decode } from '../transport/messages.js';
import type { Answer } from './answer.js';
import { type Fact, serverFacts } from './server-facts.js';

const entries = new Struct<{ key: Int32; value: List<Int32> }>([
  new Field('key', new Int32(), false),
  new Field('value', new List(new Field('item', new Int32(), true)), true),
]);
const CHILDREN = [
  new Field('string_value', new Utf8(), false),
  new Field('bool_value', new Bool(), false),
  new Field('bigint_value', new Int64(), false),
  new Field('int32_bitmask', new Int32(), false),
  new Field('string_list', new List(new Field('item', new Utf8(), true)), false),
  new Field('int32_to_int32_list_map', new Map_(new Field('entries', entries, false)), false),
];
const VALUE_TYPE = new DenseUnion([...CHILDREN.keys()], CHILDREN);

const SQL_INFO_SCHEMA = new Schema([
  new Field('info_name', new Uint32(), false),
  new Field('value', VALUE_TYPE, false),
]);

const childOf = (fact: Fact): number =>
  fact instanceof Map ? 5 : ['string', 'boolean', 'bigint', 'number', 'object'].indexOf(typeof fact);

/** Answers GetSqlInfo. A request without ids asks for every fact. */
export function sqlInfo(body: Uint8Array): Answer {
  const ids = decode(flightsql.CommandGetSqlInfo, body).info;
  const isWanted = ([id]: [number, Fact]) => ids.length === 0 || ids.includes(id);
  return {
    schema: SQL_INFO_SCHEMA,
    batches: ({ isReadOnly, format }) => [batchOf(serverFacts(isReadOnly, format.isJdbc).filter(isWanted))],
  };
}

function batchOf(rows: [number, Fact][]): RecordBatch {
  const values = CHILDREN.map((): Fact[] => []);
  const typeIds = Int8Array.from(rows, ([, fact]) => childOf(fact));
  const valueOffsets = Int32Array.from(rows, ([, fact], row) => values[typeIds[row]].push(fact) - 1);
  const children = CHILDREN.map(({ type }, child) => vectorFromArray(values[child], type).data[0]);
  const { length } = rows;
  const columns = [
    makeData({ type: new Uint32(), length, data: Uint32Array.from(rows, ([id]) => id) }),
    makeData({ type: VALUE_TYPE, length, typeIds, valueOffsets, children }),
  ];
  const data = makeData({ type: new Struct(SQL_INFO_SCHEMA.fields), length, nullCount: 0, children: columns });
  return new RecordBatch(SQL_INFO_SCHEMA, data);
}
