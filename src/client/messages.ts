import type { RecordBatch } from 'apache-arrow';

const MESSAGE_BYTES = 2 << 20;

/** Slices of a batch that each fit a message, if its rows are of like size. */
export function* inMessages(batch: RecordBatch): Generator<RecordBatch> {
  const { numRows } = batch;
  const step = Math.ceil(numRows / Math.max(batch.data.byteLength / MESSAGE_BYTES, 1));
  for (let row = 0; row < numRows; row += step) yield step < numRows ? batch.slice(row, row + step) : batch;
}
