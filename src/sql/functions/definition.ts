import type { TimeZone } from '../../codec/time-zone.js';
import type { ColumnType } from '../../model/column-type.js';
import type { Value } from '../../model/value.js';
import type { Call, Expr } from '../bound/expr.js';
import type { Signature } from './signatures.js';

/** All that there is to say about one function or operator. */
export interface FunctionDefinition {
  /** The name in a `Call`. An operator has its sign. One that SQL cannot name has no `bind`. */
  name: string;
  aliases?: readonly string[];
  /** The least and the most arguments; any other count is error 1582. */
  arity?: readonly [number, number];
  /**
   * TiDB's typing: converts the arguments and gives the result its type. It may give calls of other functions instead.
   * `option` is a word of the function's own syntax, such as a unit. What has no exact meaning here throws `unsupported`.
   */
  bind?(args: Expr[], binding: Binding, option?: string): Expr;
  /** The meaning, which the other two forms must match. Absent if `bind` never makes a call of this name. */
  evaluate?(call: Call, args: Evaluator[]): Evaluator;
  tikv?: TikvForm;
  /** A faster way for the compute route, which otherwise calls `evaluate`. Nothing where it would not be exact. */
  duckdb?(call: Call, args: string[], dialect: DuckdbDialect): string | undefined;
  /** Never worked out in advance, nor twice for one row. */
  isVolatile?: boolean;
}

export type Evaluator = (row: readonly Value[]) => Value;

export interface TikvForm {
  /** All that `signatureOf` can give. The embedded coprocessor takes each for a call of this function. */
  signatures: readonly Signature[];
  /**
   * Nothing unless TiKV, asked in UTC, gives exactly the value or the error of `evaluate` for every input, with these
   * arguments in this order. Only `and`, `or` and `xor` may have more arguments than TiKV takes.
   */
  signatureOf(call: Call): Signature | undefined;
  /** Whether some input is an error. TiKV evaluates every branch, so such a call is not sent beneath AND, OR, IF or CASE. */
  mayFail?(call: Call): boolean;
}

/** `auto_increment_increment`, `auto_increment_offset` and `allow_auto_random_explicit_insert`. */
export interface AutoIdSettings {
  increment: number;
  offset: number;
  allowsExplicitRandom: boolean;
}

export const DEFAULT_RECURSION_DEPTH = 1000;

/** What a statement is bound under. */
export interface BindSettings {
  timeZone: TimeZone;
  newCollations: boolean;
  /** Upper case, with combinations spelt out. */
  sqlMode: ReadonlySet<string>;
  divPrecisionIncrement: number;
  groupConcatMaxBytes: number;
  /** The connection chose that limit itself. Otherwise a longer result is an error, since Flight SQL has no warnings. */
  mayCutGroupConcat?: boolean;
  maxRecursionDepth?: number;
  /** Those of a new cluster if absent. */
  autoIds?: AutoIdSettings;
  /** The statement's one moment, in microseconds since 1970. */
  nowMicros: number;
  database: string;
  /** What TI_VERSION gives. Absent where there is no connection, as for a column's default. */
  build?: string;
  /** What VERSION gives, if that is known. */
  serverVersion?: string | undefined;
  /** What CURRENT_USER gives, if that is known. */
  account?: string | undefined;
  /** The current database as the client names it, where that differs. */
  shownDatabase?: string;
  /** Whether `*` includes `_tidb_rowid`. */
  showsRowId?: boolean;
  /** The tables are those of a past moment, which any AS OF TIMESTAMP has been found to name. */
  isHistorical?: boolean;
  /** For a statement that writes, in which TiDB's warnings are errors. */
  isStrict?: boolean;
  /** The value of `@@name` on the connection, where we know it. */
  variable?(name: string): string | bigint | null | undefined;
}

export interface Binding extends BindSettings {
  /** Binds a function of the table, as if it had been written. */
  call(name: string, args: Expr[], option?: string): Expr;
  /** A call whose arguments are already as its `evaluate` needs them; a constant if they all are and it does not fail. */
  make(
    name: string,
    args: Expr[],
    type: ColumnType,
    details?: Pick<Call, 'collation' | 'option' | 'coercibility'>,
  ): Expr;
}

/**
 * In DuckDB a value has the number or the bytes of its `Value`:
 *
 * | BIGINT          | signed integers, YEAR, TIME, and all dates, packed |
 * | UBIGINT         | unsigned integers, BIT, ENUM, SET |
 * | DOUBLE          | FLOAT, DOUBLE |
 * | BIGINT, HUGEINT | a decimal, unscaled at `carriedScale(type)`; HUGEINT above 18 digits |
 * | VARCHAR         | text |
 * | BLOB            | binary strings, JSON, VECTOR |
 *
 * A form's result is cast to its type's, so a condition may be a BOOLEAN. DuckDB's overflow errors need no care: the
 * query then starts again with `evaluate` for everything, which gives the wider value or TiDB's error.
 */
export interface DuckdbDialect {
  /** SQL that DuckDB compares, orders and hashes as TiDB does `sql` under the collation. */
  comparable(sql: string, type: ColumnType, collation?: string): string;
  /** A BOOLEAN for an integer condition. */
  truth(sql: string): string;
}
