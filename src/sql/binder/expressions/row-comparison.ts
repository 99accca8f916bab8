import type { ComparisonOperator } from '../../ast/expression.js';
import type { Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import type { Binding } from '../../functions/definition.js';
import { operandColumns } from '../errors.js';

/** A value, or a row of values and rows. */
export type Operand = Expr | Operand[];

/** A comparison of rows is written out as a condition whose size is the square of their width. */
const MAX_ORDERED_WIDTH = 256;
const STRICT: Partial<Record<ComparisonOperator, ComparisonOperator>> = { '<=': '<', '>=': '>' };

const widthOf = (operand: Operand): number => (Array.isArray(operand) ? operand.length : 1);

const connect = (name: 'and' | 'or', parts: Expr[], binding: Binding): Expr =>
  parts.length === 1 ? parts[0] : binding.call(name, parts);

/** Rows compare by their first pair of values that differ. */
export function compareOperands(operator: ComparisonOperator, left: Operand, right: Operand, binding: Binding): Expr {
  if (!Array.isArray(left) && !Array.isArray(right)) return binding.call(operator, [left, right]);
  if (!Array.isArray(left) || !Array.isArray(right) || left.length !== right.length) {
    throw operandColumns(widthOf(left));
  }
  const pairs = (how: ComparisonOperator) => left.map((value, at) => compareOperands(how, value, right[at], binding));
  if (operator === '<>') return connect('or', pairs(operator), binding);
  if (operator === '=' || operator === '<=>') return connect('and', pairs(operator), binding);
  if (left.length > MAX_ORDERED_WIDTH) throw unsupported(`'${operator}' on rows of over ${MAX_ORDERED_WIDTH} values`);
  const equal = pairs('=');
  const alternatives = left.map((value, at) => {
    const deciding = at === left.length - 1 ? operator : (STRICT[operator] ?? operator);
    return connect('and', [...equal.slice(0, at), compareOperands(deciding, value, right[at], binding)], binding);
  });
  return connect('or', alternatives, binding);
}

export function operandIn(operand: Operand, list: Operand[], binding: Binding): Expr {
  if (Array.isArray(operand)) {
    const matches = list.map((row) => compareOperands('=', operand, row, binding));
    return connect('or', matches, binding);
  }
  return binding.call('in', [operand, ...list.map(scalarOf)]);
}

export function scalarOf(operand: Operand): Expr {
  if (Array.isArray(operand)) throw operandColumns(1);
  return operand;
}
