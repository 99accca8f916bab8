import type { Table } from '../../model/table.js';
import type { ColumnReference } from '../ast/expression.js';
import type { TableName } from '../ast/node.js';
import type { Constant, Expr } from '../bound/expr.js';
import { unsupported } from '../errors.js';
import type { Binding } from '../functions/definition.js';
import type { BoundRows } from './expressions/rows.js';

export interface StatementInputs {
  binding: Binding;
  /** As in TiDB, a view's query does not see the connection's temporary tables. */
  tables(name: TableName, isInView?: boolean): Table;
  /** Absent while the statement is only described. */
  parameters?: readonly Constant[];
}

/** A column of the blocks around a subquery, as the subquery sees it. */
export type OuterColumns = (reference: ColumnReference) => Expr | undefined;

/** What one part of a statement is bound in. */
export interface StatementEnvironment extends StatementInputs {
  newColumnId(): number;
  /** Definitions and references alike. Throws once the statement has too many. */
  countCommonTables(more: number): void;
  /** The views that this part lies within, the outermost first. */
  views: readonly Table[];
  /** By folded name. Each call gives the rows under new ids. */
  commonTables: ReadonlyMap<string, () => BoundRows>;
  outer?: OuterColumns;
}

/** Views and common tables are written out at each reference, so short text can stand for a vast query. */
const MAX_COLUMNS = 100_000;
/** Common tables that each name the one before twice would double the work at every step. */
const MAX_REFERENCES = 1000;

export function newEnvironment(inputs: StatementInputs): StatementEnvironment {
  let lastId = 0;
  const newColumnId = () => {
    if (lastId === MAX_COLUMNS) throw unsupported(`a query with over ${MAX_COLUMNS} columns once written out`);
    return ++lastId;
  };
  let references = 0;
  const countCommonTables = (more: number) => {
    references += more;
    if (references > MAX_REFERENCES)
      throw unsupported(`more than ${MAX_REFERENCES} common tables and references to them`);
  };
  return { ...inputs, newColumnId, countCommonTables, views: [], commonTables: new Map() };
}
