import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type * as ast from '../../ast/expression.js';
import { type Constant, constant, type Expr, sizeOf } from '../../bound/expr.js';
import { bindLiteral, integerConstant, stringConstant } from '../../bound/literals.js';
import { invalid, unsupported } from '../../errors.js';
import { bindCast } from '../../functions/conversions/explicit.js';
import { integerType, isEnumOrSet, stringType } from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';
import { misplacedAggregate, misplacedWindow, operandColumns } from '../errors.js';
import { compareOperands, type Operand, operandIn, scalarOf } from './row-comparison.js';
import { negatedMatch, type SubqueryNode } from './subqueries.js';

/** What the names and other outside parts of an expression mean in the place where it stands. */
export interface ExpressionContext {
  binding: Binding;
  /** Absent while a statement is only described. */
  parameters?: readonly Constant[];
  column(reference: ast.ColumnReference): Expr;
  /** Asked first about every node. Above a GROUP BY it answers for aggregates and for GROUPING. */
  computed?(node: ast.Expression): Expr | undefined;
  /** Absent where none may stand. */
  subquery?(node: SubqueryNode): Operand;
}

const REFUSED = {
  'user-variable': 'a user variable',
  assignment: 'an assignment to a user variable',
  default: 'DEFAULT',
  match: 'MATCH … AGAINST',
  interval: 'an INTERVAL outside date arithmetic',
  keyword: 'a keyword as a value',
};

/** In the function table, but not in SQL. */
export const INTERNAL_NAMES = ['average', 'negate', 'truth', 'convert_using', 'collate', 'between'];

// In backticks a name escapes its own syntax, and TiDB then means another function by it, or none.
const OPERATOR_NAME = /^([-+*/%&|^~<>=]+|div|binary)$/;
const TAKE_A_UNIT = ['date_add', 'date_sub', 'adddate', 'subdate', 'extract', 'timestampadd', 'timestampdiff'];

const UNARY_NAMES = { '-': 'negate', '~': '~', not: 'not', binary: 'binary' };
const COMPARISONS: readonly string[] = ['=', '<=>', '<>', '<', '<=', '>', '>='];
export const isComparison = (operator: string): operator is ast.ComparisonOperator => COMPARISONS.includes(operator);

/** With no parentheses between the two words. */
const isNotExists = ({ operator, operand, span }: ast.Unary): boolean =>
  operator === 'not' && operand.kind === 'exists' && operand.span.end === span.end;

export function bindExpression(node: ast.Expression, context: ExpressionContext): Expr {
  return context.computed?.(node) ?? checkSize(bindNode(node, context));
}

function bindNode(node: ast.Expression, context: ExpressionContext): Expr {
  const { binding } = context;
  switch (node.kind) {
    case 'null':
    case 'boolean':
    case 'integer':
    case 'decimal':
    case 'float':
    case 'string':
    case 'hex':
    case 'bit':
    case 'temporal':
      return bindLiteral(node, binding);
    case 'parameter':
      return bindParameter(node, context);
    case 'column':
      return context.column(node);
    case 'unary':
      if (node.operator === '+') return bindExpression(node.operand, context);
      if (isNotExists(node)) return negatedMatch(bindExpression(node.operand, context), binding);
      return call(UNARY_NAMES[node.operator], [node.operand], context);
    case 'binary':
      if (!isComparison(node.operator)) return call(node.operator, [node.left, node.right], context);
      return compareOperands(node.operator, bindOperand(node.left, context), bindOperand(node.right, context), binding);
    case 'logical':
      return call(node.operator, node.operands, context);
    case 'is':
    case 'between':
    case 'in':
    case 'like':
    case 'regexp': {
      const predicate = bindPredicate(node, context);
      return node.negated ? binding.call('not', [predicate]) : predicate;
    }
    case 'case':
      return bindCase(node, context);
    case 'cast':
      if (node.array) throw unsupported('a cast to an array');
      return bindCast(bindExpression(node.operand, context), node.type, binding);
    case 'convert':
      return call('convert_using', [node.operand], context, node.charset);
    case 'member-of':
      return call('json_memberof', [node.operand, node.array], context);
    case 'collate':
      return call('collate', [node.operand], context, node.collation);
    case 'call':
      return bindCall(node, context);
    case 'subquery':
    case 'exists':
    case 'in-query':
    case 'quantified':
      return scalarOf(bindSubquery(node, context));
    case 'row':
      throw operandColumns(1);
    case 'aggregate':
      throw misplacedAggregate();
    case 'window':
      throw misplacedWindow(node.name);
    case 'system-variable':
      return bindVariable(node, binding);
    default:
      throw unsupported(REFUSED[node.kind]);
  }
}

function call(name: string, args: readonly ast.Expression[], context: ExpressionContext, option?: string): Expr {
  const bound = args.map((arg) => bindExpression(arg, context));
  return context.binding.call(name, bound, option);
}

function bindSubquery(node: SubqueryNode, context: ExpressionContext): Operand {
  if (!context.subquery) throw unsupported('a subquery in this place');
  return context.subquery(node);
}

export function bindOperand(node: ast.Expression, context: ExpressionContext): Operand {
  if (node.kind === 'subquery') return bindSubquery(node, context);
  return node.kind === 'row' ? node.values.map((value) => bindOperand(value, context)) : bindExpression(node, context);
}

/** Like TiDB, it takes a parameter that has no value yet for a NULL string. */
function bindParameter({ index }: ast.Parameter, { parameters }: ExpressionContext): Expr {
  if (!parameters) return constant(null, stringType());
  if (index >= parameters.length)
    throw invalid(MysqlCode.WrongArguments, `No value is bound to parameter ${index + 1}`);
  return parameters[index];
}

function bindPredicate(
  node: ast.Is | ast.Between | ast.InList | ast.Like | ast.Regexp,
  context: ExpressionContext,
): Expr {
  switch (node.kind) {
    case 'is':
      return call(`is${node.test}`, [node.operand], context);
    case 'between':
      return call('between', [node.operand, node.low, node.high], context);
    case 'regexp':
      return call('regexp', [node.operand, node.pattern], context);
    case 'in': {
      const operand = bindOperand(node.operand, context);
      const list = node.values.map((value) => bindOperand(value, context));
      return operandIn(operand, list, context.binding);
    }
    case 'like': {
      // TiDB takes an empty escape for the usual one.
      const escapeCode = (node.escape || '\\').charCodeAt(0);
      const args = [node.operand, node.pattern].map((arg) => bindExpression(arg, context));
      return context.binding.call(node.operator, [...args, integerConstant(BigInt(escapeCode))]);
    }
  }
}

function bindCase(node: ast.Case, context: ExpressionContext): Expr {
  const bind = (part: ast.Expression) => bindExpression(part, context);
  const operand = node.operand && bind(node.operand);
  const args = node.branches.flatMap(({ when, result }) => [
    operand ? context.binding.call('=', [operand, bind(when)]) : bind(when),
    bind(result),
  ]);
  return context.binding.call('case', node.otherwise ? [...args, bind(node.otherwise)] : args);
}

function bindVariable({ name, scope }: ast.SystemVariable, binding: Binding): Expr {
  const value = scope === 'global' ? undefined : binding.variable?.(name);
  if (value === undefined) throw unsupported(`the variable @@${name} in a query`);
  if (value === null) return constant(null, integerType(false, 20));
  return typeof value === 'string' ? stringConstant(value) : integerConstant(value);
}

/** A keyword among the arguments, or an interval's unit, becomes the call's option. */
function bindCall({ name, database, args }: ast.FunctionCall, context: ExpressionContext): Expr {
  if (database !== undefined) throw invalid(MysqlCode.SpDoesNotExist, `FUNCTION ${database}.${name} does not exist`);
  if (INTERNAL_NAMES.includes(name)) throw invalid(MysqlCode.SpDoesNotExist, `FUNCTION ${name} does not exist`);
  if (name === 'grouping') throw misplacedAggregate();
  // Their arguments are not values, so they are refused before those are bound.
  if (['values', 'nextval', 'lastval', 'setval'].includes(name))
    throw unsupported(`the function ${name.toUpperCase()}`);
  if (name === 'any_value' && args.length === 1) return anyValue(bindExpression(args[0], context));
  const values: ast.Expression[] = [];
  let option: string | undefined;
  for (const arg of args) {
    if (arg.kind === 'keyword') option = arg.word;
    else if (arg.kind === 'interval') option = arg.unit;
    if (arg.kind !== 'keyword') values.push(arg.kind === 'interval' ? arg.value : arg);
  }
  if (OPERATOR_NAME.test(name) || (option === undefined && TAKE_A_UNIT.includes(name))) {
    throw unsupported(`${name.toUpperCase()} in backticks as a function`);
  }
  return call(name, values, context, option);
}

/** TiDB types ANY_VALUE of an ENUM or SET as one but evaluates it as text, and so fails where it is used as a number. */
function anyValue(value: Expr): Expr {
  if (isEnumOrSet(value.type)) throw unsupported('ANY_VALUE of an ENUM or SET');
  return value;
}

const MAX_TERMS = 1_000_000;

/** A simple CASE and a row comparison repeat their operands, so short text can nest into a tree too large to walk. */
export function checkSize(expr: Expr): Expr {
  if (sizeOf(expr) <= MAX_TERMS) return expr;
  const message = `An expression has more than ${MAX_TERMS} terms once written out. Use shorter lists or less nesting`;
  throw new TiflightError('exhausted', message);
}
