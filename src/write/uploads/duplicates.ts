import { viewOf } from '../../codec/bytes.js';
import { isRecordKey } from '../../codec/table-keys.js';
import { DuplicateKeyError } from '../../kv/errors.js';
import { rangeOfKey } from '../../kv/routing/ranges.js';
import type { KeyRange } from '../../model/key-range.js';
import { entryAt, rowAt, type SpoolEntry, sizeAt } from '../../spool/entry.js';
import { throwIfAborted } from '../../util/abort.js';
import { namingDuplicates } from '../transaction/duplicates.js';
import { RepeatedKeyError } from '../transaction/net-entries.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import type { NumberedUpload } from './share.js';
import type { UploadSource } from './store.js';

export const duplicateKeyOf = (error: unknown): Uint8Array | undefined =>
  error instanceof RepeatedKeyError || error instanceof DuplicateKeyError ? error.key : undefined;

/**
 * Throws the error that one load would for a duplicate key. That names the row's values, which may lie in another
 * share, so the few entries that it takes are fetched from the uploads into `buffer`, which is empty.
 */
export async function throwDuplicate(
  key: Uint8Array,
  buffer: WriteBuffer,
  uploads: readonly NumberedUpload[],
  { source, signal }: { source: UploadSource; signal: AbortSignal },
): Promise<never> {
  async function* entriesIn({ ref, rowsBefore }: NumberedUpload, only: { range?: KeyRange; row?: number }) {
    for await (const packed of source.read(ref, { part: 'entries', range: only.range }, signal)) {
      throwIfAborted(signal);
      const view = viewOf(packed);
      for (let at = 0; at < packed.length; at += sizeAt(view, at)) {
        const row = rowsBefore + rowAt(view, at);
        if (row === (only.row ?? row)) yield { ...entryAt(view, at), row } satisfies SpoolEntry;
      }
    }
  }
  const { spool } = buffer.stage;
  const found: { upload: NumberedUpload; row: number }[] = [];
  for (const upload of uploads) {
    if (found.length === 2) break;
    for await (const entry of entriesIn(upload, { range: rangeOfKey(key) })) {
      spool.addEntry(entry);
      if (found.push({ upload, row: entry.row }) === 2) break;
    }
  }
  const last = found.at(-1);
  // The key is the job's receipt.
  if (!last) throw new DuplicateKeyError(key);
  if (!isRecordKey(key)) {
    for await (const entry of entriesIn(last.upload, last)) if (isRecordKey(entry.key)) spool.addEntry(entry);
  }
  await spool.finish();
  return namingDuplicates(buffer, () => Promise.reject(new DuplicateKeyError(key)));
}
