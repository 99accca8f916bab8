import type { ColumnType } from '../../model/column-type.js';
import type { FileField, FileSource } from '../../model/file-table.js';
import type { ResultColumn } from '../../model/result-column.js';
import type { Column, Index, Partition, Table } from '../../model/table.js';
import { type ColumnRef, columnRef, type Expr } from './expr.js';
import type { WindowFunction } from './window.js';

/** Rows, as a tree of steps over leaves: tables once bound, reads of the store once planned. */
export type Relation<L extends Leaf> = L | { kind: 'one-row' } | WorkingRows | FileRows | Step<L> | Combination<L>;

export interface Leaf {
  kind: 'table' | 'read' | 'input';
}

export type Step<L extends Leaf> =
  /** The conditions are integers, and a row passes if each is neither 0 nor NULL. */
  | { kind: 'filter'; input: Relation<L>; conditions: Expr[] }
  /** Gives only its outputs. One that passes a column on may keep its id. */
  | { kind: 'project'; input: Relation<L>; outputs: Output[] }
  /** Without groups it gives exactly one row. Strings group under their type's collation, and any of a group's stands for it. */
  | { kind: 'aggregate'; input: Relation<L>; groups: Output[]; aggregates: Aggregate[]; rollup: boolean }
  /** The order lasts through a `project` or `limit` above it. NULL is the lowest value. */
  | { kind: 'sort'; input: Relation<L>; keys: SortKey[] }
  | { kind: 'limit'; input: Relation<L>; count: bigint; offset: bigint }
  /** Gives its input's columns and one for each function. Strings partition under their type's collation. */
  | { kind: 'window'; input: Relation<L>; partitionBy: Expr[]; orderBy: SortKey[]; functions: WindowFunction[] };

type Combination<L extends Leaf> = Join<L> | Subquery<L> | Union<L> | Recursion<L>;

/** `semi` and `anti` give only the left's columns: of its rows that have a match, or have none. */
export interface Join<L extends Leaf> {
  kind: 'join';
  type: 'inner' | 'left' | 'semi' | 'anti';
  left: Relation<L>;
  right: Relation<L>;
  /** As a filter's. */
  conditions: Expr[];
}

/** Gives the left's rows with one more column, worked out from the right, whose expressions may use the left's columns. */
export interface Subquery<L extends Leaf> {
  kind: 'subquery';
  left: Relation<L>;
  right: Relation<L>;
  result: ColumnRef;
  /**
   * | `scalar` | `expr` for the right's only row; NULL for none, and error 1242 for more |
   * | `exists` | 1 or 0; `expr` is a constant |
   * | `any`    | the OR of the condition `expr` over the right's rows: 1, NULL or 0. IN, ANY and ALL are made of this |
   */
  form: 'scalar' | 'exists' | 'any';
  expr: Expr;
}

/** One side of a union, whose `columns` have the types of the union's, and stand for them in order. */
export interface Branch<L extends Leaf> {
  relation: Relation<L>;
  columns: ColumnRef[];
}

/** UNION ALL. The other set operations are made of this, aggregates and joins. */
export interface Union<L extends Leaf> {
  kind: 'union';
  branches: Branch<L>[];
  columns: ColumnRef[];
}

/** The first branch's rows, then the second's over the rows added last, until it adds none. */
export interface Recursion<L extends Leaf> {
  kind: 'recursion';
  id: number;
  branches: [seed: Branch<L>, step: Branch<L>];
  columns: ColumnRef[];
  /** A row that is there already is not added. */
  distinct: boolean;
  /** More rounds than this are error 3636. */
  maxRounds: number;
  /** It ends with the round in which it has this many rows. Each round then keeps the order in which its rows came. */
  enoughRows?: bigint | undefined;
}

/** Within a recursion's step: the rows that its last round added, under new ids. */
export interface WorkingRows {
  kind: 'working-rows';
  recursionId: number;
  /** As the recursion's. */
  enoughRows?: bigint | undefined;
  columns: ColumnRef[];
}

/** A table of a file catalog. The compute worker reads it by itself. */
export interface FileRows {
  kind: 'file';
  source: FileSource;
  /** One for each column. Without them it gives one row, with the JSON of the `FileTable`. */
  fields?: FileField[] | undefined;
  estimatedRows?: number;
  columns: ColumnRef[];
}

export interface Output {
  id: number;
  expr: Expr;
}

/** Strings sort under their type's collation, and ENUM and SET by their numbers. */
export interface SortKey {
  expr: Expr;
  descending: boolean;
}

/**
 * What SQL's aggregates are made of: AVG is a `sum` over a `count`, STDDEV the root of a variance. All skip NULLs but `first`.
 *
 * | `count`               | no arguments for all rows; several only with `distinct` |
 * | `sum_counts`          | adds up partial counts, and is 0 for none |
 * | `sum`                 | of integers or decimals to a decimal, of doubles to a double |
 * | `min`, `max`, `first` | the argument's type, which for the first two is not ENUM, SET or VECTOR |
 * | `bit_…`               | of integers, taken as unsigned; all ones or zero for none |
 * | `var_…`               | of doubles |
 * | `group_concat`        | of one string |
 * | `json_arrayagg`       | of a JSON value, and keeps NULLs. `json_objectagg` has a string before it |
 * | `approx_…`            | as in SQL; the percentage is a constant integer |
 * | `kept_groups`         | for a rollup: how many leading groups the row is not a total over |
 */
export type AggregateName =
  | 'count'
  | 'sum_counts'
  | 'sum'
  | 'min'
  | 'max'
  | 'first'
  | 'bit_and'
  | 'bit_or'
  | 'bit_xor'
  | 'var_pop'
  | 'var_samp'
  | 'group_concat'
  | 'json_arrayagg'
  | 'json_objectagg'
  | 'approx_count_distinct'
  | 'approx_percentile'
  | 'kept_groups';

export interface Aggregate {
  id: number;
  name: AggregateName;
  args: Expr[];
  type: ColumnType;
  distinct: boolean;
  /** A result of more than `maxBytes` is an error, unless it may be cut. */
  concat?: { orderBy: SortKey[]; separator: string; maxBytes: number; mayCut?: boolean };
}

/** The column that stands for `_tidb_rowid` has this id. */
export const ROW_ID_COLUMN_ID = -1;
/** TiKV gives the id of the row's partition for this column id. */
export const PHYSICAL_ID_COLUMN_ID = -3;

export interface TableLeaf {
  kind: 'table';
  table: Table;
  /** Its stored columns. A virtual one has been replaced by its expression wherever it is named. */
  columns: { id: number; column: Column }[];
  /** Those that a PARTITION clause names. */
  partitions?: Partition[];
  /** What hints leave to choose from. `handle` stands for the rows' own key, and so for a clustered primary key. */
  allowedPaths: (Index | 'handle')[];
  /** USE INDEX or FORCE INDEX named them, so one is taken even if a scan of the table looks cheaper. */
  isHinted: boolean;
}

export interface BoundQuery {
  relation: Relation<TableLeaf>;
  /** The result: columns that the relation gives, in order. */
  outputs: (ResultColumn & { id: number })[];
}

export const outputRef = ({ id, expr }: Output): ColumnRef => columnRef(id, expr.type);
