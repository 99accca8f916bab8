import { type ColumnType, DECIMAL128_DIGITS, familyOf, integerBits, SUM_ROOM_DIGITS } from '../../model/column-type.js';
import type { Expr } from './expr.js';
import type { Relation, TableLeaf } from './relation.js';
import { stepsOf } from './relation-tree.js';

// TiDB gives a sum 22 more digits than its terms, and a product the digits of both factors. That puts even SUM(id) past
// Arrow's 128-bit decimal, and Polars and DuckDB cannot read the wider one. So a result's width follows from an
// estimate of what real rows can come to. It only chooses the Arrow type: a value that does not fit is an error.

const SUM_ROOM = 10 ** SUM_ROOM_DIGITS;
/** No row has the greatest value in two ordinary columns, so the smaller factor counts as a quantity or a rate. */
const SMALLER_FACTOR = 1e5;
const ORDINARY = 2 ** 64;
/** Leaves room for the carry that a double this large cannot show. */
const DECIMAL128_LIMIT = 0.99 * 10 ** DECIMAL128_DIGITS;

interface Estimate {
  greatest: number;
  /** It includes the room for a sum's rows. */
  isTotal?: boolean;
}

/** Gives each of the relation's columns the type to send it in, which differs only for a computed decimal. */
export function sentTypes(relation: Relation<TableLeaf>): (id: number, type: ColumnType) => ColumnType {
  let known: Map<number, Estimate> | undefined;
  return (id, type) => {
    if (familyOf(type) !== 'decimal' || type.length <= DECIMAL128_DIGITS) return type;
    known ??= estimatesOf(relation);
    const { greatest } = known.get(id) ?? ofType(type);
    const fits = Math.max(greatest, 1) * 10 ** type.scale < DECIMAL128_LIMIT;
    return fits ? { ...type, length: DECIMAL128_DIGITS } : type;
  };
}

function estimatesOf(relation: Relation<TableLeaf>): Map<number, Estimate> {
  const known = new Map<number, Estimate>();
  const of = (expr: Expr) => estimate(expr, known);
  const ofRows = ({ name, args, type }: { name: string; args: Expr[]; type: ColumnType }): Estimate => {
    if (familyOf(type) !== 'decimal') return ofType(type);
    const term = of(args[0]);
    return name === 'sum' && !term.isTotal ? { greatest: term.greatest * SUM_ROOM, isTotal: true } : term;
  };
  // Inputs come first. A column that is not known yet counts as the greatest value of its type.
  for (const step of stepsOf(relation).reverse()) {
    if (step.kind === 'project') for (const { id, expr } of step.outputs) known.set(id, of(expr));
    else if (step.kind === 'window') for (const call of step.functions) known.set(call.id, ofRows(call));
    else if (step.kind === 'subquery' && step.form === 'scalar') known.set(step.result.id, of(step.expr));
    else if (step.kind === 'aggregate') {
      for (const { id, expr } of step.groups) known.set(id, of(expr));
      for (const call of step.aggregates) known.set(call.id, ofRows(call));
    } else if (step.kind === 'union') {
      for (const [at, { id }] of step.columns.entries()) {
        known.set(id, widest(step.branches.map(({ columns }) => of(columns[at]))));
      }
    }
  }
  return known;
}

function estimate(expr: Expr, known: ReadonlyMap<number, Estimate>): Estimate {
  if (expr.hasWrittenType) return ofType(expr.type);
  if (expr.kind === 'column') return known.get(expr.id) ?? ofType(expr.type);
  if (expr.kind === 'constant') {
    const { value } = expr;
    if (value === null || typeof value === 'bigint') return { greatest: Math.abs(Number(value)) };
    if (typeof value === 'number' || value instanceof Uint8Array) return ofType(expr.type);
    return { greatest: Math.abs(Number(value.unscaled)) / 10 ** value.scale };
  }
  // The other arguments are conditions and counts of digits.
  const operands = expr.name === 'cast' ? expr.args : expr.args.filter(({ type }) => familyOf(type) === 'decimal');
  if (familyOf(expr.type) !== 'decimal' || operands.length === 0) return ofType(expr.type);
  const found = combine(
    expr.name,
    operands,
    operands.map((operand) => estimate(operand, known)),
  );
  return expr.name === 'cast' ? { ...found, greatest: Math.min(found.greatest, ofType(expr.type).greatest) } : found;
}

function combine(name: string, operands: Expr[], estimates: Estimate[]): Estimate {
  const [left, right] = estimates;
  const { greatest, isTotal } = widest(estimates);
  switch (name) {
    case '+':
    case '-':
      return { greatest: left.greatest + (right?.greatest ?? 0), isTotal };
    case '*': {
      const smaller = Math.min(left.greatest, right.greatest);
      const isOrdinary = smaller <= ORDINARY && operands.every(({ kind }) => kind !== 'constant');
      return { greatest: greatest * (isOrdinary ? Math.min(smaller, SMALLER_FACTOR) : smaller), isTotal };
    }
    case '/': {
      // In a ratio of two sums, the rows cancel out.
      if (left.isTotal && right.isTotal) return { greatest: left.greatest / SUM_ROOM };
      return { ...left, greatest: left.greatest * 10 ** operands[1].type.scale };
    }
    case 'average':
      return { greatest: left.greatest / SUM_ROOM };
    default:
      return { greatest, isTotal };
  }
}

const widest = (estimates: Estimate[]): Estimate => estimates.reduce((a, b) => (b.greatest > a.greatest ? b : a));

function ofType(type: ColumnType): Estimate {
  if (familyOf(type) === 'decimal') return { greatest: 10 ** (type.length - type.scale) };
  const isInteger = ['integer', 'year', 'bit'].includes(familyOf(type));
  return { greatest: isInteger ? 2 ** integerBits(type) : Number.POSITIVE_INFINITY };
}
