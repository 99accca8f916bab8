import { equalBytes, NO_BYTES } from '../../codec/bytes.js';
import { indexPrefix, isRecordKey, physicalIdIn } from '../../codec/table-keys.js';
import type { Index, Table } from '../../model/table.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { throwIfAborted } from '../../util/abort.js';
import { countsOf, type RowCounts } from '../ingest/counts.js';
import { autoColumnOf } from '../rows/id-format.js';
import { RowSet } from './row-set.js';
import { addAll, lockOf, type Stage } from './stages.js';
import { digestOf, type StoredRow, StoredRows } from './stored-rows.js';
import type { View } from './view.js';
import type { WriteBuffer } from './write-buffer.js';

/** The rows that have had one unique key, in turn: the stored row, if there is one, and then the statement's. */
interface Line {
  key: Uint8Array;
  stored: StoredRow | undefined;
  storedDigest: Uint8Array | undefined;
  lastRow: number | undefined;
  lastDigest: Uint8Array | undefined;
  /** Every row so far equals the stored row, which TiDB then leaves alone (pkg/executor/replace.go). */
  isUndisturbed: boolean;
}

/**
 * REPLACE, as if the rows were applied in order: a row stays unless a later one shares a key with it. Stored rows that
 * share a key with any of them are deleted, by entries in `victims`. `affected` is as TiDB counts.
 */
export async function settleReplace(
  buffer: WriteBuffer,
  view: View,
  victims: Stage,
  signal: AbortSignal,
): Promise<{ affected: number; counts: RowCounts }> {
  const { table, stage, settings } = buffer;
  const storedRows = new StoredRows(table, settings.binding.newCollations, view, settings.cutsAtReplacement);
  const [claimants, differing, disturbed] = [new RowSet(), new RowSet(), new RowSet()];
  const [meetsStored, equalsStored] = [new RowSet(), new RowSet()];
  const holdsId = idKeyTest(table);
  const idsMet = new Set<'stored' | 'new'>();
  let line: Line | undefined;
  for await (const claims of view.inLookups(buffer.claims.entries())) {
    const holders = await storedRows.under(
      claims.map(({ key }) => key),
      signal,
    );
    const removed: SpoolEntry[] = [];
    const left: SpoolEntry[] = [];
    for (const [at, { key, row, value: digest }] of claims.entries()) {
      if (!line || !equalBytes(line.key, key)) {
        const stored = holders[at];
        const lastDigest = stored && digestOf(table, stored.entries[0]);
        line = { key, stored, storedDigest: lastDigest, lastRow: undefined, lastDigest, isUndisturbed: true };
        if (holdsId(key)) idsMet.add(stored ? 'stored' : 'new');
      }
      claimants.add(row);
      if (line.storedDigest) (equalBytes(line.storedDigest, digest) ? equalsStored : meetsStored).add(row);
      if (line.lastRow !== undefined) stage.dropped.add(line.lastRow);
      if (!line.lastDigest || !equalBytes(line.lastDigest, digest)) {
        differing.add(row);
        if (line.isUndisturbed && line.stored) removed.push(...line.stored.entries.map(deletionOf));
        line.isUndisturbed = false;
      }
      if (!line.isUndisturbed) disturbed.add(row);
      else if (line.stored) left.push(lockOf(line.stored.entries[0]));
      [line.lastRow, line.lastDigest] = [row, digest];
    }
    await addAll(victims.spool, removed, signal);
    await addAll(buffer.locks.spool, left, signal);
  }
  await victims.spool.finish(() => throwIfAborted(signal));
  // If every explicit id is stored already, TiDB's cached ids need not be moved past them.
  if (idsMet.has('stored') && !idsMet.has('new')) buffer.cachedIdsUpTo = 0n;

  const displaced = stage.dropped.size + (await countRows(victims));
  let [kept, inserted, changed] = [0, 0, 0];
  for (let row = 1; row <= buffer.rowCount; row++) {
    if (!stage.dropped.has(row) && !equalsStored.has(row)) {
      if (meetsStored.has(row)) changed++;
      else inserted++;
    }
    if (!claimants.has(row) || disturbed.has(row) || stage.dropped.has(row)) continue;
    stage.dropped.add(row);
    kept++;
  }
  // A row that equals the one before it counts once, not as a delete and an insert.
  const affected = buffer.rowCount + displaced + kept - (claimants.size - differing.size);
  return { affected, counts: countsOf(buffer.rowCount, inserted, changed) };
}

/** Gives a test for the keys that hold the automatic id: the record's, or a unique index's that every row is in. */
function idKeyTest(table: Table): (key: Uint8Array) => boolean {
  const { handle, indexes } = table;
  const column = autoColumnOf(table);
  const hasColumn = ({ parts }: Index) => parts.some((part) => part.column === column);
  if (handle.kind === 'integer' ? handle.column === column : handle.kind === 'common' && hasColumn(handle.index)) {
    return isRecordKey;
  }
  // With a NULL in another column a row would have no such key.
  const index = indexes.find((it) => it.isUnique && (it.isPrimary || it.parts.length === 1) && hasColumn(it));
  if (!index) return () => false;
  return (key) => {
    const prefix = indexPrefix(physicalIdIn(key), index.id);
    return equalBytes(key.subarray(0, prefix.length), prefix);
  };
}

const deletionOf = ({ key }: { key: Uint8Array }): SpoolEntry => ({ op: 'delete', row: 0, key, value: NO_BYTES });

async function countRows(stage: Stage): Promise<number> {
  let count = 0;
  for await (const batch of stage.entries()) count += batch.filter(({ key }) => isRecordKey(key)).length;
  return count;
}
