// What a program gives, as the batches that are sent.
import {
  Binary,
  Bool,
  type DataType,
  Field,
  Float64,
  Int64,
  makeData,
  RecordBatch,
  Schema,
  Struct,
  TimestampMillisecond,
  Uint64,
  Utf8,
  vectorFromArray,
} from 'apache-arrow';
import { inMessages } from '../client/messages.js';
import { invalid } from '../files/errors.js';
import type { ArrowSource, Parameter } from './types.js';

function typed(value: Parameter, at: number): [unknown, DataType] {
  if (value === null || typeof value === 'string') return [value, new Utf8()];
  if (typeof value === 'boolean') return [value, new Bool()];
  if (typeof value === 'number')
    return Number.isSafeInteger(value) ? [BigInt(value), new Int64()] : [value, new Float64()];
  if (typeof value === 'bigint' && BigInt.asIntN(64, value) === value) return [value, new Int64()];
  if (typeof value === 'bigint' && BigInt.asUintN(64, value) === value) return [value, new Uint64()];
  if (value instanceof Uint8Array) return [value, new Binary()];
  if (value instanceof Date && !Number.isNaN(value.getTime()))
    return [value.getTime(), new TimestampMillisecond('UTC')];
  throw invalid(
    `Parameter ${at + 1} must be null, a boolean, a number, a 64-bit bigint, a string, bytes or a valid Date`,
  );
}

export function parameterRow(parameters: readonly Parameter[]): RecordBatch {
  const children = parameters.map(typed).map(([value, type]) => vectorFromArray([value], type).data[0]);
  const fields = children.map(({ type }, at) => new Field(`p${at}`, type, true));
  return new RecordBatch(new Schema(fields), makeData({ type: new Struct(fields), length: 1, children }));
}

/** Takes the first batch of a stream, for its schema. */
export async function openSource(
  source: ArrowSource,
): Promise<{ schema: Schema; batches: AsyncGenerator<RecordBatch> }> {
  const given = (async function* () {
    for await (const batch of 'batches' in source ? source.batches : source) {
      // Not instanceof: the program may have its own copy of apache-arrow.
      if (!batch?.data?.children) throw invalid('The source must be an Arrow Table, or an iterable of RecordBatches');
      yield batch;
    }
  })();
  const first = await given.next();
  const schema = 'batches' in source ? source.schema : first.value?.schema;
  if (!schema) throw invalid('The source has no batch, and so no columns. Give it one, which may be empty');
  async function* batches({ fields }: Schema): AsyncGenerator<RecordBatch> {
    try {
      for (let next = first; !next.done; next = await given.next()) {
        const { data, numRows: length, schema: own } = next.value;
        if (String(own.fields) !== String(fields))
          throw invalid(`A batch has ${own.fields}, but the first has ${fields}`);
        // Batches that were made apart number their dictionaries apart.
        const children = fields.map(({ type }, at) => data.children[at].clone(type));
        yield* inMessages(
          new RecordBatch(new Schema(fields), makeData({ type: new Struct(fields), length, children })),
        );
      }
    } finally {
      await given.return();
    }
  }
  return { schema, batches: batches(schema) };
}
