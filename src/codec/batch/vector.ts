import { type ColumnType, carriedScale, familyOf } from '../../model/column-type.js';
import type { Value } from '../../model/value.js';
import { TWO_TO_32 } from '../bytes.js';
import { type ChunkColumn, DECIMAL_WIDTH, isNullAt } from '../chunk/chunk.js';
import type { Selection } from '../chunk/selected-rows.js';
import { isStoredSigned } from '../datum.js';

// A vector holds a number for each selected row of a batch, as a double:
//
//   integer   the nearest double. That keeps the order, and is exact if it is a safe integer.
//   double    itself
//   decimal   unscaled, at one scale for the whole vector. It is always exact.
//   date      a count that rises with each second, plus a half if there are microseconds. It is only ever compared.
//
// A row whose value or error cannot be told for certain in that form is marked as unsure, and the boxed evaluator does
// it again. So a kernel never throws, and may work on branches that a row does not take.

/** Bits of a row's state. With neither, the row has a value. `UNSURE` overrides `NULL`. */
export const NULL = 1;
export const UNSURE = 2;

export class Vector {
  readonly values: Float64Array;
  readonly states: Uint8Array;

  constructor(capacity: number) {
    this.values = new Float64Array(capacity);
    this.states = new Uint8Array(capacity);
  }
}

export interface VectorType {
  kind: 'integer' | 'double' | 'decimal' | 'date';
  /** Of a decimal. Otherwise 0. */
  scale: number;
}

/** A decimal's fraction must fit one word of its cell. */
export const MOST_SCALE = 9;
const WORD = 1e9;
export const POWERS_OF_TEN = [1, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9];

/** Nothing for a type that vectors do not hold. */
export function vectorTypeOf(type: ColumnType): VectorType | undefined {
  switch (familyOf(type)) {
    case 'integer':
    case 'year':
    case 'time':
      return { kind: 'integer', scale: 0 };
    case 'float':
    case 'double':
      return { kind: 'double', scale: 0 };
    case 'date':
    case 'datetime':
    case 'timestamp':
      return { kind: 'date', scale: 0 };
    case 'decimal': {
      const scale = carriedScale(type);
      return scale >= 0 && scale <= MOST_SCALE ? { kind: 'decimal', scale } : undefined;
    }
    default:
      return undefined;
  }
}

/** A constant as a vector of that type holds it, or nothing if it cannot. */
export function numberOf(value: NonNullable<Value>, { kind, scale }: VectorType): number | undefined {
  if (typeof value === 'number') return kind === 'double' && Number.isFinite(value) ? value : undefined;
  if (typeof value === 'bigint') {
    if (kind !== 'date') return kind === 'integer' ? Number(value) : undefined;
    // A chunk has 16 months to the year where a packed date has 13, and the same fields below.
    const months = Number(value >> 46n);
    const seconds = (16 * Math.floor(months / 13) + (months % 13)) * 2 ** 22 + Number((value >> 24n) & 0x3fffffn);
    return value & 0xffffffn ? seconds + 0.5 : seconds;
  }
  if (value instanceof Uint8Array || kind !== 'decimal' || value.scale !== scale) return undefined;
  return Number.isSafeInteger(Number(value.unscaled)) ? Number(value.unscaled) : undefined;
}

/** Sets only the states, and so takes a column of any type. */
export function loadNulls(column: ChunkColumn, selection: Selection, { states }: Vector): void {
  if (column.bitmapAt < 0) states.fill(0, 0, selection.length);
  else for (let at = 0; at < selection.length; at++) states[at] = isNullAt(column, selection[at]) ? NULL : 0;
}

/** Reads the cells of a column of `type` into a vector of the type `to`. */
export function load(column: ChunkColumn, type: ColumnType, to: VectorType, selection: Selection, out: Vector): void {
  loadNulls(column, selection, out);
  const family = familyOf(type);
  if (vectorTypeOf(type)?.kind !== to.kind) out.states.fill(UNSURE, 0, selection.length);
  else if (family === 'float') loadFloats(column, selection, out);
  else if (family === 'double') loadDoubles(column, selection, out);
  else if (family === 'decimal') loadDecimals(column, to.scale, selection, out);
  else if (to.kind === 'date') loadDates(column, selection, out);
  else loadIntegers(column, isStoredSigned(type), selection, out);
}

function loadIntegers({ view, dataAt }: ChunkColumn, isSigned: boolean, selection: Selection, { values }: Vector) {
  for (let at = 0; at < selection.length; at++) {
    const cell = dataAt + 8 * selection[at];
    const high = isSigned ? view.getInt32(cell + 4, true) : view.getUint32(cell + 4, true);
    values[at] = high * TWO_TO_32 + view.getUint32(cell, true);
  }
}

function loadFloats({ view, dataAt }: ChunkColumn, selection: Selection, { values, states }: Vector): void {
  for (let at = 0; at < selection.length; at++) {
    values[at] = view.getFloat32(dataAt + 4 * selection[at], true);
    if (!Number.isFinite(values[at])) states[at] |= UNSURE;
  }
}

function loadDoubles({ view, dataAt }: ChunkColumn, selection: Selection, { values, states }: Vector): void {
  for (let at = 0; at < selection.length; at++) {
    values[at] = view.getFloat64(dataAt + 8 * selection[at], true);
    if (!Number.isFinite(values[at])) states[at] |= UNSURE;
  }
}

/** The cell is TiDB's CoreTime (pkg/types/core_time.go): microseconds from bit 4, and seconds and the rest from 24. */
function loadDates({ view, dataAt }: ChunkColumn, selection: Selection, { values }: Vector): void {
  for (let at = 0; at < selection.length; at++) {
    const cell = dataAt + 8 * selection[at];
    const low = view.getInt32(cell, true);
    values[at] = view.getUint32(cell + 4, true) * 256 + (low >>> 24) + (low & 0xfffff0 ? 0.5 : 0);
  }
}

/**
 * The cell is TiDB's MyDecimal (pkg/types/mydecimal.go): the counts of integer, fraction and shown digits, the sign,
 * and then words of nine digits. A cell may have another scale than its type, and that shows in what is made of it.
 */
function loadDecimals({ view, dataAt }: ChunkColumn, scale: number, selection: Selection, { values, states }: Vector) {
  const [unit, padding] = [POWERS_OF_TEN[scale], POWERS_OF_TEN[MOST_SCALE - scale]];
  for (let at = 0; at < selection.length; at++) {
    if (states[at] !== 0) continue;
    let word = dataAt + DECIMAL_WIDTH * selection[at];
    const head = view.getInt32(word, true);
    let value = 0;
    word += 4;
    for (let digits = head & 0xff; digits > 0; digits -= 9, word += 4) value = value * WORD + view.getInt32(word, true);
    if (((head >> 8) & 0xff) !== scale) states[at] = UNSURE;
    else if (scale > 0) value = value * unit + Math.floor(view.getInt32(word, true) / padding);
    if (value > Number.MAX_SAFE_INTEGER) states[at] = UNSURE;
    values[at] = head >>> 24 ? -value : value;
  }
}

/** The vector as a column with its values at the selected rows, or nothing if any row is unsure. Not for dates. */
export function store(vector: Vector, { kind, scale }: VectorType, selection: Selection): ChunkColumn | undefined {
  const { values, states } = vector;
  const count = selection.length;
  let seen = 0;
  for (let at = 0; at < count; at++) {
    seen |= states[at];
    if (kind !== 'double' && states[at] === 0 && Math.abs(values[at]) > Number.MAX_SAFE_INTEGER) return undefined;
  }
  if (seen & UNSURE) return undefined;
  const rows = count > 0 ? selection[count - 1] + 1 : 0;
  const dataBytes = rows * (kind === 'decimal' ? DECIMAL_WIDTH : 8);
  const buffer = new ArrayBuffer(dataBytes + 8 * Math.ceil(rows / 64));
  const bytes = new Uint8Array(buffer);
  if (kind === 'double') storeDoubles(vector, selection, new Float64Array(buffer));
  else if (kind === 'decimal') storeDecimals(vector, selection, scale, new Int32Array(buffer));
  else storeIntegers(vector, selection, new Int32Array(buffer));
  if (seen & NULL) {
    for (let at = 0; at < count; at++)
      bytes[dataBytes + (selection[at] >> 3)] |= (1 - states[at]) << (selection[at] & 7);
  }
  return { bytes, view: new DataView(buffer), rows, bitmapAt: seen ? dataBytes : -1, offsetsAt: -1, dataAt: 0 };
}

function storeDoubles({ values, states }: Vector, selection: Selection, cells: Float64Array): void {
  for (let at = 0; at < selection.length; at++) if (states[at] === 0) cells[selection[at]] = values[at];
}

function storeIntegers({ values, states }: Vector, selection: Selection, halves: Int32Array): void {
  for (let at = 0; at < selection.length; at++) {
    if (states[at] !== 0) continue;
    halves[2 * selection[at]] = values[at];
    halves[2 * selection[at] + 1] = Math.floor(values[at] / TWO_TO_32);
  }
}

/** A safe integer's quotient is never rounded up to the next whole number, so the divisions are exact. */
function storeDecimals({ values, states }: Vector, selection: Selection, scale: number, words: Int32Array): void {
  const unit = POWERS_OF_TEN[scale];
  const padding = POWERS_OF_TEN[MOST_SCALE - scale];
  for (let at = 0; at < selection.length; at++) {
    if (states[at] !== 0) continue;
    const magnitude = Math.abs(values[at]);
    const whole = Math.floor(magnitude / unit);
    const high = whole < WORD ? 0 : Math.floor(whole / WORD);
    let word = (DECIMAL_WIDTH / 4) * selection[at];
    words[word++] = (high > 0 ? 18 : 9) | (scale << 8) | (scale << 16) | (values[at] < 0 ? 1 << 24 : 0);
    if (high > 0) words[word++] = high;
    words[word++] = whole - high * WORD;
    words[word] = (magnitude - whole * unit) * padding;
  }
}
