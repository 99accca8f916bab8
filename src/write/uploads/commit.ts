import type { Mutation } from '../../kv/cluster.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import type { Binding } from '../../sql/functions/definition.js';
import { fullName } from '../eligibility.js';
import { earliest, larger } from '../rows/id-counter.js';
import type { WriteServices } from '../services.js';
import type { Commit } from '../transaction/commit.js';
import { isSameDefinition } from '../transaction/schema-check.js';
import { Transaction } from '../transaction/transaction.js';
import type { OnDuplicate, WriteBuffer } from '../transaction/write-buffer.js';
import { fetchInto } from './fetch.js';
import type { ShareSource } from './share.js';
import { tableRanges } from './share-ranges.js';
import { commitInShares, sharesFor } from './spread.js';
import { spoolOf, type UploadFacts, type UploadRef, type UploadSource } from './store.js';

export interface UploadCommit {
  table: Table;
  /** In the order in which their rows count. */
  uploads: readonly UploadRef[];
  source: UploadSource & ShareSource;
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

export type ReceiptOf = (rows: number, primary: Uint8Array, startTs: bigint) => Mutation;

/** Writes the uploads as one load, with the key that `receiptOf` makes in the same transaction. */
export async function commitUploads(
  services: WriteServices,
  commit: UploadCommit,
  receiptOf: ReceiptOf,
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
    buffer.cachedIdsUpTo = facts.reduce((highest, it) => larger(highest, BigInt(it.cachedIdsUpTo)), 0n);
    buffer.idsReservedAt = facts.reduce<number | undefined>((at, it) => earliest([at, it.idsReservedAt]), undefined);
    // In the other modes a row that loses by one key takes its other keys with it, in whatever range they lie.
    const shares = onDuplicate === 'fail' && !deduplicates ? await sharesFor(services, commit, facts) : [];
    if (shares.length > 0) return await commitInShares({ ...commit, transaction, buffer, facts, receiptOf }, shares);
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
    const received = await fetchInto(
      spoolOf(buffer, part),
      source.read(ref, { part }, signal),
      buffer.rowCount,
      signal,
    );
    if (received !== facts.packedBytes[part]) {
      throw new TiflightError('unavailable', `Upload ${ref.id} arrived cut short. Nothing was written; try again`);
    }
  }
  buffer.rowCount += facts.rows;
  buffer.bytes += facts.bytes;
}

/** Every key goes, so no row has to be decoded. */
async function deleteAll(transaction: Transaction, { table, binding, signal }: UploadCommit): Promise<void> {
  const view = await transaction.view(table, signal);
  const buffer = transaction.newBuffer(table, binding, 'fail', 'delete');
  try {
    for await (const entries of view.scan(tableRanges(table), signal)) {
      for (const { key } of entries) buffer.delete([key]);
      await buffer.catchUp(signal);
    }
    await transaction.apply(buffer, signal);
  } finally {
    await Promise.all([buffer.close(), view.close()]);
  }
}
