import { type ColumnType, TypeFlag } from '../../model/column-type.js';
import type { Value } from '../../model/value.js';

/**
 * A typed expression: plain data that needs no context to evaluate, so that it can travel in a ticket. Every
 * conversion is an explicit `cast`. A TIMESTAMP value is always in UTC; the cast that takes it to any other type holds
 * the connection's zone.
 */
export type Expr = ColumnRef | Constant | Call;

interface Typed {
  /** `TypeFlag.NotNull` is set only where the value can never be NULL. */
  type: ColumnType;
  /** How firmly a string keeps its collation, as in MySQL: 0 is COLLATE, 2 a column, 4 a literal. For binding only. */
  coercibility?: number;
  /** A CAST has asked for this wide decimal type, so the result is not sent in a narrower one. For binding only. */
  hasWrittenType?: boolean;
}

/** The id is unique within a statement. */
export interface ColumnRef extends Typed {
  kind: 'column';
  id: number;
  /** It stands for an expression of which `hasUnevenDigits` holds. For binding only. */
  hasUnevenDigits?: boolean;
  /** It stands for an expression of which `isChoiceOfMembers` holds. For binding only. */
  isMemberChoice?: boolean;
}

export interface Constant extends Typed {
  kind: 'constant';
  value: Value;
  /** A hexadecimal or bit literal: a binary string, except that it is a number where one is wanted. For binding only. */
  isBinaryLiteral?: boolean;
  /** It comes of a division by zero, whose warning keeps TiDB from folding COALESCE over it. For binding only. */
  hasWarned?: boolean;
}

export interface Call extends Typed {
  kind: 'call';
  /** An entry of the function table. */
  name: string;
  args: Expr[];
  /** Under which it compares strings. It is `binary` on a cluster without new collations. */
  collation?: string;
  /** What else the function needs: a time zone, a unit, a mode. */
  option?: string;
  /** A cast that nobody wrote, of an ENUM or a SET to its name. For binding only. */
  isMemberName?: boolean;
  /** TiDB prints this many digits after the point in every row, though the type has more. For binding only. */
  printedScale?: number;
  /** It throws where a query would only warn, which `evaluate` alone can see to. */
  isGuarded?: boolean;
}

/** These look at their later arguments only if they have to, where TiKV evaluates all. */
export const LAZY_CALLS = new Set(['and', 'or', 'if', 'case', 'ifnull', 'coalesce', 'in']);

/** Each comparison, and the one that says the same with its sides swapped. */
export const MIRRORED: Readonly<Record<string, string | undefined>> = {
  '=': '=',
  '<=>': '<=>',
  '<>': '<>',
  '<': '>',
  '<=': '>=',
  '>': '<',
  '>=': '<=',
};

export const columnRef = (id: number, type: ColumnType): ColumnRef => ({ kind: 'column', id, type });
export const constant = (value: Value, type: ColumnType): Constant => ({ kind: 'constant', value, type });

export const nullable = <E extends Expr>(expr: E): E => ({
  ...expr,
  type: { ...expr.type, flags: expr.type.flags & ~TypeFlag.NotNull },
});

export function columnIdsOf(expressions: readonly Expr[], found = new Set<number>()): Set<number> {
  for (const expr of expressions) {
    if (expr.kind === 'column') found.add(expr.id);
    else if (expr.kind === 'call') columnIdsOf(expr.args, found);
  }
  return found;
}

const sizes = new WeakMap<Call, number>();

/** The number of terms, with a part that is shared counted each time. */
export function sizeOf(expr: Expr): number {
  if (expr.kind !== 'call') return 1;
  const size = sizes.get(expr) ?? expr.args.reduce((sum, arg) => sum + sizeOf(arg), 1);
  sizes.set(expr, size);
  return size;
}

export const hasGuard = (expr: Expr): boolean =>
  expr.kind === 'call' && (expr.isGuarded === true || expr.args.some(hasGuard));

/** Replaces the columns for which `replacementOf` gives an expression. */
export function substitute(expr: Expr, replacementOf: (id: number) => Expr | undefined): Expr {
  if (expr.kind === 'column') return replacementOf(expr.id) ?? expr;
  return expr.kind === 'call' ? { ...expr, args: expr.args.map((arg) => substitute(arg, replacementOf)) } : expr;
}

/** The parts of a condition that must all hold. */
export function conjunctsOf(condition: Expr): Expr[] {
  return condition.kind === 'call' && condition.name === 'and' ? condition.args.flatMap(conjunctsOf) : [condition];
}

export const idsOf = (columns: readonly { id: number }[]): number[] => columns.map(({ id }) => id);
