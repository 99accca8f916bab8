import type { Table } from '../../model/table.js';
import { throwIfAborted } from '../../util/abort.js';
import { encodeRows } from '../ingest/ingest.js';
import type { IngestRequest } from '../ingest/request.js';
import type { WriteServices } from '../services.js';
import { Transaction } from '../transaction/transaction.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';

/** Casts, encodes and sorts the rows, and reserves their ids. It reads no row and locks none. The caller closes it. */
export async function encodeUpload(
  services: WriteServices,
  table: Table,
  request: IngestRequest,
  deduplicates: boolean,
): Promise<WriteBuffer> {
  const transaction = new Transaction(services);
  const buffer = transaction.newBuffer(table, request.binding, request.settings.onDuplicate);
  const checkpoint = () => throwIfAborted(request.signal);
  try {
    if (deduplicates) buffer.deduplicate();
    await encodeRows(transaction, request, buffer);
    buffer.settings.checkBytes(buffer.bytes);
    await buffer.stage.spool.finish(checkpoint);
    await buffer.claims.finish(checkpoint);
    checkpoint();
    return buffer;
  } catch (error) {
    await buffer.close();
    throw error;
  } finally {
    await transaction.close();
  }
}
