import type { DdlStatement } from './ddl.js';
import type { ColumnReference, Expression } from './expression.js';
import type { Node, TableName } from './node.js';
import type { Limit, OrderItem, Query, TableSource, With } from './query.js';

export type Statement = StatementBody & {
  /** How many `?` the text has. */
  parameterCount: number;
};

export type StatementBody =
  | Query
  | Insert
  | Update
  | Delete
  | Begin
  | EndTransaction
  | Savepoint
  | Use
  | SetStatement
  | ShowCatalogs
  | ShowDatabases
  | ShowTables
  | ShowColumns
  | ShowCreateTable
  | Explain
  | Kill
  | CacheTable
  | DdlStatement
  | OtherStatement;

/** CACHE TABLE and UNCACHE TABLE, which are tiflight's own. */
export interface CacheTable extends Node {
  kind: 'cache-table';
  action: 'warm' | 'clear';
  /** `TABLE name`. */
  query: Query;
}

/** INSERT and REPLACE. `SET a = 1, b = 2` is given as columns and one row. */
export interface Insert extends Node {
  kind: 'insert';
  replace: boolean;
  ignore: boolean;
  table: TableName;
  partitions: string[];
  /** Empty if none are named. */
  columns: ColumnReference[];
  source: { kind: 'values'; rows: Expression[][] } | Query;
  onDuplicate: ColumnAssignment[];
}

export interface ColumnAssignment extends Node {
  column: ColumnReference;
  value: Expression;
}

interface RowChange extends Node {
  with?: With;
  ignore: boolean;
  from: TableSource;
  where?: Expression;
  orderBy: OrderItem[];
  limit?: Limit;
}

export interface Update extends RowChange {
  kind: 'update';
  assignments: ColumnAssignment[];
}

export interface Delete extends RowChange {
  kind: 'delete';
  /** The tables or aliases to delete from, in the forms for several tables. */
  targets?: TableName[];
}

export interface Begin extends Node {
  kind: 'begin';
  mode?: 'optimistic' | 'pessimistic';
  readOnly: boolean;
  consistentSnapshot?: true;
  asOf?: Expression;
}

export interface EndTransaction extends Node {
  kind: 'commit' | 'rollback';
  completion?: 'chain' | 'release';
}

export interface Savepoint extends Node {
  kind: 'savepoint' | 'rollback-to-savepoint' | 'release-savepoint';
  name: string;
}

export interface Use extends Node {
  kind: 'use';
  catalog?: string;
  /** May also be a catalog's name: `USE tidb_catalog`. */
  database: string;
}

export interface SetStatement extends Node {
  kind: 'set';
  items: SetItem[];
}

/**
 * A bare word as the value of a system variable (`ON`, `SYSTEM`) is a string. SET TRANSACTION sets the variables that it
 * stands for in TiDB: `tx_isolation` (without a scope, `tx_isolation_one_shot`), `tx_read_only` and `tx_read_ts`.
 */
export type SetItem = Node &
  (
    | { kind: 'system-variable'; scope: 'global' | 'session'; name: string; value: Expression } // a lower-case name
    | { kind: 'user-variable'; name: string; value: Expression }
    | { kind: 'names' | 'charset'; charset?: string; collation?: string } // no charset: DEFAULT
  );

interface Show extends Node {
  like?: Expression;
  where?: Expression;
}

export interface ShowCatalogs extends Show {
  kind: 'show-catalogs';
}

export interface ShowDatabases extends Show {
  kind: 'show-databases';
}

export interface ShowTables extends Show {
  kind: 'show-tables';
  full: boolean;
  catalog?: string;
  database?: string;
}

export interface ShowCreateTable extends Show {
  kind: 'show-create-table';
  table: TableName;
}

/** Also DESCRIBE. */
export interface ShowColumns extends Show {
  kind: 'show-columns';
  full: boolean;
  table: TableName;
  /** `DESCRIBE t column` */
  column?: string;
}

export interface Explain extends Node {
  kind: 'explain';
  analyze: boolean;
  /** Lower case. */
  format?: string;
  statement: StatementBody;
}

export interface Kill extends Node {
  kind: 'kill';
  target: 'connection' | 'query';
  id: Expression;
}

/** A statement that TiDB knows and that is not modelled here. Its text is checked only for being one statement. */
export interface OtherStatement extends Node {
  kind: 'other';
  /** Its leading keywords in upper case, such as `['CREATE', 'SEQUENCE']`. */
  keywords: string[];
}
