import { type ColumnType, familyOf, TypeFlag } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import type { TableName } from '../../sql/ast/node.js';
import type { Statement } from '../../sql/ast/statement.js';
import { inferParameterTypes } from '../../sql/binder/parameters/types.js';
import { type Constant, constant } from '../../sql/bound/expr.js';
import { stringType } from '../../sql/functions/conversions/types.js';
import type { BindContext } from './bind-context.js';

/** Infers each parameter's type from its use. The default is text, which converts to any other type. */
export async function parameterTypes(
  statement: Statement,
  binderOf: () => Promise<BindContext>,
): Promise<ColumnType[]> {
  const length = statement.parameterCount;
  if (length === 0) return [];
  const types = await inferred(statement, binderOf).catch((error) => {
    // A faulty statement is reported when it is described, and not here.
    if (!(error instanceof TiflightError) || error.kind === 'unavailable') throw error;
  });
  return Array.from({ length }, (_, index) => types?.get(index) ?? stringType());
}

async function inferred(statement: Statement, binderOf: () => Promise<BindContext>) {
  const binder = await binderOf();
  const sources = await binder.tablesOf(statement);
  // An INSERT's table is in no FROM clause, and its user may not be allowed to read it.
  const target = statement.kind === 'insert' ? statement.table : undefined;
  const table = target && (await binder.table(target, ['insert']));
  const tables = (name: TableName) => (table && name.span === target.span ? table : sources(name));
  return inferParameterTypes(statement, { binding: binder.binding, tables });
}

/** A value with which to describe a result. A count, as in LIMIT, cannot be NULL. */
export const sampleOf = (type: ColumnType): Constant =>
  constant(familyOf(type) === 'integer' ? 1n : null, { ...type, flags: type.flags & TypeFlag.Unsigned });
