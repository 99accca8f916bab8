import type { Expression } from './expression.js';
import type { Node, TableName } from './node.js';

export type Query = Select | SetOperation | NestedQuery;

interface QueryClauses extends Node {
  with?: With;
  orderBy: OrderItem[];
  limit?: Limit;
}

/** `TABLE t` is `SELECT * FROM t`. */
export interface Select extends QueryClauses {
  kind: 'select';
  distinct: boolean;
  /** SQL_CALC_FOUND_ROWS */
  calcFoundRows: boolean;
  fields: SelectField[];
  /** Absent also for `FROM DUAL`. */
  from?: TableSource;
  where?: Expression;
  groupBy: OrderItem[];
  rollup: boolean;
  having?: Expression;
  windows: NamedWindow[];
  lock?: RowLock;
}

/** Applies `rest` to `first` from left to right. INTERSECT binds tighter, so among UNIONs it is a node of its own. */
export interface SetOperation extends QueryClauses {
  kind: 'set-operation';
  first: Query;
  rest: { operator: 'union' | 'except' | 'intersect'; all: boolean; query: Query }[];
}

/** A query in parentheses with clauses outside them: `(SELECT … LIMIT 5) ORDER BY a`. */
export interface NestedQuery extends QueryClauses {
  kind: 'nested-query';
  query: Query;
}

export interface With extends Node {
  recursive: boolean;
  tables: CommonTable[];
}

export interface CommonTable extends Node {
  name: string;
  columns?: string[];
  query: Query;
}

export type SelectField = Wildcard | ExpressionField;

export interface Wildcard extends Node {
  kind: 'wildcard';
  catalog?: string;
  database?: string;
  table?: string;
}

export interface ExpressionField extends Node {
  kind: 'expression';
  expression: Expression;
  alias?: string;
  /** From which TiDB names a column that has no alias: the source up to the next token, so with any comment after it. */
  text: string;
}

export interface OrderItem extends Node {
  expression: Expression;
  descending: boolean;
  /** ASC is written. */
  ascending?: true;
  /** For a bare integer, which counts the select list from 1. `(1)` and `+1` are constants. */
  position?: number;
}

/** Each is an integer or a parameter. */
export interface Limit extends Node {
  count: Expression;
  offset?: Expression;
}

export interface RowLock extends Node {
  mode: 'update' | 'share';
}

export interface NamedWindow extends Node {
  name: string;
  spec: WindowSpec;
}

export interface WindowSpec extends Node {
  /** The named window that this one adds to. */
  base?: string;
  partitionBy: OrderItem[];
  orderBy: OrderItem[];
  frame?: WindowFrame;
}

export interface WindowFrame extends Node {
  unit: 'rows' | 'range' | 'groups';
  start: FrameBound;
  end: FrameBound;
}

export type FrameBound =
  | { kind: 'current-row' | 'unbounded-preceding' | 'unbounded-following' }
  | { kind: 'preceding' | 'following'; offset: Expression };

export type TableSource = TableReference | DerivedTable | Join;

export interface TableReference extends Node {
  kind: 'table';
  table: TableName;
  alias?: string;
  /** Empty without a PARTITION clause. */
  partitions: string[];
  indexHints: IndexHint[];
  /** AS OF TIMESTAMP */
  asOf?: Expression;
  /** TABLESAMPLE */
  sampled: boolean;
}

export interface IndexHint extends Node {
  action: 'use' | 'force' | 'ignore';
  scope?: 'join' | 'order-by' | 'group-by';
  indexes: string[];
}

export interface DerivedTable extends Node {
  kind: 'derived';
  query: Query;
  alias?: string;
}

/** A comma, CROSS JOIN and STRAIGHT_JOIN are all `inner`. */
export interface Join extends Node {
  kind: 'join';
  type: 'inner' | 'left' | 'right';
  left: TableSource;
  right: TableSource;
  natural: boolean;
  straight: boolean;
  on?: Expression;
  using?: string[];
}
