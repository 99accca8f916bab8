import { familyOf, isBinaryString } from '../../../model/column-type.js';
import type { Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { isBinaryLiteral } from '../conversions/convert.js';
import { hasDate, isIntegral, isTemporal } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { deriveComparisonCollation } from './collation.js';
import { makeComparison } from './comparison.js';
import { commonKind, isNullConstant, type Kind, kindOf } from './comparison-kind.js';
import { alignOperands, asKind } from './operands.js';

/** All three are converted to one kind first, so this is not always the same as two comparisons. */
function bindBetween(args: Expr[], binding: Binding): Expr {
  const kind = betweenKind(args);
  const convert = (arg: Expr) =>
    kind === 'string' || isNullConstant(arg) || (kind === 'datetime' && hasDate(arg.type))
      ? arg
      : asKind(kind, arg, binding);
  const collation = () => deriveComparisonCollation(args, 'between', binding);
  const [operand, low, high] = args;
  const side = (operator: string, bound: Expr) => {
    const right = convert(bound);
    const left = needsNoCast(operand, right) ? operand : convert(operand);
    return makeComparison(alignOperands({ operator, left, right }, binding, collation), binding);
  };
  return binding.call('and', [side('>=', low), side('<=', high)]);
}

function betweenKind(args: Expr[]): Kind {
  if (args.every((arg) => isIntegral(arg.type) || isBinaryLiteral(arg))) return 'integer';
  const kind = args.map(({ type }) => kindOf(type)).reduce(commonKind);
  const hasJson = args.some(({ type }) => familyOf(type) === 'json');
  if (hasJson && args.some(({ type }) => isBinaryString(type))) throw unsupported('BETWEEN of JSON and bytes');
  if (kind !== 'string') return kind;
  if (familyOf(args[0].type) === 'time') return 'time';
  return args.some(({ type }) => isTemporal(type)) ? 'datetime' : 'string';
}

/** Whether an integer stands to the bound just as its cast does. Left bare, it can be searched for. */
function needsNoCast(operand: Expr, bound: Expr): boolean {
  if (familyOf(operand.type) !== 'integer' || bound.kind !== 'constant') return false;
  return typeof bound.value !== 'number' || Math.abs(bound.value) < Number.MAX_SAFE_INTEGER;
}

export const BETWEEN: FunctionDefinition = { name: 'between', arity: [3, 3], bind: bindBetween };
