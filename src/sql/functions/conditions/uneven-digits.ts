import { type ColumnType, familyOf } from '../../../model/column-type.js';
import type { Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';

/** The option of a call whose values TiDB writes with their own digits, where ours all have those of the type. */
export const UNEVEN_DIGITS = 'uneven digits';

/** Whether the text of a decimal or a time could differ from TiDB's in its trailing zeros. */
export function hasUnevenDigits(expr: Expr): boolean {
  if (expr.kind === 'column') return expr.hasUnevenDigits === true;
  if (expr.kind !== 'call' || expr.name === 'cast') return false;
  if (expr.option === UNEVEN_DIGITS) return true;
  return expr.args.some((arg) => familyOf(arg.type) === familyOf(expr.type) && hasUnevenDigits(arg));
}

export function refuseUnevenText(source: Expr, to: ColumnType): void {
  if (familyOf(to) === 'string' && hasUnevenDigits(source)) {
    throw unsupported('the text of COALESCE, GREATEST or LEAST of values with different digits after the point');
  }
}
