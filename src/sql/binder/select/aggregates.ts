import {
  type ColumnType,
  carriedScale,
  familyOf,
  isBinaryString,
  isUnsigned,
  SUM_DIGITS,
  TypeCode,
  TypeFlag,
  typeName,
} from '../../../model/column-type.js';
import type * as ast from '../../ast/expression.js';
import { type Expr, nullable } from '../../bound/expr.js';
import type { AggregateName, SortKey } from '../../bound/relation.js';
import { unsupported } from '../../errors.js';
import {
  asDouble,
  asInteger,
  asJson,
  asString,
  castTo,
  isChoiceOfMembers,
} from '../../functions/conversions/convert.js';
import {
  decimalType,
  doubleType,
  integerDigits,
  integerType,
  isEnumOrSet,
  isFloating,
  isTemporal,
  jsonType,
  notNullIf,
  stringType,
} from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';
import { unknownColumn } from '../errors.js';
import { bindExpression, type ExpressionContext } from '../expressions/expression.js';
import type { Grouping } from './grouping.js';

const CONCATENATION_LENGTH = 2 ** 24;
const MEAN_TIME_SCALE = 4;

const counterType = (unsigned: boolean): ColumnType => notNullIf(integerType(unsigned, 21), []);

/** Adds to `grouping` what the aggregate is made of, and gives its value. `context` is that of the input's rows. */
export function bindAggregate(node: ast.Aggregate, context: ExpressionContext, grouping: Pick<Grouping, 'add'>): Expr {
  const { binding } = context;
  const args = node.args.map((arg) => bindExpression(arg, context));
  const [arg] = args;
  const add = (name: AggregateName, of: Expr[], type: ColumnType, distinct = node.distinct) =>
    grouping.add({ name, args: of, type, distinct });
  const count = (of: Expr[]) => add('count', node.distinct ? of : of.filter(mayBeNull), counterType(false));
  const variance = (name: AggregateName) => add(name, [asDouble(arg, binding)], doubleType());
  switch (node.name) {
    case 'count':
      return count(args);
    case 'sum':
    case 'avg': {
      // TiDB adds up the names' digits if TiKV does the sum, and the members' numbers if it does.
      if (isChoiceOfMembers(arg)) throw unsupported(`${node.name.toUpperCase()} of a choice among ENUM or SET values`);
      const type = sumType(arg.type);
      const term = familyOf(type) === 'double' ? asDouble(arg, binding) : arg;
      const sum = add('sum', [term], type);
      if (node.name === 'sum') return rounded(sum, binding);
      const mean = binding.call('average', [sum, count([term])]);
      if (familyOf(type) === 'decimal') return mean;
      return { ...mean, type: { ...mean.type, scale: isTemporal(arg.type) ? MEAN_TIME_SCALE : type.scale } };
    }
    case 'min':
    case 'max': {
      const family = familyOf(arg.type);
      if (family === 'vector') throw unsupported('MIN or MAX of VECTOR');
      if (family !== 'enum' && family !== 'set') return rounded(add(node.name, args, pickedType(arg), false), binding);
      // Unlike ORDER BY, these compare members by their names. TiKV ignores the collation there, and TiDB does not.
      if (!/^binary$|_bin$/.test(arg.type.collation))
        throw unsupported(`MIN or MAX of an ENUM or a SET in ${arg.type.collation}`);
      const name = asString(arg, binding);
      return castTo(add(node.name, [name], nullable(name).type, false), pickedType(arg), binding);
    }
    case 'bit_and':
    case 'bit_or':
    case 'bit_xor':
      return add(node.name, [asInteger(arg, binding)], counterType(true));
    case 'variance':
    case 'var_pop':
      return variance('var_pop');
    case 'var_samp':
      return variance('var_samp');
    case 'std':
    case 'stddev':
    case 'stddev_pop':
      return binding.call('sqrt', [variance('var_pop')]);
    case 'stddev_samp':
      return binding.call('sqrt', [variance('var_samp')]);
    case 'group_concat':
      return bindGroupConcat(node, args, context, grouping);
    case 'json_arrayagg':
      return add(node.name, [asMember(arg, binding)], jsonType());
    case 'json_objectagg':
      if (isBinaryString(arg.type) || familyOf(arg.type) === 'bit')
        throw unsupported('JSON_OBJECTAGG with binary keys');
      return add(node.name, [asString(arg, binding), asMember(args[1], binding)], jsonType());
    case 'approx_count_distinct':
      return add(
        node.name,
        args.map((it) => asHashed(it, binding)),
        counterType(false),
      );
    case 'approx_percentile':
      return add(node.name, args, percentileType(args));
    default:
      throw unsupported(`the aggregate function ${node.name.toUpperCase()}`);
  }
}

/** Unlike JSON_ARRAY, the aggregates take a condition for a number, and keep the digits and the kind of a time. */
function asMember(value: Expr, binding: Binding): Expr {
  const { type } = value;
  const family = familyOf(type);
  if (['enum', 'set', 'bit', 'year', 'time', 'vector'].includes(family) || isBinaryString(type)) {
    throw unsupported(`an aggregate that makes JSON of a ${typeName(type)}`);
  }
  return asJson({ ...value, type: { ...type, flags: type.flags & ~TypeFlag.Boolean } }, binding);
}

/** The estimate depends on the bytes that are hashed, which for these depend on more than the value and its type. */
function asHashed(value: Expr, binding: Binding): Expr {
  const family = familyOf(value.type);
  const isOdd = value.type.innerScale !== undefined || (isTemporal(value.type) && value.kind !== 'column');
  if (isOdd || ['json', 'vector', 'timestamp'].includes(family)) {
    throw unsupported(`APPROX_COUNT_DISTINCT of this ${typeName(value.type)} value`);
  }
  return isEnumOrSet(value.type) ? asString(value, binding) : value;
}

function percentileType(args: Expr[]): ColumnType {
  const [value, percent] = args;
  const { type } = value;
  const isPercentage =
    percent?.kind === 'constant' && typeof percent.value === 'bigint' && percent.value >= 1n && percent.value <= 100n;
  if (args.length !== 2 || !isPercentage)
    throw unsupported('APPROX_PERCENTILE without a whole percentage from 1 to 100');
  if (isTemporal(type) || (familyOf(type) === 'decimal' && type.innerScale === undefined)) return pickedType(value);
  if (isFloating(type)) return doubleType();
  // TiDB reads an unsigned BIGINT as a signed one here.
  if (familyOf(type) === 'integer' && !(isUnsigned(type) && type.code === TypeCode.BigInt)) return integerType();
  throw unsupported(`APPROX_PERCENTILE of this ${typeName(type)} value`);
}

const mayBeNull = (expr: Expr): boolean => expr.kind !== 'constant' || expr.value === null;

/** Of a value picked from among rows: there may be none, and it is no table's column. */
export const pickedType = ({ type }: Expr): ColumnType => ({
  ...type,
  flags: type.flags & ~(TypeFlag.NotNull | TypeFlag.AutoIncrement),
});

function sumType(type: ColumnType): ColumnType {
  switch (familyOf(type)) {
    case 'integer':
    case 'year':
      return decimalType(integerDigits(type) + SUM_DIGITS, 0);
    case 'decimal':
      return decimalType(type.length + SUM_DIGITS, type.scale, carriedScale(type));
    case 'float':
    case 'double':
      return { ...doubleType(), scale: type.scale };
    default:
      return doubleType();
  }
}

/** An aggregate's result keeps no more digits than it shows. */
function rounded(expr: Expr, binding: Binding): Expr {
  const { innerScale, ...shown } = expr.type;
  return innerScale === undefined ? expr : castTo(expr, shown, binding);
}

function bindGroupConcat(
  node: ast.Aggregate,
  args: Expr[],
  context: ExpressionContext,
  grouping: Pick<Grouping, 'add'>,
): Expr {
  const { binding } = context;
  const parts = args.map((arg) => asString(rounded(arg, binding), binding));
  if (parts.some(({ type }) => isBinaryString(type))) throw unsupported('GROUP_CONCAT of binary strings');
  if (node.distinct && parts.length > 1) throw unsupported('GROUP_CONCAT with DISTINCT over several values');
  const text =
    parts.length === 1
      ? parts[0]
      : binding.call(
          'concat',
          parts.map((part) => castTo(part, stringType(), binding)),
        );
  // Unlike the ORDER BY of a query, this one compares an ENUM or a SET by its name.
  const keyOf = (expr: Expr) => {
    if (familyOf(expr.type) === 'json') throw unsupported('GROUP_CONCAT in the order of JSON');
    return isEnumOrSet(expr.type) ? asString(expr, binding) : expr;
  };
  const orderBy = (node.orderBy ?? []).map(({ expression, position, descending }): SortKey => {
    if (position === undefined) return { expr: keyOf(bindExpression(expression, context)), descending };
    if (position < 1 || position > args.length) throw unknownColumn(String(position), 'order clause');
    return { expr: keyOf(args[position - 1]), descending };
  });
  return grouping.add({
    name: 'group_concat',
    args: [text],
    type: stringType(CONCATENATION_LENGTH),
    distinct: node.distinct,
    concat: {
      orderBy,
      separator: node.separator ?? ',',
      maxBytes: binding.groupConcatMaxBytes,
      // In a statement that writes, TiDB's own warning is an error.
      mayCut: binding.mayCutGroupConcat === true && !binding.isStrict,
    },
  });
}
