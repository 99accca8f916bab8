import { ByteWriter } from '../../codec/byte-writer.js';
import { equalBytes, NO_BYTES, toHex, viewOf } from '../../codec/bytes.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { Spool } from '../../spool/spool.js';
import { throwIfAborted } from '../../util/abort.js';
import { RowSet } from './row-set.js';
import { addAll } from './stages.js';
import type { View } from './view.js';
import type { WriteBuffer } from './write-buffer.js';

/**
 * INSERT IGNORE: drops each row that shares a unique key with a stored row, or with an earlier row that was kept. A
 * dropped row frees its other keys. So each key that several rows want (a contest) is numbered, and the contests are
 * then decided in the order of the rows.
 */
export async function settleIgnore(buffer: WriteBuffer, view: View, signal: AbortSignal): Promise<void> {
  const contests = new Spool(buffer.settings.spool);
  try {
    await findContests(buffer, view, contests, signal);
    await contests.finish(() => throwIfAborted(signal));
    await decideContests(contests, buffer.stage.dropped);
  } finally {
    await contests.close();
  }
}

/** Sorted by the input row, with the contested key's number in the place of a row. */
function contestEntry(row: number, contest: number): SpoolEntry {
  return { op: 'put', key: new ByteWriter(8).comparableUint(BigInt(row)).finish(), row: contest, value: NO_BYTES };
}

async function findContests(buffer: WriteBuffer, view: View, contests: Spool, signal: AbortSignal): Promise<void> {
  let first: SpoolEntry | undefined;
  let isContested = false;
  let contest = 0;
  for await (const claims of view.inLookups(buffer.claims.entries())) {
    const found = await view.batchGet(
      claims.map(({ key }) => key),
      signal,
    );
    const stored = new Set(found.map(({ key }) => toHex(key)));
    const entries: SpoolEntry[] = [];
    for (const claim of claims) {
      if (stored.size > 0 && stored.has(toHex(claim.key))) buffer.stage.dropped.add(claim.row);
      else if (!first || !equalBytes(first.key, claim.key)) [first, isContested] = [claim, false];
      else {
        if (!isContested) entries.push(contestEntry(first.row, ++contest));
        entries.push(contestEntry(claim.row, contest));
        isContested = true;
      }
    }
    await addAll(contests, entries, signal);
  }
}

async function decideContests(contests: Spool, dropped: RowSet): Promise<void> {
  const taken = new RowSet();
  let row = 0;
  let wanted: number[] = [];
  const decide = (): void => {
    if (wanted.some((contest) => taken.has(contest))) dropped.add(row);
    if (!dropped.has(row)) for (const contest of wanted) taken.add(contest);
    wanted = [];
  };
  for await (const entries of contests.entries()) {
    for (const entry of entries) {
      const next = Number(viewOf(entry.key).getBigUint64(0));
      if (next !== row) decide();
      row = next;
      wanted.push(entry.row);
    }
  }
  decide();
}
