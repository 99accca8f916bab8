// A part's checksum is the sum of its rows' hashes. So it does not depend on their order, and those of a table's parts
// add up to the table's, however its regions are cut. It is part of the dump's format: never change it.
import { type Data, DataType } from 'apache-arrow';
import { viewOf } from '../../codec/bytes.js';

export const NO_ROWS = '0'.repeat(16);

const [P1, P2, P3] = [0x9e3779b1, 0x85ebca77, 0xc2b2ae3d];

const textOf = (high: number, low: number): string =>
  [high, low].map((half) => (half >>> 0).toString(16).padStart(8, '0')).join('');

/** Each half is summed by itself. */
export function addChecksums(a: string, b: string): string {
  const half = (at: number) => Number.parseInt(a.slice(at, at + 8), 16) + Number.parseInt(b.slice(at, at + 8), 16);
  return textOf(half(0), half(8));
}

/** `exacts` has, by the position of a column, the exact forms of its values. */
export function checksumOf(rows: number, columns: readonly Data[], exacts: ReadonlyMap<number, Data>): string {
  const state = new Int32Array(2 * rows).fill(P3);
  for (const column of columns) absorbColumn(state, column);
  for (const [position, exact] of exacts) {
    const view = viewOf(exact.values);
    for (let row = 0; row < rows; row++) {
      if (!exact.getValid(row)) continue;
      absorb(state, row, position);
      absorbBytes(state, row, view, exact.valueOffsets[row], exact.valueOffsets[row + 1]);
    }
  }
  let [high, low] = [0, 0];
  for (let at = 0; at < state.length; at += 2) {
    const first = avalanche(state[at] ^ avalanche(state[at + 1]));
    high = (high + first) | 0;
    low = (low + avalanche(state[at + 1] + first)) | 0;
  }
  return textOf(high, low);
}

const rotate = (word: number, bits: number): number => (word << bits) | (word >>> (32 - bits));

function avalanche(word: number): number {
  const once = Math.imul(word ^ (word >>> 15), P2);
  const twice = Math.imul(once ^ (once >>> 13), P3);
  return twice ^ (twice >>> 16);
}

// A row's state has two halves. The first takes a round of xxHash, and the second gathers what the first has been.
const nextFirst = (first: number, word: number): number => Math.imul(rotate((first + Math.imul(word, P2)) | 0, 13), P1);
const nextSecond = (second: number, first: number): number => Math.imul(rotate(second ^ first, 17), P3);

function absorb(state: Int32Array, row: number, word: number): void {
  const first = nextFirst(state[2 * row], word);
  state[2 * row] = first;
  state[2 * row + 1] = nextSecond(state[2 * row + 1], first);
}

/** The length, the whole words, and the bytes that are left as one more word. */
function absorbBytes(state: Int32Array, row: number, view: DataView, start: number, end: number): void {
  let first = nextFirst(state[2 * row], end - start);
  let second = nextSecond(state[2 * row + 1], first);
  let at = start;
  for (; at + 4 <= end; at += 4) {
    first = nextFirst(first, view.getInt32(at, true));
    second = nextSecond(second, first);
  }
  let rest = 0;
  for (; at < end; at++) rest = (rest << 8) | view.getUint8(at);
  first = nextFirst(first, rest);
  state[2 * row] = first;
  state[2 * row + 1] = nextSecond(second, first);
}

function absorbWords(state: Int32Array, from: number, to: number, view: DataView, width: number): void {
  for (let row = from, at = from * width; row < to; row++) {
    let first = state[2 * row];
    let second = state[2 * row + 1];
    for (const end = at + width; at < end; at += 4) {
      first = nextFirst(first, view.getInt32(at, true));
      second = nextSecond(second, first);
    }
    state[2 * row] = first;
    state[2 * row + 1] = second;
  }
}

function absorbSpans(state: Int32Array, from: number, to: number, view: DataView, width: number, ends: Int32Array) {
  for (let row = from; row < to; row++) absorbBytes(state, row, view, ends[row] * width, ends[row + 1] * width);
}

/** Each layout has a loop of its own, which V8 compiles for just that. */
function absorbValues(state: Int32Array, data: Data, view: DataView, from: number, to: number): void {
  const { type, valueOffsets, offset } = data;
  const { values } = DataType.isList(type) ? data.children[0] : data;
  const width = values.BYTES_PER_ELEMENT * (valueOffsets ? 1 : data.stride);
  if (valueOffsets) absorbSpans(state, from, to, view, width, valueOffsets);
  else if (DataType.isBool(type))
    for (let row = from; row < to; row++) absorb(state, row, (values[(offset + row) >> 3] >> ((offset + row) & 7)) & 1);
  else if (width < 4) for (let row = from; row < to; row++) absorb(state, row, values[row]);
  else absorbWords(state, from, to, view, width);
}

function absorbColumn(state: Int32Array, data: Data): void {
  const { values } = DataType.isList(data.type) ? data.children[0] : data;
  const view = viewOf(new Uint8Array(values.buffer, values.byteOffset, values.byteLength));
  const { length, nullCount } = data;
  let from = 0;
  for (let row = 0; nullCount > 0 && row < length; row++) {
    if (data.getValid(row)) continue;
    if (from < row) absorbValues(state, data, view, from, row);
    state[2 * row + 1] = avalanche(state[2 * row + 1] + 1);
    from = row + 1;
  }
  absorbValues(state, data, view, from, length);
}
