// When a load cannot be an import. Each is an error and not a quiet change of method, which would be many times slower.
import { RefusedError } from '../../kv/channel.js';
import { TiflightError } from '../../model/errors.js';
import type { Table } from '../../model/table.js';
import { fullName, hasTiflashReplica } from '../eligibility.js';
import { keepsDefinition } from '../ingest/replacement.js';
import type { IngestRequest } from '../ingest/request.js';
import type { WriteServices } from '../services.js';
import { storedForm } from '../stored-form.js';
import type { Transaction } from '../transaction/transaction.js';

const USE_TRANSACTION = "load it with tiflight_load_method = 'transaction'";

/** `name` is the table's, and `otherwise` says what would allow the import. */
export function cannotImport(name: string, reason: string, otherwise?: string): TiflightError {
  const remedy = otherwise ? `${otherwise}, or ${USE_TRANSACTION}` : `Instead, ${USE_TRANSACTION}`;
  return new TiflightError('unsupported', `Cannot import into '${name}': ${reason}`, { remedy });
}

/** Before any row is read. `old` is the table that has the load's name, if one does. */
export async function refuseImport(transaction: Transaction, request: IngestRequest, old: Table | undefined) {
  const name = old ? fullName(old) : `${request.database}.${request.table}`;
  if (request.chunk) throw cannotImport(name, 'an import is not made in chunks', 'Set tiflight_chunk_rows to 0');
  if (old && request.ifPresent === 'fail') return;
  if (old && request.ifPresent === 'append') {
    if (transaction.ownTables.imports(old)) return;
    throw cannotImport(name, 'it exists, and an import cannot append', 'Use the mode replace');
  }
  if (old && keepsDefinition(old, request)) {
    if (hasTiflashReplica(old)) {
      throw cannotImport(name, 'it has a TiFlash replica', 'Remove the replica and set it again afterwards');
    }
    // The staging table would have the same TTL, and TiDB would delete from it while the rows arrive.
    if (storedForm(old).ttl_info?.enable) {
      throw cannotImport(name, 'it has a TTL', "Set TTL_ENABLE = 'OFF' until the import has ended");
    }
  }
  await refuseLogReaders(transaction.services, name, request.signal);
}

/** Imported rows pass by the log that TiCDC and log backup read, so their copies would lack the rows without a word. */
export async function refuseLogReaders({ cluster }: WriteServices, name: string, signal: AbortSignal): Promise<void> {
  const readers = await cluster.importer.logReaders(signal).catch((error) => {
    if (!(error instanceof RefusedError)) throw error;
    throw cannotImport(name, `PD does not tell whether TiCDC or log backup is running (${error.problem})`);
  });
  if (readers.length === 0) return;
  const named = readers.map((reader) => `the ${reader.kind} '${reader.name}'`);
  throw cannotImport(name, `${named.join(' and ')} would miss the rows`);
}
