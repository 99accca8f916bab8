import { type Data, DataType, type RecordBatch } from 'apache-arrow';

const MESSAGE_BYTES = 2 << 20;

/** apache-arrow writes a slice of views wrongly, at any depth. */
export const canSlice = ({ type, children }: Data): boolean =>
  !DataType.isUtf8View(type) && !DataType.isBinaryView(type) && children.every(canSlice);

/** How many of a batch's rows fit a message, if they are of like size. */
export const rowsPerMessage = ({ data, numRows }: RecordBatch): number =>
  canSlice(data) ? Math.ceil(numRows / Math.max(data.byteLength / MESSAGE_BYTES, 1)) : numRows;

export function* inMessages(batch: RecordBatch): Generator<RecordBatch> {
  const [{ numRows }, step] = [batch, rowsPerMessage(batch)];
  for (let row = 0; row < numRows; row += step) yield step < numRows ? batch.slice(row, row + step) : batch;
}
