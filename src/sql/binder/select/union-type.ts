import {
  type ColumnType,
  columnType,
  familyOf,
  isBinaryString,
  isUnsigned,
  TypeCode,
  TypeFlag,
  typeName,
} from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { constant, type Expr } from '../../bound/expr.js';
import { invalid, unsupported } from '../../errors.js';
import { Coercibility, deriveCollation } from '../../functions/conditions/collation.js';
import { mergedCode, mostOf, wholeDigits } from '../../functions/conditions/merged-type.js';
import { castTo } from '../../functions/conversions/convert.js';
import {
  datetimeType,
  decimalType,
  doubleType,
  durationType,
  fspOf,
  notNullIf,
} from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';

/** What TiDB makes of these beside another type is not what a cast does. */
const UNMIXED = ['bit', 'year', 'vector'];
const MAX_CHARACTER_BYTES = 4;

/** The type of a UNION's column, given that column of each branch. */
export function unionType(values: Expr[], binding: Binding): ColumnType {
  const typed = values.filter(({ type }) => familyOf(type) !== 'null');
  if (typed.length === 0) return values[0].type;
  const type = mergedType(typed, binding);
  return notNullIf({ ...type, flags: type.flags & TypeFlag.Unsigned }, values);
}

function mergedType(values: Expr[], binding: Binding): ColumnType {
  const types = values.map(({ type }) => type);
  const [first] = types;
  if (types.length === 1) return first;
  const merged = columnType(mergedCode(types));
  const family = familyOf(merged);
  const odd = types.map(familyOf).some((it) => it !== family && (UNMIXED.includes(it) || family === 'float'));
  if (odd || (family === 'datetime' && types.some((it) => familyOf(it) === 'time'))) {
    throw unsupported(`a UNION of ${[...new Set(types.map(typeName))].join(' and ')}`);
  }
  const length = types.some((it) => it.length < 0) ? -1 : mostOf(types, (it) => it.length);
  switch (family) {
    case 'integer':
      return { ...merged, length, scale: 0, flags: types.every(isUnsigned) ? TypeFlag.Unsigned : 0 };
    case 'decimal': {
      if (types.every((it) => isStoredAlike(it, first))) return first;
      const scale = mostOf(types, (it) => it.scale);
      return decimalType(mostOf(values, wholeDigits) + scale, scale);
    }
    case 'double':
      // TiDB shows every value with the most digits that any branch states.
      return { ...doubleType(), scale: mostOf(types, (it) => it.scale) || -1 };
    case 'datetime':
    case 'timestamp':
      return { ...datetimeType(mostOf(types, fspOf)), code: merged.code };
    case 'time':
      return durationType(mostOf(types, fspOf));
    case 'string':
      return textType({ ...merged, length }, values, binding);
    default:
      return { ...first, length };
  }
}

function textType(merged: ColumnType, values: Expr[], binding: Binding): ColumnType {
  const { charset, collation } = unionCollation(values, binding);
  const type = { ...merged, charset, collation };
  const isPadded = type.code === TypeCode.Char && isBinaryString(type);
  if (isPadded && !values.every((it) => isBinaryString(it.type) && it.type.length === type.length)) {
    throw unsupported('a UNION of BINARY values of different lengths');
  }
  if (type.length < 0 || values.some((it) => familyOf(it.type) !== 'string')) return { ...type, length: -1 };
  const bytesOf = (it: Expr) => it.type.length * (isBinaryString(it.type) ? 1 : MAX_CHARACTER_BYTES);
  return isBinaryString(type) ? { ...type, length: mostOf(values, bytesOf) } : type;
}

function unionCollation(values: Expr[], binding: Binding) {
  try {
    const derived = deriveCollation(values, 'UNION', binding);
    if (derived.coercibility !== Coercibility.None) return derived;
  } catch (error) {
    if (!(error instanceof TiflightError)) throw error;
  }
  throw invalid(
    MysqlCode.CantAggregateNcollations,
    "Illegal mix of collations for operation 'UNION'. Choose one with COLLATE",
  );
}

const FACETS = ['code', 'length', 'scale', 'innerScale', 'collation', 'elements'] as const;

const isStoredAlike = (a: ColumnType, b: ColumnType): boolean =>
  isUnsigned(a) === isUnsigned(b) && FACETS.every((facet) => String(a[facet]) === String(b[facet]));

/** A branch's value as the union's column holds it. */
export function asUnionValue(value: Expr, type: ColumnType, binding: Binding): Expr {
  if (familyOf(value.type) === 'null') return constant(null, type);
  return isStoredAlike(value.type, type) ? value : castTo(value, type, binding);
}
