import { equalBytes } from '../../codec/bytes.js';
import { DuplicateKeyError } from '../../kv/errors.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { throwIfAborted } from '../../util/abort.js';
import { countsOf, type RowCounts } from '../ingest/counts.js';
import { settleIgnore } from './settle-ignore.js';
import { settleReplace } from './settle-replace.js';
import type { Stage } from './stages.js';
import type { View } from './view.js';
import type { WriteBuffer } from './write-buffer.js';

const KEYS_PER_CHECK = 4096;

export interface Settled {
  /** The rows that were given, less those that `ignore` or deduplication dropped. */
  written: number;
  /** As TiDB counts an INSERT or a REPLACE. */
  affected: number;
  /** Of a buffer that only inserts. One that updates stored rows has all its rows counted as new. */
  counts: RowCounts;
}

export const allInserted = (rows: number): Settled => ({ written: rows, affected: rows, counts: countsOf(rows, rows) });

/** Settles duplicate keys: decides which of a full buffer's rows stay, and puts deletes of stored rows in `victims`. */
export async function settle(buffer: WriteBuffer, view: View, victims: Stage, signal: AbortSignal): Promise<Settled> {
  const { rowCount, stage, settings } = buffer;
  await buffer.finishClaims(signal);
  if (settings.onDuplicate === 'replace') {
    return { written: rowCount, ...(await settleReplace(buffer, view, victims, signal)) };
  }
  if (settings.onDuplicate === 'ignore') {
    if (buffer.deduplicates) await keepLastClaims(buffer);
    await settleIgnore(buffer, view, signal);
    if (stage.dropped.size === rowCount) buffer.cachedIdsUpTo = 0n;
    const written = rowCount - stage.dropped.size;
    return { written, affected: written, counts: countsOf(rowCount, written) };
  }
  await keepLastClaims(buffer);
  await refuseDuplicates(stage, view, signal);
  const written = buffer.deduplicates ? rowCount - stage.dropped.size : rowCount;
  return { written, affected: written, counts: countsOf(rowCount, written) };
}

async function keepLastClaims({ claims, stage }: WriteBuffer): Promise<void> {
  let previous: SpoolEntry | undefined;
  for await (const batch of claims.entries()) {
    for (const claim of batch) {
      if (previous && equalBytes(previous.key, claim.key)) stage.dropped.add(previous.row);
      previous = claim;
    }
  }
}

/** Throws if a new unique key is stored already. `stage.entries` itself throws if two of the stage's rows share one. */
async function refuseDuplicates(stage: Stage, view: View, signal: AbortSignal): Promise<void> {
  let keys: Uint8Array[] = [];
  const check = async (): Promise<void> => {
    for (const span of view.lookups(keys.length)) {
      const [found] = await view.batchGet(keys.slice(...span), signal);
      if (found) throw new DuplicateKeyError(found.key);
    }
    keys = [];
  };
  for await (const batch of stage.entries()) {
    for (const { op, key } of batch) if (op === 'insert') keys.push(key);
    if (keys.length >= KEYS_PER_CHECK) await check();
    throwIfAborted(signal);
  }
  await check();
}
