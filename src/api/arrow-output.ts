// A result's batches, as a program gets them.
import { makeData, RecordBatch, Schema, Struct } from 'apache-arrow';
import { distinctNames } from '../files/distinct-names.js';

/** Gives each column a name of its own, and an empty result one batch, so that its columns are known. */
export async function* resultBatches(given: Schema, batches: AsyncIterable<RecordBatch>): AsyncGenerator<RecordBatch> {
  const fields = distinctNames(given.fields).map((name, at) => given.fields[at].clone({ name }));
  const isRenamed = fields.some(({ name }, at) => name !== given.fields[at].name);
  const [schema, type] = [new Schema(fields, given.metadata), new Struct(fields)];
  let isEmpty = true;
  for await (const batch of batches) {
    isEmpty = false;
    yield isRenamed ? new RecordBatch(schema, batch.data.clone(type)) : batch;
  }
  if (isEmpty)
    yield new RecordBatch(
      schema,
      makeData({ type, length: 0, children: fields.map(({ type }) => makeData({ type })) }),
    );
}
