// Entries lie end to end in a block, in memory and on disk alike:
//   u32 value length | u16 key length | u8 op | u40 row | key | value

/**
 * The first two write keys that did not exist. Of those, only an insert can collide with another row's key. A lock
 * writes nothing, and conflicts with other transactions as a write does.
 */
const OPS = ['put', 'insert', 'overwrite', 'delete', 'lock'] as const;

export type SpoolOp = (typeof OPS)[number];

export interface SpoolEntry {
  op: SpoolOp;
  key: Uint8Array;
  value: Uint8Array;
  /** The input row that the entry came from. */
  row: number;
}

export const HEADER_BYTES = 12;
export const MAX_KEY_BYTES = 0xffff;

export const keyLengthAt = (view: DataView, at: number): number => view.getUint16(at + 4, true);

export const valueLengthAt = (view: DataView, at: number): number => view.getInt32(at, true);

export const opAt = (view: DataView, at: number): SpoolOp => OPS[view.getUint8(at + 6)];

export const rowAt = (view: DataView, at: number): number =>
  view.getUint32(at + 7, true) + view.getUint8(at + 11) * 2 ** 32;

export const sizeAt = (view: DataView, at: number): number =>
  HEADER_BYTES + keyLengthAt(view, at) + view.getInt32(at, true);

function putRow(view: DataView, at: number, row: number): void {
  view.setUint32(at + 7, row, true);
  view.setUint8(at + 11, row / 2 ** 32);
}

export function writeHeader(
  view: DataView,
  at: number,
  op: SpoolOp,
  row: number,
  keyLength: number,
  valueLength: number,
): void {
  view.setInt32(at, valueLength, true);
  view.setUint16(at + 4, keyLength, true);
  view.setUint8(at + 6, op === 'put' ? 0 : op === 'insert' ? 1 : OPS.indexOf(op));
  putRow(view, at, row);
}

export const shiftRow = (view: DataView, at: number, by: number): void => putRow(view, at, rowAt(view, at) + by);

/** How many bytes, up to `most`, the keys of two entries begin with alike. */
export function sharedBytes(a: DataView, aAt: number, b: DataView, bAt: number, most: number): number {
  const length = Math.min(most, keyLengthAt(a, aAt), keyLengthAt(b, bAt));
  const aKey = aAt + HEADER_BYTES;
  const bKey = bAt + HEADER_BYTES;
  let i = 0;
  while (i + 4 <= length && a.getInt32(aKey + i, true) === b.getInt32(bKey + i, true)) i += 4;
  while (i < length && a.getUint8(aKey + i) === b.getUint8(bKey + i)) i++;
  return i;
}

/** By key, then by row. */
export function compareEntries(a: DataView, aAt: number, b: DataView, bAt: number): number {
  const aLength = keyLengthAt(a, aAt);
  const bLength = keyLengthAt(b, bAt);
  const shared = sharedBytes(a, aAt, b, bAt, MAX_KEY_BYTES);
  if (shared === aLength || shared === bLength) return aLength - bLength || rowAt(a, aAt) - rowAt(b, bAt);
  return a.getUint8(aAt + HEADER_BYTES + shared) - b.getUint8(bAt + HEADER_BYTES + shared);
}

export function isSameKey(a: DataView, aAt: number, b: DataView, bAt: number): boolean {
  const length = keyLengthAt(a, aAt);
  if (length !== keyLengthAt(b, bAt)) return false;
  // Neighbouring keys mostly differ at their end.
  for (let i = HEADER_BYTES + length - 1; i >= HEADER_BYTES; i--) {
    if (a.getUint8(aAt + i) !== b.getUint8(bAt + i)) return false;
  }
  return true;
}

/** Below 0 if the entry's key is the lesser. */
export function compareKeyAt(view: DataView, at: number, key: Uint8Array): number {
  const length = keyLengthAt(view, at);
  for (let i = 0; i < length && i < key.length; i++) {
    const difference = view.getUint8(at + HEADER_BYTES + i) - key[i];
    if (difference !== 0) return difference;
  }
  return length - key.length;
}

/** A copy of just what `compareEntries` looks at. */
export const sortKeyAt = (view: DataView, at: number): Uint8Array =>
  new Uint8Array(view.buffer, view.byteOffset + at, HEADER_BYTES + keyLengthAt(view, at)).slice();

export const keyOfSortKey = (sortKey: Uint8Array): Uint8Array => sortKey.subarray(HEADER_BYTES);

/** Its key and value are views of the block. */
export function entryAt(view: DataView, at: number, op = opAt(view, at)): SpoolEntry {
  const { buffer } = view;
  const keyStart = view.byteOffset + at + HEADER_BYTES;
  const keyLength = keyLengthAt(view, at);
  return {
    op,
    key: new Uint8Array(buffer, keyStart, keyLength),
    value: new Uint8Array(buffer, keyStart + keyLength, view.getInt32(at, true)),
    row: rowAt(view, at),
  };
}
