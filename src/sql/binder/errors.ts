import type { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { suggestName } from '../../model/names.js';
import type { ColumnReference } from '../ast/expression.js';
import { invalid, notFound } from '../errors.js';

/** As TiDB's messages call them. */
export type Clause =
  'field list' | 'from clause' | 'on clause' | 'where clause' | 'group statement' | 'having clause' | 'order clause';

export const writtenName = ({ database, table, name }: Omit<ColumnReference, 'kind' | 'span'>): string =>
  [database, table, name].filter((part) => part !== undefined).join('.');

export function unknownColumn(written: string, clause: Clause, candidates: readonly string[] = []): TiflightError {
  return notFound(MysqlCode.BadField, `Unknown column '${written}' in '${clause}'.`, suggestName(written, candidates));
}

export const ambiguousColumn = (written: string, clause: Clause): TiflightError =>
  invalid(
    MysqlCode.NonUniq,
    `Column '${written}' in ${clause} is ambiguous. Qualify it, or give each column its own alias`,
  );

export const operandColumns = (count: number): TiflightError =>
  invalid(MysqlCode.OperandColumns, `Operand should contain ${count} column(s)`);

export const misplacedAggregate = (): TiflightError =>
  invalid(
    MysqlCode.InvalidGroupFuncUse,
    'Invalid use of group function. It belongs in the select list, HAVING or ORDER BY, and in no other',
  );

export const misplacedWindow = (name: string): TiflightError =>
  invalid(
    MysqlCode.WindowInvalidWindowFuncUse,
    `You cannot use the window function '${name}' in this context. It belongs in the select list or ORDER BY`,
  );
