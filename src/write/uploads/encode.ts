import type { Table } from '../../model/table.js';
import { throwIfAborted } from '../../util/abort.js';
import { encodeRows } from '../ingest/ingest.js';
import type { IngestRequest } from '../ingest/request.js';
import type { WriteServices } from '../services.js';
import type { Change } from '../transaction/change.js';
import { Transaction } from '../transaction/transaction.js';

/** Casts, encodes and sorts the rows, and reserves their ids. It reads no row and locks none. The caller closes it. */
export async function encodeUpload(
  services: WriteServices,
  table: Table,
  request: IngestRequest,
  deduplicates: boolean,
): Promise<Change> {
  const transaction = new Transaction(services);
  const change = transaction.change(table, request.binding, request.settings.onDuplicate);
  const checkpoint = () => throwIfAborted(request.signal);
  try {
    if (deduplicates) change.deduplicate();
    await encodeRows(transaction, request, change);
    change.settings.checkBytes(change.bytes);
    await change.layer.spool.finish(checkpoint);
    await change.claims.finish(checkpoint);
    checkpoint();
    return change;
  } catch (error) {
    await change.close();
    throw error;
  } finally {
    await transaction.close();
  }
}
