import { rescale } from '../../../codec/decimal.js';
import { carriedScale, familyOf } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import { type Constant, type Expr, MIRRORED } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { asDatetime, asDecimal, asDouble, asDuration, asInteger, asJson } from '../conversions/convert.js';
import { hasDate, isIntegral } from '../conversions/types.js';
import type { Binding } from '../definition.js';
import { type DerivedCollation, deriveComparisonCollation } from './collation.js';
import { comparisonKind, isNullConstant, type Kind, kindOf } from './comparison-kind.js';
import { boundInUtc, refineForDate } from './refine-date.js';
import { decimalConstant, refineForInteger, widenShortYear } from './refine-integer.js';
import { asTextIn } from './text-operands.js';

/** Two values of one kind. If just one is a constant, it is on the right. */
export interface Comparison {
  operator: string;
  left: Expr;
  right: Expr;
  collation?: string;
}

/** Converts both sides as TiDB does. `shared` gives the collation, where more than these two have a say in it. */
export function alignOperands(written: Comparison, binding: Binding, shared?: () => DerivedCollation): Comparison {
  const isMirrored =
    isNullConstant(written.left) || (written.left.kind === 'constant' && written.right.kind !== 'constant');
  const [left, other] = isMirrored ? [written.right, written.left] : [written.left, written.right];
  const operator = (isMirrored && MIRRORED[written.operator]) || written.operator;
  if (isNullConstant(other)) return { operator, left, right: other };
  const right = other.kind === 'constant' ? refine(left, operator, other, binding) : other;
  const kind = comparisonKind(left, right);
  if (kind === 'datetime') return alignDates({ operator, left, right }, binding);
  if (kind === 'string') {
    const derived = shared?.() ?? deriveComparisonCollation([written.left, written.right], written.operator, binding);
    const [a, b] = [left, right].map((side) => asTextIn(derived.charset, side, binding));
    return { operator, left: a, right: b, collation: derived.effective };
  }
  const [a, b] = [left, right].map((side) => asKind(kind, side, binding));
  return { operator, left: a, right: kind === 'decimal' ? nearScale(b, carriedScale(a.type)) : b };
}

export function asKind(kind: Exclude<Kind, 'string'>, expr: Expr, binding: Binding): Expr {
  switch (kind) {
    case 'integer':
      return asInteger(expr, binding);
    case 'double':
      return asDouble(expr, binding);
    case 'decimal':
      return asDecimal(expr, binding);
    case 'datetime':
      return asDatetime(expr, binding);
    case 'time':
      return asDuration(expr, binding);
    case 'json':
      return asJson(expr, binding);
    case 'vector':
      if (kindOf(expr.type) === 'vector') return expr;
      throw unsupported('a comparison of a VECTOR with another type');
  }
}

function refine(operand: Expr, operator: string, bound: Constant, binding: Binding): Expr {
  const { type } = operand;
  if (familyOf(type) === 'year' && isIntegral(bound.type))
    return integerConstant(widenShortYear(bound.value as bigint));
  if (operand.kind === 'constant') return bound;
  if (isIntegral(type)) return refineForInteger(type, operator, bound, binding);
  return hasDate(type) ? refineForDate(type, bound, binding) : bound;
}

function alignDates({ operator, left, right }: Comparison, binding: Binding): Comparison {
  const [isLeftUtc, isRightUtc] = [left, right].map(({ type }) => familyOf(type) === 'timestamp');
  if (isLeftUtc && isRightUtc && binding.timeZone.fixedOffset !== undefined) return { operator, left, right };
  const wall = asDatetime(right, binding);
  if (isLeftUtc && wall.kind === 'constant' && typeof wall.value === 'bigint') {
    const bound = boundInUtc(operator, wall.value, binding.timeZone);
    if (bound) return { operator: bound[0], left, right: bound[1] };
  }
  return { operator, left: asDatetime(left, binding), right: wall };
}

/** A constant at the scale of what it is compared with, or as near to it as keeps its value. */
function nearScale(expr: Expr, least: number): Expr {
  if (expr.kind !== 'constant' || expr.value === null) return expr;
  const value = expr.value as Decimal;
  let scale = Math.max(value.scale, least);
  let unscaled = rescale(value, scale);
  for (; scale > least && unscaled % 10n === 0n; scale--) unscaled /= 10n;
  return decimalConstant({ unscaled, scale });
}
