import type { Expression } from './expression.js';
import type { Node, TableName } from './node.js';
import type { Query } from './query.js';
import type { ColumnDefinition, Constraint, IndexDefinition, Partitioning, TableOption } from './table-definition.js';

export type * from './table-definition.js';

export type DdlStatement =
  | CreateDatabase
  | DropDatabase
  | CreateTable
  | CreateTableLike
  | DropTable
  | RenameTable
  | TruncateTable
  | CreateIndex
  | DropIndex
  | CreateView
  | CreateSequence
  | AlterTable
  | SplitTable
  | AnalyzeTable;

export interface CreateDatabase extends Node {
  kind: 'create-database';
  name: string;
  ifNotExists: boolean;
  options: TableOption[];
}

export interface DropDatabase extends Node {
  kind: 'drop-database';
  name: string;
  ifExists: boolean;
}

interface NewTable extends Node {
  table: TableName;
  ifNotExists: boolean;
  temporary?: 'local' | 'global';
}

export interface CreateTable extends NewTable {
  kind: 'create-table';
  columns: ColumnDefinition[];
  /** Those written beside the columns, in order. One written on a column is among that column's options. */
  constraints: Constraint[];
  options: TableOption[];
  partitioning?: Partitioning;
  /** CREATE TABLE … SELECT, which TiDB parses and cannot run. */
  query?: Query;
}

export interface CreateTableLike extends NewTable {
  kind: 'create-table-like';
  source: TableName;
}

export interface DropTable extends Node {
  kind: 'drop-table' | 'drop-view' | 'drop-sequence';
  tables: TableName[];
  ifExists: boolean;
  temporary?: 'local' | 'global';
}

export interface RenameTable extends Node {
  kind: 'rename-table';
  renames: { from: TableName; to: TableName }[];
}

export interface TruncateTable extends Node {
  kind: 'truncate-table';
  table: TableName;
}

export interface CreateIndex extends Node {
  kind: 'create-index';
  table: TableName;
  index: IndexDefinition;
}

export interface DropIndex extends Node {
  kind: 'drop-index';
  table: TableName;
  name: string;
  ifExists: boolean;
}

export interface CreateView extends Node {
  kind: 'create-view';
  view: TableName;
  orReplace: boolean;
  algorithm: 'undefined' | 'merge' | 'temptable';
  /** Absent for the current user. */
  definer?: { user: string; host: string };
  security: 'definer' | 'invoker';
  columns?: string[];
  query: Query;
  queryText: string;
  checkOption?: 'cascaded' | 'local';
}

export interface CreateSequence extends Node {
  kind: 'create-sequence';
  table: TableName;
  ifNotExists: boolean;
  optionsText: string;
}

export interface AlterTable extends Node {
  kind: 'alter-table';
  table: TableName;
  actions: AlterAction[];
}

export type AlterAction = Node &
  (
    | { kind: 'add-column'; column: ColumnDefinition; ifNotExists: boolean; position?: ColumnPosition }
    | { kind: 'drop-column' | 'drop-index'; name: string; ifExists: boolean } // DROP PRIMARY KEY drops `PRIMARY`
    | { kind: 'drop-foreign-key'; name: string; ifExists: boolean }
    | { kind: 'add-constraint'; constraint: Constraint }
    | { kind: 'rename-table'; to: TableName }
    | { kind: 'rename-column' | 'rename-index'; from: string; to: string }
    | { kind: 'options'; options: TableOption[] } // AUTO_INCREMENT = n and the like
    | { kind: 'other'; text: string }
  );

export type ColumnPosition = { kind: 'first' } | { kind: 'after'; column: string };

export interface SplitTable extends Node {
  kind: 'split-table';
  table: TableName;
  partitions: string[];
  index?: string;
  points:
    | { kind: 'between'; lower: Expression[]; upper: Expression[]; regions: number }
    | { kind: 'by'; rows: Expression[][] };
}

/** What follows the names (partitions, indexes, columns, sampling) is not modelled. */
export interface AnalyzeTable extends Node {
  kind: 'analyze-table';
  tables: TableName[];
}
