import type { RecordBatch } from 'apache-arrow';
import { TiflightError } from '../../model/errors.js';
import { placed } from '../rows/row-reader.js';
import { type Loaded, NOTHING_LOADED, sumOf } from './counts.js';
import type { IngestRequest } from './request.js';

/**
 * Loads `chunkRows` rows at a time, each with `commitChunk`. It is not atomic: a failure leaves the earlier chunks in
 * the table, and says how many rows those were.
 */
export async function ingestInChunks(
  request: IngestRequest,
  chunkRows: number,
  commitChunk: (chunk: IngestRequest) => Promise<Loaded>,
): Promise<Loaded> {
  if (request.ifPresent === 'replace') {
    const problem = 'A load in chunks cannot replace a table, since a failure would lose the old rows';
    throw new TiflightError('invalid', problem, { remedy: 'Load a new table, and RENAME it' });
  }
  const source = request.batches[Symbol.asyncIterator]();
  let [received, committed, loaded, isDone] = [0, 0, NOTHING_LOADED, false];
  let latest: RecordBatch | undefined;
  async function* nextChunk(): AsyncGenerator<RecordBatch> {
    if (latest && received > committed) yield latest;
    while (received - committed < chunkRows) {
      const next = await source.next();
      isDone = next.done === true;
      if (next.done) return;
      latest = next.value;
      received += latest.numRows;
      yield latest;
    }
  }
  try {
    for (let part = request; !isDone; part = { ...request, ifMissing: 'fail', ifPresent: 'append' }) {
      const rowsToSkip = latest && received > committed ? latest.numRows - (received - committed) : 0;
      const chunk = {
        rowsBefore: committed,
        rowsToSkip,
        mostRows: chunkRows,
        mayCreate: request.ifMissing === 'create',
      };
      loaded = sumOf(loaded, await commitChunk({ ...part, batches: nextChunk(), chunk }));
      committed += chunkRows;
    }
    return loaded;
  } catch (error) {
    throw committed > 0 ? placed(error, `The first ${committed} rows are committed. In the next chunk`) : error;
  }
}
