// A commit that gateways share by ranges of keys. This gateway is its coordinator: it cuts the ranges, locks the one
// primary, and commits that once every share (share.ts) has all its keys acknowledged. Each key lies in one range, so
// it is prewritten once, and its duplicates meet there. A share that fails is never tried elsewhere: its gateway may
// still be sending, so the whole transaction is rolled back.
import { dedicatedPrimary } from '../../kv/cluster.js';
import { isLostRace } from '../../kv/errors.js';
import type { Participant } from '../../kv/types.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import type { SpoolSample } from '../../spool/samples.js';
import { LinkedAbortController } from '../../util/abort.js';
import { mapInParallel } from '../../util/semaphore.js';
import { skipCachedIds } from '../rows/cached-ids.js';
import type { WriteServices } from '../services.js';
import { commitWrites } from '../transaction/commit.js';
import { namingRow } from '../transaction/conflicts.js';
import { RowTally } from '../transaction/row-tally.js';
import type { Transaction } from '../transaction/transaction.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import type { ReceiptOf, UploadCommit, Written } from './commit.js';
import { duplicateKeyOf, throwDuplicate } from './duplicates.js';
import type { Gathered, NumberedUpload, Share, ShareOrder } from './share.js';
import { byKey, shareRanges, tableRanges } from './share-ranges.js';
import type { UploadFacts } from './store.js';

/** A share is worth its calls from this part of a region's size. */
const LEAST_SHARE_OF_REGION = 1 / 16;
/** Enough to cut even shares to within a few per cent. */
const SAMPLES = 1024;
const SAMPLED_AT_ONCE = 8;
/** Few, since each one sends the whole write again. */
const ATTEMPTS = 3;

export interface SpreadCommit extends UploadCommit {
  /** Has written nothing. It gives an overwrite its snapshot. */
  transaction: Transaction;
  /** Has no rows, but knows of the uploads' ids and the transaction's size limit. */
  buffer: WriteBuffer;
  facts: readonly UploadFacts[];
  receiptOf: ReceiptOf;
}

interface Assigned {
  share: Share;
  ranges: KeyRange[];
}

const sum = (numbers: readonly number[]): number => numbers.reduce((a, b) => a + b, 0);
const packedBytesOf = (facts: readonly UploadFacts[]) => sum(facts.map(({ packedBytes }) => packedBytes.entries));

/** None if the job is too small to share, or no other gateway can take part. */
export async function sharesFor(
  { cluster }: WriteServices,
  { source, uploads }: UploadCommit,
  facts: readonly UploadFacts[],
): Promise<Share[]> {
  const most = Math.floor(packedBytesOf(facts) / (cluster.limits.splitBytes * LEAST_SHARE_OF_REGION));
  return most > 1 ? source.openShares(uploads, most) : [];
}

/** Appends or overwrites, and closes the shares. */
export async function commitInShares(commit: SpreadCommit, shares: readonly Share[]): Promise<Written> {
  let rows = 0;
  const uploads = commit.uploads.flatMap((ref, at) => {
    const rowsBefore = rows;
    rows += commit.facts[at].rows;
    return rows > rowsBefore ? [{ ref, rowsBefore }] : [];
  });
  try {
    return { rows, commitTs: await coordinate(commit, shares, uploads, rows) };
  } catch (error) {
    const key = duplicateKeyOf(error);
    if (key) return await throwDuplicate(key, commit.buffer, uploads, commit);
    throw namingRow(error, [commit.table]);
  } finally {
    await Promise.all(shares.map((share) => share.close()));
  }
}

async function coordinate(
  commit: SpreadCommit,
  shares: readonly Share[],
  uploads: NumberedUpload[],
  rows: number,
): Promise<bigint> {
  const { transaction, table, buffer, overwrites, settings, signal } = commit;
  const { services } = transaction;
  const { cluster } = services;
  // Throws for a table whose rows only TiDB may delete.
  if (overwrites) await transaction.newBuffer(table, commit.binding, 'fail', 'delete').close();
  if (buffer.cachedIdsUpTo > 0n) await skipCachedIds(services, table, buffer.cachedIdsUpTo, signal);
  const samples = await sampleAll(commit, uploads);
  const assigned = shareRanges(tableRanges(table), samples, shares.length).flatMap((ranges, at) =>
    ranges.length > 0 ? [{ share: shares[at], ranges }] : [],
  );
  const snapshotTs = overwrites ? (await transaction.snapshot(signal)).ts : undefined;
  const deletedBytes = await gatherAll(commit, assigned, uploads, snapshotTs);
  const writes = [{ table, stages: [], altersRows: deletedBytes > 0, idsReservedAt: buffer.idsReservedAt }];
  const commitAt = (startTs: bigint) => {
    const tally = new RowTally();
    const participants = assigned.map((it) => participantOf(commit, it, startTs, tally));
    const receipt = (primary: Uint8Array) => commit.receiptOf(rows, primary, startTs);
    return commitWrites(services, {
      writes,
      startTs,
      settings,
      signal,
      receipt,
      shared: { participants, samples, tally },
    });
  };
  if (snapshotTs) return commitAt(snapshotTs);
  // An append has read nothing, so it may start again: it then succeeds, or meets the other's row and can name it.
  for (let attempt = 1; ; attempt++) {
    try {
      return await commitAt(await cluster.timestamp(signal));
    } catch (error) {
      if (attempt === ATTEMPTS || !isLostRace(error)) throw error;
    }
  }
}

async function sampleAll({ source, facts, signal }: SpreadCommit, uploads: NumberedUpload[]): Promise<SpoolSample[]> {
  const everyBytes = Math.ceil(packedBytesOf(facts) / SAMPLES);
  const samples = await mapInParallel(uploads, SAMPLED_AT_ONCE, ({ ref }) => source.sample(ref, everyBytes, signal));
  return samples.flat().sort(byKey);
}

/** Gives the bytes of the keys to delete. The first failure stops the other shares. */
async function gatherAll(
  { transaction, buffer, facts, settings: { resourceGroup }, signal }: SpreadCommit,
  assigned: readonly Assigned[],
  uploads: NumberedUpload[],
  snapshotTs: bigint | undefined,
): Promise<number> {
  const bytes = sum(facts.map((it) => it.bytes));
  const mostBytes = transaction.services.writeLimits.transactionBytes - bytes;
  const deletes: ShareOrder['deletes'] = snapshotTs ? { ts: snapshotTs, mostBytes, resourceGroup } : undefined;
  const stopper = new LinkedAbortController(signal);
  const gathered: Gathered[] = await Promise.all(
    assigned.map(({ share, ranges }) => share.gather({ uploads, ranges, deletes }, stopper.signal)),
  ).finally(() => stopper.close());
  if (sum(gathered.map((it) => it.packedBytes)) !== packedBytesOf(facts)) {
    throw new TiflightError('unavailable', 'An upload arrived cut short. Nothing was written; try again');
  }
  const deletedBytes = sum(gathered.map((it) => it.deletedBytes));
  buffer.settings.checkBytes(bytes + deletedBytes);
  return deletedBytes;
}

function participantOf(
  commit: SpreadCommit,
  { share, ranges }: Assigned,
  startTs: bigint,
  tally: RowTally,
): Participant {
  const { cluster } = commit.transaction.services;
  const { resourceGroup } = commit.settings;
  const joining = { startTs, primary: dedicatedPrimary(commit.table.id, startTs), resourceGroup };
  return {
    prewrite: async (signal) => tally.addCounts(await share.prewrite(joining, signal)),
    // Only a lost gateway knew where in its ranges the locks are.
    finish: (commitTs) =>
      share.finish({ startTs, commitTs }).catch(() => cluster.resolve({ startTs, commitTs }, ranges)),
  };
}
