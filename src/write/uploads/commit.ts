import { prefixRange, tablePrefix } from '../../codec/table-keys.js';
import type { Mutation } from '../../kv/cluster.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { physicalIds, type Table } from '../../model/table.js';
import type { Binding } from '../../sql/functions/definition.js';
import { throwIfAborted } from '../../util/abort.js';
import { fullName } from '../eligibility.js';
import { earliest, larger } from '../rows/id-counter.js';
import type { WriteServices } from '../services.js';
import type { Commit } from '../transaction/commit.js';
import { isSameDefinition } from '../transaction/schema-check.js';
import { Transaction } from '../transaction/transaction.js';
import type { OnDuplicate, WriteBuffer } from '../transaction/write-buffer.js';
import { spoolOf, type UploadFacts, type UploadRef, type UploadSource } from './store.js';

export interface UploadCommit {
  table: Table;
  /** In the order in which their rows count. */
  uploads: readonly UploadRef[];
  source: UploadSource;
  overwrites: boolean;
  binding: Binding;
  settings: Commit['settings'];
  /** Throws unless the client may write in this way. */
  authorize(onDuplicate: OnDuplicate): Promise<void>;
  signal: AbortSignal;
}

export interface Written {
  rows: number;
  /** Absent if there was nothing to write. */
  commitTs: bigint | undefined;
}

/** Writes the uploads as one load, with the key that `receiptOf` makes in the same transaction. */
export async function commitUploads(
  services: WriteServices,
  commit: UploadCommit,
  receiptOf: (rows: number, primary: Uint8Array, startTs: bigint) => Mutation,
): Promise<Written> {
  const { table, uploads, binding, settings, signal } = commit;
  const facts = await describeAll(commit);
  const { onDuplicate = 'fail', deduplicates = false } = facts.at(0) ?? {};
  await commit.authorize(onDuplicate);
  const transaction = new Transaction(services);
  transaction.resourceGroup = settings.resourceGroup;
  transaction.locksRows = !commit.overwrites;
  const buffer = transaction.newBuffer(table, binding, onDuplicate);
  try {
    if (deduplicates) buffer.deduplicate();
    buffer.settings.checkBytes(facts.reduce((sum, { bytes }) => sum + bytes, 0));
    for (const [at, ref] of uploads.entries()) await append(buffer, ref, facts[at], commit);
    if (commit.overwrites) await deleteAll(transaction, commit);
    const { written: rows } = await transaction.apply(buffer, signal, true);
    return { rows, commitTs: await transaction.commit(settings, signal, (...start) => receiptOf(rows, ...start)) };
  } finally {
    await buffer.close();
    await transaction.close();
  }
}

/** Finds what is missing or does not fit before any rows are moved. */
async function describeAll({ table, uploads, source, signal }: UploadCommit): Promise<UploadFacts[]> {
  const all: UploadFacts[] = [];
  for (const ref of uploads) {
    const facts = await source.describe(ref, signal);
    if (facts.tableName !== table.name) {
      throw new TiflightError('invalid', `Upload ${ref.id} is for table '${facts.tableName}', not '${table.name}'`);
    }
    if (!isSameDefinition(facts.storedJson, table)) {
      const problem = `Table '${fullName(table)}' was altered, truncated or replaced after upload ${ref.id} began`;
      throw new TiflightError('conflict', problem, {
        remedy: 'Nothing was written; try again',
        mysqlCode: MysqlCode.InfoSchemaChanged,
      });
    }
    const [first = facts] = all;
    if (facts.onDuplicate !== first.onDuplicate || facts.deduplicates !== first.deduplicates) {
      throw new TiflightError('invalid', 'The uploads differ in on_duplicate or deduplicate. Give all the same');
    }
    // Thousands of uploads share one copy of the definition.
    all.push({ ...facts, storedJson: table.storedJson });
  }
  return all;
}

/** Numbers the upload's rows after those so far, so that duplicates are settled as in one load. */
async function append(
  buffer: WriteBuffer,
  ref: UploadRef,
  facts: UploadFacts,
  { source, signal }: UploadCommit,
): Promise<void> {
  for (const part of ['entries', 'claims'] as const) {
    if (facts.packedBytes[part] === 0) continue;
    const spool = spoolOf(buffer, part);
    let received = 0;
    for await (const packed of source.read(ref, part, signal)) {
      received += packed.length;
      spool.addPacked(packed, buffer.rowCount);
      await spool.makeRoom();
      throwIfAborted(signal);
    }
    if (received !== facts.packedBytes[part]) {
      throw new TiflightError('unavailable', `Upload ${ref.id} arrived cut short. Nothing was written; try again`);
    }
  }
  buffer.rowCount += facts.rows;
  buffer.bytes += facts.bytes;
  buffer.cachedIdsUpTo = larger(buffer.cachedIdsUpTo, BigInt(facts.cachedIdsUpTo));
  buffer.idsReservedAt = earliest([buffer.idsReservedAt, facts.idsReservedAt]);
}

/** Every key goes, so no row has to be decoded. Global indexes lie under the table's own id. */
async function deleteAll(transaction: Transaction, { table, binding, signal }: UploadCommit): Promise<void> {
  const ids = [...new Set([table.id, ...physicalIds(table)])].sort((a, b) => a - b);
  const ranges = ids.map((id) => prefixRange(tablePrefix(id)));
  const view = await transaction.view(table, signal);
  const buffer = transaction.newBuffer(table, binding, 'fail', 'delete');
  try {
    for await (const entries of view.scan(ranges, signal)) {
      for (const { key } of entries) buffer.delete([key]);
      await buffer.catchUp(signal);
    }
    await transaction.apply(buffer, signal);
  } finally {
    await Promise.all([buffer.close(), view.close()]);
  }
}
