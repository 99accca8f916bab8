import { AsyncByteQueue, RecordBatchFileWriter, RecordBatchStreamWriter, type Schema, util } from 'apache-arrow';
import type { Batches } from '../text/write.js';

/** apache-arrow's own queue would take any amount without waiting for the disk. */
class Collector extends AsyncByteQueue {
  readonly chunks: Uint8Array[] = [];

  override write(chunk: Uint8Array): void {
    this.chunks.push(chunk);
  }
}

export async function* arrowChunks(schema: Schema, batches: Batches, isStream: boolean): AsyncGenerator<Uint8Array> {
  const sink = new Collector();
  const writer = (isStream ? new RecordBatchStreamWriter() : new RecordBatchFileWriter()).reset(sink, schema);
  for await (const batch of batches) {
    // At a batch with another schema the writer would stop without a word.
    if (!util.compareSchemas(batch.schema, schema)) throw new Error('A batch does not have the columns of its result');
    writer.write(batch);
    yield Buffer.concat(sink.chunks.splice(0));
  }
  writer.finish();
  yield Buffer.concat(sink.chunks);
}
