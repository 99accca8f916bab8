import type { RecordBatch } from 'apache-arrow';
import { parameterRows } from '../../../codec/arrow-in/parameters.js';
import { TiflightError } from '../../../model/errors.js';
import { type Constant, constant } from '../../../sql/bound/expr.js';

/** About what the objects of one value take, beside its text or bytes. */
const VALUE_BYTES = 200;

/** All the rows bound to a statement. They are measured as they grow, since nulls and dictionaries arrive small. */
export async function boundRows(batches: AsyncIterable<RecordBatch>, maxBytes: number): Promise<Constant[][]> {
  const rows: Constant[][] = [];
  let bytes = 0;
  const charge = (more: number) => {
    bytes += more;
    if (bytes <= maxBytes) return;
    const remedy = 'Bind fewer rows at a time, load them by ingest, or raise --max-parameter-mib';
    throw new TiflightError('exhausted', `The parameters take more than ${maxBytes / 2 ** 20} MiB`, { remedy });
  };
  for await (const batch of batches) {
    charge(batch.numRows * batch.numCols * VALUE_BYTES);
    for (const row of parameterRows(batch)) {
      for (const { value } of row) if (typeof value === 'string' || value instanceof Uint8Array) charge(value.length);
      rows.push(row.map(({ value, type }) => constant(value, type)));
    }
  }
  return rows;
}
