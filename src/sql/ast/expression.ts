import type { Node } from './node.js';
import type { OrderItem, Query, WindowSpec } from './query.js';

/** Parentheses leave no node, and lie outside the span of what they enclose. */
export type Expression =
  | Literal
  | Parameter
  | ColumnReference
  | UserVariable
  | SystemVariable
  | Assignment
  | Unary
  | Binary
  | Logical
  | Is
  | Between
  | InList
  | InQuery
  | Like
  | Regexp
  | MemberOf
  | Quantified
  | Exists
  | Subquery
  | Row
  | Case
  | Cast
  | ConvertUsing
  | Collate
  | Interval
  | Keyword
  | FunctionCall
  | Aggregate
  | WindowCall
  | Default
  | Match;

/** A number has no sign: `-1` is a `Unary`. */
export type Literal = Node &
  (
    | { kind: 'null' }
    | { kind: 'boolean'; value: boolean }
    | { kind: 'integer'; value: bigint } // up to 2^64 - 1; a larger one is a decimal
    | { kind: 'decimal'; text: string } // as written: `1.50`, `.5`, `5.`
    | { kind: 'float'; value: number } // written with an exponent
    | { kind: 'string'; value: string; charset?: string; firstPart?: string } // `'a' 'b'` is named for its first part
    | { kind: 'hex' | 'bit'; bytes: Uint8Array; charset?: string }
    | { kind: 'temporal'; type: 'date' | 'time' | 'timestamp'; text: string }
  );

export interface Parameter extends Node {
  kind: 'parameter';
  /** From 0, in the order of the text. */
  index: number;
}

export interface ColumnReference extends Node {
  kind: 'column';
  catalog?: string;
  database?: string;
  table?: string;
  name: string;
}

export interface UserVariable extends Node {
  kind: 'user-variable';
  name: string;
}

export interface SystemVariable extends Node {
  kind: 'system-variable';
  /** Lower case. */
  name: string;
  scope?: 'global' | 'session';
}

/** `@name := value` */
export interface Assignment extends Node {
  kind: 'assignment';
  name: string;
  value: Expression;
}

/** `!` is `not`. */
export interface Unary extends Node {
  kind: 'unary';
  operator: '-' | '+' | '~' | 'not' | 'binary';
  operand: Expression;
}

/** `!=` is `<>`. */
export type ComparisonOperator = '=' | '<=>' | '<>' | '<' | '<=' | '>' | '>=';
/** `MOD` is `%`. */
export type ArithmeticOperator = '+' | '-' | '*' | '/' | 'div' | '%' | '&' | '|' | '^' | '<<' | '>>';

export interface Binary extends Node {
  kind: 'binary';
  operator: ComparisonOperator | ArithmeticOperator;
  left: Expression;
  right: Expression;
}

/** A whole chain is one node, so that a thousand ORs are not a thousand levels. */
export interface Logical extends Node {
  kind: 'logical';
  operator: 'and' | 'or' | 'xor';
  operands: Expression[];
}

interface Predicate extends Node {
  operand: Expression;
  negated: boolean;
}

/** `IS UNKNOWN` is `IS NULL`. */
export interface Is extends Predicate {
  kind: 'is';
  test: 'null' | 'true' | 'false';
}

export interface Between extends Predicate {
  kind: 'between';
  low: Expression;
  high: Expression;
}

export interface InList extends Predicate {
  kind: 'in';
  values: Expression[];
}

export interface InQuery extends Predicate {
  kind: 'in-query';
  query: Query;
}

export interface Like extends Predicate {
  kind: 'like';
  operator: 'like' | 'ilike';
  pattern: Expression;
  /** As written: one character, or empty. */
  escape?: string;
}

export interface Regexp extends Predicate {
  kind: 'regexp';
  pattern: Expression;
}

export interface MemberOf extends Node {
  kind: 'member-of';
  operand: Expression;
  array: Expression;
}

/** `a > ALL (SELECT …)`. `SOME` is `any`. */
export interface Quantified extends Node {
  kind: 'quantified';
  operator: ComparisonOperator;
  quantifier: 'any' | 'all';
  operand: Expression;
  query: Query;
}

export interface Exists extends Node {
  kind: 'exists';
  query: Query;
}

export interface Subquery extends Node {
  kind: 'subquery';
  query: Query;
}

export interface Row extends Node {
  kind: 'row';
  values: Expression[];
}

export interface Case extends Node {
  kind: 'case';
  operand?: Expression;
  branches: { when: Expression; result: Expression }[];
  otherwise?: Expression;
}

/** `CAST(a AS type)` and `CONVERT(a, type)`. */
export interface Cast extends Node {
  kind: 'cast';
  operand: Expression;
  type: CastType;
  array: boolean;
}

export interface CastType extends Node {
  /** `REAL` and `FLOAT(25)` to `FLOAT(53)` are `double`. */
  name:
    | 'signed'
    | 'unsigned'
    | 'decimal'
    | 'float'
    | 'double'
    | 'char'
    | 'binary'
    | 'date'
    | 'datetime'
    | 'time'
    | 'year'
    | 'json'
    | 'vector';
  /** The first number in parentheses: a length, a precision, or the digits of fractional seconds. */
  length?: number;
  scale?: number;
  charset?: string;
  /** `CHAR BINARY`, which TiDB takes for the binary character set. */
  binary?: boolean;
}

export interface ConvertUsing extends Node {
  kind: 'convert';
  operand: Expression;
  charset: string;
}

export interface Collate extends Node {
  kind: 'collate';
  operand: Expression;
  collation: string;
}

export type TimeUnit =
  | 'microsecond'
  | 'second'
  | 'minute'
  | 'hour'
  | 'day'
  | 'week'
  | 'month'
  | 'quarter'
  | 'year'
  | 'second_microsecond'
  | 'minute_microsecond'
  | 'minute_second'
  | 'hour_microsecond'
  | 'hour_second'
  | 'hour_minute'
  | 'day_microsecond'
  | 'day_second'
  | 'day_minute'
  | 'day_hour'
  | 'year_month';

/** Only ever the second argument of `date_add` or `date_sub`, or the offset of a window frame. */
export interface Interval extends Node {
  kind: 'interval';
  value: Expression;
  unit: TimeUnit;
}

/** A word among the arguments of a function with a syntax of its own; see `FunctionCall`. */
export interface Keyword extends Node {
  kind: 'keyword';
  word: string;
}

/**
 * A scalar function. Special syntax becomes plain arguments:
 *
 *     d + INTERVAL n u, ADDDATE(d, …)     date_add(d, Interval); likewise date_sub. ADDDATE(d, n) counts days
 *     j -> p, j ->> p                     json_extract(j, p), json_unquote(json_extract(j, p))
 *     a || b under PIPES_AS_CONCAT        concat(a, b)
 *     EXTRACT(u FROM d)                   extract(Keyword, d)
 *     TIMESTAMPADD(u, n, d)               timestampadd(Keyword, n, d); likewise timestampdiff and get_format
 *     TRIM(s), TRIM(x FROM s)             trim(s), trim(s, x)
 *     TRIM(LEADING [x] FROM s)            trim(s, x or ' ', Keyword)
 *     SUBSTRING(s FROM p FOR n)           substring(s, p, n); likewise substr and mid
 *     POSITION(x IN s)                    position(x, s)
 *     CHAR(a, b USING c)                  char(a, b, Keyword)
 *     WEIGHT_STRING(s AS CHAR(n))         weight_string(s, Keyword, n)
 *     NEXT VALUE FOR s                    nextval(s), with the sequence as a column reference
 *     VALUES(c)                           values(c)
 *     CURRENT_DATE and its like           current_date()
 *
 * `MOD(a, b)` is the `Binary` operator.
 */
export interface FunctionCall extends Node {
  kind: 'call';
  name: string;
  args: Expression[];
  /** `database.name(…)`, which is never a built-in function. */
  database?: string;
}

export interface Aggregate extends Node {
  kind: 'aggregate';
  name: string;
  /** Empty for `COUNT(*)`. */
  args: Expression[];
  distinct: boolean;
  /** These two belong to GROUP_CONCAT. */
  orderBy?: OrderItem[];
  separator?: string;
}

/** A window function, or an aggregate with OVER. */
export interface WindowCall extends Omit<Aggregate, 'kind'> {
  kind: 'window';
  /** A string names a window of the WINDOW clause. */
  over: WindowSpec | string;
  ignoreNulls: boolean;
  fromLast: boolean;
}

/** `DEFAULT(column)`, or a bare `DEFAULT` as the value in an INSERT, UPDATE or SET. */
export interface Default extends Node {
  kind: 'default';
  column?: ColumnReference;
}

/** `MATCH (columns) AGAINST (…)`, which TiDB parses and cannot run. */
export interface Match extends Node {
  kind: 'match';
  columns: ColumnReference[];
  against: Expression;
}
