import type { ColumnType } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { sameName } from '../../../model/names.js';
import type { ColumnReference } from '../../ast/expression.js';

// Names as far as typing parameters needs them. Nothing here judges a statement: what is not found has no type.

export interface TypedName {
  name: string;
  table?: string;
  type: ColumnType | undefined;
}

export interface NameScope {
  /** The nearest first. */
  columns: readonly TypedName[];
  commonTables: ReadonlyMap<string, readonly TypedName[]>;
}

export const isIn = (column: TypedName, table: string | undefined): boolean =>
  table === undefined || sameName(column.table ?? '', table);

export const typeNamed = ({ columns }: NameScope, { table, name }: ColumnReference): ColumnType | undefined =>
  columns.find((column) => sameName(column.name, name) && isIn(column, table))?.type;

export const within = (scope: NameScope, columns: readonly TypedName[]): NameScope => ({
  ...scope,
  columns: [...columns, ...scope.columns],
});

/** What is wrong with a statement is said when it is described or run, perhaps by TiDB. */
export function unlessRefused<T>(bind: () => T): T | undefined {
  try {
    return bind();
  } catch (error) {
    if (error instanceof TiflightError) return undefined;
    throw error;
  }
}
