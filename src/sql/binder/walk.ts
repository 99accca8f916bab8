import type { ColumnReference, Expression } from '../ast/expression.js';
import type { WindowSpec } from '../ast/query.js';

/** The expressions directly beneath one. Those of a subquery are not among them. */
export function childrenOf(node: Expression): Expression[] {
  switch (node.kind) {
    case 'binary':
      return [node.left, node.right];
    case 'logical':
      return node.operands;
    case 'between':
      return [node.operand, node.low, node.high];
    case 'in':
      return [node.operand, ...node.values];
    case 'like':
    case 'regexp':
      return [node.operand, node.pattern];
    case 'member-of':
      return [node.operand, node.array];
    case 'row':
      return node.values;
    case 'case': {
      const parts = [node.operand, ...node.branches.flatMap(({ when, result }) => [when, result]), node.otherwise];
      return parts.filter((part) => part !== undefined);
    }
    case 'interval':
    case 'assignment':
      return [node.value];
    case 'call':
    case 'aggregate':
      return node.args;
    case 'window':
      return typeof node.over === 'string' ? node.args : [...node.args, ...windowKeysOf(node.over)];
    default:
      return 'operand' in node ? [node.operand] : [];
  }
}

export const windowKeysOf = ({ partitionBy, orderBy }: WindowSpec): Expression[] =>
  [...partitionBy, ...orderBy].map(({ expression }) => expression);

export const contains = (node: Expression, test: (node: Expression) => boolean): boolean =>
  test(node) || childrenOf(node).some((child) => contains(child, test));

export const hasAggregate = (node: Expression): boolean => contains(node, ({ kind }) => kind === 'aggregate');

export const hasWindow = (node: Expression): boolean => contains(node, ({ kind }) => kind === 'window');

/** Of the node itself: a subquery, EXISTS, or IN, ANY or ALL of a query. */
export const hasQuery = (node: Expression): boolean => 'query' in node;

export const isCallOf = (node: Expression, name: string): boolean => node.kind === 'call' && node.name === name;

/** The columns that are outside every aggregate, ANY_VALUE and GROUPING. */
export function bareColumnsOf(node: Expression): ColumnReference[] {
  if (node.kind === 'column') return [node];
  if (node.kind === 'aggregate' || isCallOf(node, 'any_value') || isCallOf(node, 'grouping')) return [];
  return childrenOf(node).flatMap(bareColumnsOf);
}

export const withoutPlus = (node: Expression): Expression =>
  node.kind === 'unary' && node.operator === '+' ? withoutPlus(node.operand) : node;
