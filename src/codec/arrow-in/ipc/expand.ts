import type { Data } from 'apache-arrow';
import { bitAt, positionsOf } from '../values/buffers.js';
import { malformed } from './malformed.js';

/** Throws if the batch may not take that much more memory. */
type AllocateIndices = (count: number) => Int32Array;

interface ListViews {
  length: number;
  /** Empty if no list is null. */
  nullBitmap: Uint8Array;
  isLarge: boolean;
  offsets: Uint8Array;
  sizes: Uint8Array;
}

/** The number of each row's run. */
export function expandRuns(ends: Data, length: number, allocate: AllocateIndices): Int32Array {
  const endOf = positionsOf(ends.values);
  const runs = allocate(length);
  for (let run = 0, start = 0; start < length; start = endOf(run++)) {
    if (run >= ends.length || endOf(run) <= start) throw malformed('its run ends do not rise to its length');
    runs.fill(run, start, endOf(run));
  }
  return runs;
}

/** The positions of each list's items, laid end to end, and where each list starts among them. */
export function expandListViews(
  views: ListViews,
  itemCount: number,
  allocate: AllocateIndices,
): { valueOffsets: BigInt64Array; data: Int32Array } {
  const { length, nullBitmap } = views;
  const offsetOf = readPositions(views, views.offsets);
  const statedSizeOf = readPositions(views, views.sizes);
  const sizeOf = (row: number): number => (nullBitmap.length > 0 && !bitAt(nullBitmap, row) ? 0 : statedSizeOf(row));
  let total = 0;
  for (let row = 0; row < length; row++) {
    const fits = sizeOf(row) > 0 && offsetOf(row) >= 0 && offsetOf(row) + sizeOf(row) <= itemCount;
    if (!fits && sizeOf(row) !== 0) throw malformed('a list view does not fit its items');
    total += sizeOf(row);
  }
  const data = allocate(total);
  const offsetWords = allocate(2 * (length + 1));
  for (let row = 0, at = 0; row < length; row++) {
    for (let item = offsetOf(row), end = item + sizeOf(row); item < end; item++) data[at++] = item;
    offsetWords[2 * (row + 1)] = at;
  }
  return { valueOffsets: new BigInt64Array(offsetWords.buffer), data };
}

function readPositions({ length, isLarge }: ListViews, { buffer, byteOffset, byteLength }: Uint8Array) {
  if (byteLength < length * (isLarge ? 8 : 4)) throw malformed('a list view has too few offsets or sizes');
  return positionsOf(
    isLarge ? new BigInt64Array(buffer, byteOffset, length) : new Int32Array(buffer, byteOffset, length),
  );
}
