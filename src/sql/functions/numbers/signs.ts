import { type ColumnType, carriedScale } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { asDouble, castTo } from '../conversions/convert.js';
import { MAX_SIGNED, MIN_SIGNED, overflow } from '../conversions/limits.js';
import { decimalType, doubleType, integerType, isNeverNegative, isTemporal, notNullIf } from '../conversions/types.js';
import type { FunctionDefinition, TikvForm } from '../definition.js';
import { always, Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { integerOperands } from './number-sql.js';
import { asKind, byKind, greatestMagnitude, kindOf, type NumberKind } from './operands.js';

const negative = ({ unscaled, scale }: Decimal): Decimal => ({ unscaled: -unscaled, scale });
const hasNegative = (value: bigint): boolean => -value >= MIN_SIGNED && -value <= MAX_SIGNED;

function negativeInteger(value: bigint): bigint {
  if (!hasNegative(value)) throw overflow('BIGINT', `-(${value})`);
  return -value;
}

function signedType(type: ColumnType, extraDigits: number): ColumnType {
  const kind = kindOf(type);
  if (kind === 'decimal') return decimalType(type.length + extraDigits, type.scale, carriedScale(type));
  return kind === 'double' ? doubleType() : integerType(false, type.length < 0 ? 20 : type.length + extraDigits);
}

const tikvForm = (signatures: Record<NumberKind, Signature>): TikvForm => ({
  signatures: Object.values(signatures),
  signatureOf: ({ type }) => signatures[kindOf(type)],
  mayFail: ({ type, args }: Call) => kindOf(type) === 'integer' && greatestMagnitude(args[0]) > MAX_SIGNED,
});

/** A constant whose negative is no BIGINT becomes a decimal, where a column's value is an error. */
function negatedKind(expr: Expr): NumberKind {
  if (isTemporal(expr.type)) return 'decimal';
  const kind = kindOf(expr.type);
  const overflows =
    kind === 'integer' && expr.kind === 'constant' && typeof expr.value === 'bigint' && !hasNegative(expr.value);
  return overflows ? 'decimal' : kind;
}

export const SIGNS: readonly FunctionDefinition[] = [
  {
    name: 'negate',
    arity: [1, 1],
    bind(written, binding) {
      const args = asKind(negatedKind(written[0]), written, binding);
      return binding.make('negate', args, notNullIf(signedType(args[0].type, 1), args));
    },
    evaluate: byKind({
      integer: strict(() => negativeInteger),
      decimal: strict(() => negative),
      double: strict(() => (value: number) => -value),
    }),
    tikv: tikvForm({
      integer: Signature.UnaryMinusInt,
      double: Signature.UnaryMinusReal,
      decimal: Signature.UnaryMinusDecimal,
    }),
    duckdb: (call, args) => `(- ${integerOperands(call, args)[0]})`,
  },
  {
    name: 'abs',
    arity: [1, 1],
    bind(written, binding) {
      const kind = kindOf(written[0].type);
      const args = asKind(kind, written, binding);
      if (kind === 'integer' && isNeverNegative(args[0].type)) return castTo(args[0], integerType(true), binding);
      return binding.make('abs', args, notNullIf(signedType(args[0].type, 0), args));
    },
    evaluate: byKind({
      integer: strict(() => (value: bigint) => (value < 0n ? negativeInteger(value) : value)),
      decimal: strict(() => (value: Decimal) => (value.unscaled < 0n ? negative(value) : value)),
      double: strict(() => Math.abs),
    }),
    tikv: tikvForm({ integer: Signature.AbsInt, double: Signature.AbsReal, decimal: Signature.AbsDecimal }),
    duckdb: (_call, [sql]) => `abs(${sql})`,
  },
  {
    name: 'sign',
    arity: [1, 1],
    bind: ([arg], binding) => binding.make('sign', [asDouble(arg, binding)], notNullIf(integerType(), [arg])),
    evaluate: strict(() => (value: number) => BigInt(Math.sign(value))),
    tikv: always(Signature.Sign),
    duckdb: (_call, [sql]) => `sign(${sql})`,
  },
];
