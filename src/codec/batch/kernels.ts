import { type ChunkColumn, cellStart } from '../chunk/chunk.js';
import type { Selection } from '../chunk/selected-rows.js';
import { endWithoutSpaces } from '../collation/utf8.js';
import { loadNulls, NULL, UNSURE, type Vector } from './vector.js';

// Each kernel works on the first `count` rows of its vectors, and leaves its result in the first vector.
// What they must match is the `evaluate` of the same function in sql/functions/.

const SAFE = Number.MAX_SAFE_INTEGER;

/** The orders for which a comparison holds, as bits. */
export const Order = { Less: 1, Equal: 2, Greater: 4 } as const;

/** Unless they are `areDoubles`, two equal numbers may stand for different values: see vector.ts. */
export function compare({ values, states }: Vector, right: Vector, count: number, holds: number, areDoubles: boolean) {
  const { values: others, states: otherStates } = right;
  for (let at = 0; at < count; at++) {
    const a = values[at];
    const b = others[at];
    states[at] |= otherStates[at];
    if (a === b && !areDoubles && states[at] === 0 && !Number.isSafeInteger(a)) states[at] = UNSURE;
    // Without a branch, which the processor could not predict.
    values[at] = (holds >> (+(a >= b) + +(a > b))) & 1;
  }
}

/** For a collation that has no weights. `text` has lost its trailing spaces already if `trimsSpaces`. */
export function compareText(
  column: ChunkColumn,
  selection: Selection,
  text: Uint8Array,
  trimsSpaces: boolean,
  holds: number,
  out: Vector,
): void {
  loadNulls(column, selection, out);
  const { bytes } = column;
  for (let at = 0; at < selection.length; at++) {
    const start = cellStart(column, selection[at]);
    const end = cellStart(column, selection[at] + 1);
    const length = (trimsSpaces ? endWithoutSpaces(bytes, start, end) : end) - start;
    const shared = Math.min(length, text.length);
    let same = 0;
    while (same < shared && bytes[start + same] === text[same]) same++;
    const difference = same < shared ? bytes[start + same] - text[same] : length - text.length;
    out.values[at] = (holds >> (Math.sign(difference) + 1)) & 1;
  }
}

/** `members` are safe integers, which no inexact number can equal. */
export function isMember({ values }: Vector, count: number, members: ReadonlySet<number>): void {
  for (let at = 0; at < count; at++) values[at] = members.has(values[at]) ? 1 : 0;
}

export type Operator = '+' | '-' | '*';

/** What operands and results must lie within. Beyond it an integer is inexact, and any number may be an overflow. */
export interface Bounds {
  least: number;
  most: number;
}

export const SIGNED: Bounds = { least: -SAFE, most: SAFE };
export const UNSIGNED: Bounds = { least: 0, most: SAFE };
export const FINITE: Bounds = { least: -Number.MAX_VALUE, most: Number.MAX_VALUE };

export function arithmetic(left: Vector, right: Vector, count: number, operator: Operator, { least, most }: Bounds) {
  const { values, states } = left;
  const { values: others, states: otherStates } = right;
  const [isProduct, sign] = [operator === '*', operator === '-' ? -1 : 1];
  for (let at = 0; at < count; at++) {
    const a = values[at];
    const b = others[at];
    const result = isProduct ? a * b : a + sign * b;
    const isWithin = a >= least && a <= most && b >= least && b <= most && result >= least && result <= most;
    const state = states[at] | otherStates[at];
    states[at] = isWithin || state !== 0 ? state : UNSURE;
    values[at] = result;
  }
}

/** Gives decimals more digits after the point. */
export function rescale({ values, states }: Vector, count: number, factor: number): void {
  for (let at = 0; at < count; at++) {
    values[at] *= factor;
    if (states[at] === 0 && Math.abs(values[at]) > SAFE) states[at] = UNSURE;
  }
}

/** An integer has no negative zero, though its product in doubles may. */
export function integersToDoubles({ values }: Vector, count: number): void {
  for (let at = 0; at < count; at++) values[at] += 0;
}

/** AND is settled by a 0, and OR by a 1. Once the left side has settled a row, the right side cannot fail it. */
export function connect({ values, states }: Vector, right: Vector, count: number, settling: 0 | 1): void {
  const { values: others, states: otherStates } = right;
  for (let at = 0; at < count; at++) {
    const isSettled = states[at] === 0 && +(values[at] !== 0) === settling;
    if (isSettled || (states[at] < UNSURE && otherStates[at] === 0 && +(others[at] !== 0) === settling)) {
      values[at] = settling;
      states[at] = 0;
    } else {
      values[at] = 1 - settling;
      states[at] |= otherStates[at];
    }
  }
}

export function not({ values }: Vector, count: number): void {
  for (let at = 0; at < count; at++) values[at] = +(values[at] === 0);
}

/** IS NULL, IS TRUE and IS FALSE, which are never NULL. */
export function test({ values, states }: Vector, count: number, asked: 'null' | 'true' | 'false'): void {
  for (let at = 0; at < count; at++) {
    const found = states[at] & NULL ? 'null' : values[at] === 0 ? 'false' : 'true';
    values[at] = +(found === asked);
    states[at] &= UNSURE;
  }
}

/** The rows for which a condition holds, or nothing if any is unsure. */
export function selectTrue({ values, states }: Vector, selection: Selection): Selection | undefined {
  let [kept, seen] = [0, 0];
  for (let at = 0; at < selection.length; at++) {
    kept += +(values[at] !== 0) & +(states[at] === 0);
    seen |= states[at];
  }
  if (seen & UNSURE) return undefined;
  if (kept === selection.length) return selection;
  const rows = new Int32Array(kept);
  for (let at = 0, to = 0; to < kept; at++) {
    rows[to] = selection[at];
    to += +(values[at] !== 0) & +(states[at] === 0);
  }
  return rows;
}
