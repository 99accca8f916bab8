import { familyOf, isNotNull, isUnsigned } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type * as ast from '../../ast/expression.js';
import { type ColumnRef, constant, type Expr } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import type { WindowFunction } from '../../bound/window.js';
import { invalid, unsupported } from '../../errors.js';
import { asString } from '../../functions/conversions/convert.js';
import { doubleType, integerType, isEnumOrSet, notNullIf } from '../../functions/conversions/types.js';
import { bindExpression, type ExpressionContext } from '../expressions/expression.js';
import { bindAggregate, pickedType } from '../select/aggregates.js';
import { bindCount, notYetInTidb } from './frame.js';

/** Adds a function to the call's window, and gives its column. */
type AddFunction = (wanted: Omit<WindowFunction, 'id' | 'frame'>) => ColumnRef;

const RANKS = ['row_number', 'rank', 'dense_rank'];
const SHARES = ['percent_rank', 'cume_dist'];
const COUNTER_LENGTH = 21;

export const ignoresFrame = (name: string): boolean => [...RANKS, ...SHARES, 'ntile', 'lag', 'lead'].includes(name);

/** `context` is that of the window's input rows. */
export function bindWindowFunction(node: ast.WindowCall, context: ExpressionContext, add: AddFunction): Expr {
  const { name, args } = node;
  if (name === 'group_concat') throw notYetInTidb('group_concat as window function');
  if (node.ignoreNulls) throw notYetInTidb('IGNORE NULLS');
  if (node.distinct) throw notYetInTidb('<window function>(DISTINCT ..)');
  if (node.fromLast) throw notYetInTidb('FROM LAST');
  if (RANKS.includes(name)) return add({ name, args: [], type: notNullIf(integerType(false, COUNTER_LENGTH), []) });
  if (SHARES.includes(name)) return add({ name, args: [], type: notNullIf(doubleType(), []) });
  switch (name) {
    case 'ntile':
      return add({ name, args: [countArgument(node, 0, context)], type: integerType(true, COUNTER_LENGTH) });
    case 'lag':
    case 'lead':
      return bindShift(node, context, add);
    case 'first_value':
    case 'last_value':
    case 'nth_value': {
      const value = bindValue(args[0], context);
      const position = name === 'nth_value' ? [countArgument(node, 1, context)] : [];
      return add({ name, args: [value, ...position], type: pickedType(value) });
    }
    default:
      // TiDB's result is signed or not by the case in which the name is written.
      if (name.startsWith('bit_')) throw unsupported(`${name.toUpperCase()} over a window`);
      if (/^(json|approx)_/.test(name)) throw unsupported(`${name.toUpperCase()} over a window`);
      return bindAggregate({ ...node, kind: 'aggregate' }, context, {
        add: (aggregate) => add({ name: aggregate.name, args: aggregate.args, type: aggregate.type }),
      });
  }
}

function countArgument({ name, args }: ast.WindowCall, at: number, context: ExpressionContext): Expr {
  const count = bindCount(args[at], context);
  const isShift = name === 'lag' || name === 'lead';
  if (count === undefined || count === (isShift ? null : 0n))
    throw invalid(MysqlCode.WrongArguments, `Incorrect arguments to ${name}`);
  return constant(count, integerType(true));
}

function bindValue(node: ast.Expression, context: ExpressionContext): Expr {
  const value = bindExpression(node, context);
  return isEnumOrSet(value.type) ? asString(value, context.binding) : value;
}

/** A default has the rules of IF, and stands in where shifting a constant finds no row. */
function bindShift(node: ast.WindowCall, context: ExpressionContext, add: AddFunction): Expr {
  const { name, args } = node;
  const offset = args.length > 1 ? countArgument(node, 1, context) : integerConstant(1n);
  const shifted = (value: Expr) => add({ name, args: [value, offset], type: pickedType(value) });
  const value = bindValue(args[0], context);
  if (args.length < 3) return shifted(value);
  const fallback = bindValue(args[2], context);
  const result = context.binding.call('if', [shifted(integerConstant(1n)), shifted(value), fallback]);
  // TiDB leaves each value the digits that it has, and converts only a constant default.
  const isUneven = (expr: Expr) => Math.max(0, expr.type.scale) !== result.type.scale;
  if (
    familyOf(result.type) === 'decimal' &&
    (isUneven(value) || (fallback.kind !== 'constant' && isUneven(fallback)))
  ) {
    throw unsupported(`${name.toUpperCase()} with a default that has other digits after the point`);
  }
  const isNeverNull = isNotNull(value.type) && isNotNull(fallback.type);
  // TiDB then forgets that the result is unsigned.
  if (isNeverNull && isUnsigned(result.type)) throw unsupported(`${name.toUpperCase()} with an unsigned default`);
  return isNeverNull ? { ...result, type: notNullIf(result.type, []) } : result;
}
