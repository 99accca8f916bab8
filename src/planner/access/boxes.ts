import { columnIdsOf, type Expr } from '../../sql/bound/expr.js';
import type { Subject } from './comparisons.js';
import { type PossibleValues, possibleRanks } from './possible-values.js';
import { ALL_VALUES, intersection, isEmpty, isEverything, union, type ValueSet } from './value-set.js';

/** A set of values for each column of a key, in any combination. */
export type Box = readonly ValueSet[];

/** Each row that passes a condition is in one of these boxes. */
interface Alternatives {
  boxes: Box[];
  /** Every row in the boxes passes the condition, so it need not be tested again. */
  isExact: boolean;
}

/** The most intervals to go through in multiplying all the ORs out. Past it they give way to the one box around them. */
const MAX_PRODUCT_SIZE = 300_000;

/** Turns conditions into boxes. It remembers what it worked out, since several keys may share a column. */
export class BoxFinder {
  private readonly ids = new Map<Expr, Set<number>>();
  private readonly whereTrue = new Map<Expr, PossibleValues>();
  private readonly whereFalse = new Map<Expr, PossibleValues>();

  columnsIn(condition: Expr): ReadonlySet<number> {
    const ids = this.ids.get(condition) ?? columnIdsOf([condition]);
    this.ids.set(condition, ids);
    return ids;
  }

  find(condition: Expr, columns: readonly Subject[], outcome = true): Alternatives {
    const ids = this.columnsIn(condition);
    const unknown = { boxes: [columns.map(() => ALL_VALUES)], isExact: false };
    const subject = columns.find(({ id }) => ids.size === 0 || ids.has(id));
    if (!subject) return unknown;
    if (ids.size <= 1) {
      const values = this.valuesOf(condition, subject, outcome);
      const box = columns.map((column) => (column === subject ? values : ALL_VALUES));
      return { boxes: isEmpty(values) ? [] : [box], isExact: values.isExact };
    }
    if (condition.kind !== 'call') return unknown;
    if (condition.name === 'not') return this.find(condition.args[0], columns, !outcome);
    if (condition.name !== 'and' && condition.name !== 'or') return unknown;

    const operands = condition.args.map((operand) => this.find(operand, columns, outcome));
    const isExact = operands.every((operand) => operand.isExact);
    if ((condition.name === 'and') === outcome) {
      const { boxes, widened } = allOf(operands, columns.length);
      return { boxes, isExact: isExact && widened.size === 0 };
    }
    const boxes = operands.flatMap((operand) => operand.boxes);
    return { boxes: boxes.some((box) => box.every(isEverything)) ? unknown.boxes : boxes, isExact };
  }

  private valuesOf(condition: Expr, subject: Subject, outcome: boolean): PossibleValues {
    const known = outcome ? this.whereTrue : this.whereFalse;
    const values = known.get(condition) ?? possibleRanks(condition, outcome, subject);
    known.set(condition, values);
    return values;
  }
}

/** The boxes of rows that pass all the conditions, and which of those had to be widened. */
export function allOf(conditions: readonly Alternatives[], width: number) {
  const widened = new Set<Alternatives>();
  const single = conditions.flatMap(({ boxes }) => (boxes.length === 1 ? boxes : []));
  let boxes = overlapOf(single, width);
  let work = 0;
  for (const next of conditions.filter((condition) => condition.boxes.length !== 1)) {
    const isFirst = boxes.length === 1 && boxes[0].every(isEverything);
    if (!isFirst && work <= MAX_PRODUCT_SIZE)
      work += boxes.length * sizeOf(next.boxes) + next.boxes.length * sizeOf(boxes);
    if (isFirst) boxes = next.boxes;
    else if (work <= MAX_PRODUCT_SIZE)
      boxes = boxes.flatMap((box) => next.boxes.flatMap((other) => overlapOf([box, other], width)));
    else {
      widened.add(next);
      if (boxes.length === 1) boxes = overlapOf([boxes[0], boxAround(next.boxes, width)], width);
    }
  }
  return { boxes, widened };
}

export const boxAround = (boxes: readonly Box[], width: number): Box =>
  boxes.length === 1 ? boxes[0] : Array.from({ length: width }, (_, at) => union(boxes.map((box) => box[at])));

/** One box or none. */
function overlapOf(boxes: readonly Box[], width: number): Box[] {
  const overlap = Array.from({ length: width }, (_, at) => intersection(boxes.map((box) => box[at])));
  return overlap.some(isEmpty) ? [] : [overlap];
}

function sizeOf(boxes: readonly Box[]): number {
  const narrowing = boxes.flat().filter((values) => !isEverything(values));
  return narrowing.reduce((sum, { intervals }) => sum + Math.max(intervals.length, 1), 0);
}
