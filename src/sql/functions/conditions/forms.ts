import { type ColumnType, carriedScale, familyOf, type TypeFamily } from '../../../model/column-type.js';
import type { Call, Expr } from '../../bound/expr.js';
import { HUGEINT_DIGITS } from '../conversions/limits.js';
import type { DuckdbDialect, TikvForm } from '../definition.js';
import { Signature } from '../signatures.js';

// What the TiKV and DuckDB forms of the conditions share.

/** Places in the list that `variantsOf` gives. */
const VARIANT_OF: Partial<Record<TypeFamily, number>> = {
  integer: 0,
  year: 0,
  bit: 0,
  float: 1,
  double: 1,
  decimal: 2,
  string: 3,
  date: 4,
  datetime: 4,
  timestamp: 4,
  time: 5,
};

export type ComparisonFamily = 'LT' | 'LE' | 'GT' | 'GE' | 'EQ' | 'NE' | 'NullEQ';
export type BranchFamily = 'If' | 'IfNull' | 'CaseWhen' | 'Coalesce';

export const variantsOf = (family: ComparisonFamily | BranchFamily | 'In'): Signature[] =>
  (['Int', 'Real', 'Decimal', 'String', 'Time', 'Duration'] as const).map((type) => Signature[`${family}${type}`]);

/** `signatures` are for integers, reals, decimals, strings, dates and durations. `typeOf` gives nothing to hold back. */
export function tikvVariants(
  signatures: readonly Signature[],
  typeOf: (call: Call) => ColumnType | undefined,
): TikvForm {
  return {
    signatures,
    signatureOf(call) {
      const type = typeOf(call);
      const variant = type && VARIANT_OF[familyOf(type)];
      return variant === undefined ? undefined : signatures[variant];
    },
  };
}

/** The type in which TiKV would compare a call's arguments. Its GBK tables are not TiDB's. */
export const comparedType = ({ args, collation }: Call): ColumnType | undefined =>
  collation?.startsWith('gbk') ? undefined : args[0].type;

/** DuckDB's form of a call's arguments, such that its own comparisons of them are TiDB's. */
export function comparableSql({ args, collation }: Call, sql: string[], dialect: DuckdbDialect): string[] | undefined {
  const family = familyOf(args[0].type);
  if (family === 'json' || family === 'vector') return undefined;
  if (family === 'string') return sql.map((text, i) => dialect.comparable(text, args[i].type, collation));
  const scale = args.reduce((most, { type }) => Math.max(most, carriedScale(type)), 0);
  return family === 'decimal' ? sqlAtScale(args, sql, scale) : sql;
}

/** Decimals are unscaled in DuckDB, so those that meet need one scale, which is at least that of each. */
export function sqlAtScale(decimals: readonly Expr[], sql: string[], scale: number): string[] | undefined {
  if (scale >= HUGEINT_DIGITS) return undefined;
  return sql.map((text, i) => {
    const zeros = scale - carriedScale(decimals[i].type);
    return zeros > 0 ? `(CAST(${text} AS HUGEINT) * CAST('1${'0'.repeat(zeros)}' AS HUGEINT))` : text;
  });
}
