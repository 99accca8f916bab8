import { type ColumnType, carriedScale, isUnsigned, MAX_PRECISION, MAX_SCALE } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import type { Call, Expr } from '../../bound/expr.js';
import { carriedDigits, withRoom } from '../conversions/decimal-sql.js';
import { MAX_SIGNED, overflow } from '../conversions/limits.js';
import { decimalType, doubleType, integerType, notNullIf } from '../conversions/types.js';
import type { Binding, FunctionDefinition, TikvForm } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { addDecimals, hasRoom, multiplyDecimals, productScale } from './decimal-arithmetic.js';
import { alignedOperands, finite, infix, integerOperands } from './number-sql.js';
import {
  anyUnsigned,
  asKind,
  byKind,
  commonKind,
  greatestMagnitude,
  integerCheck,
  kindOf,
  type NumberKind,
} from './operands.js';

type Operator = '+' | '-' | '*';

function resultType(operator: Operator, args: Expr[], binding: Binding): ColumnType {
  const [left, right] = args.map((arg) => arg.type);
  const kind = kindOf(left);
  if (kind === 'integer') {
    return integerType(anyUnsigned(args) && !(operator === '-' && binding.sqlMode.has('NO_UNSIGNED_SUBTRACTION')));
  }
  const scale = Math.min(operator === '*' ? left.scale + right.scale : Math.max(left.scale, right.scale), MAX_SCALE);
  if (kind === 'double') return left.scale < 0 || right.scale < 0 ? doubleType() : { ...doubleType(), scale };
  const wholes = [left.length - left.scale, right.length - right.scale];
  const carried = [carriedScale(left), carriedScale(right)] as const;
  return operator === '*'
    ? decimalType(wholes[0] + wholes[1] + scale, scale, productScale(...carried))
    : decimalType(Math.max(...wholes) + 1 + scale, scale, Math.max(...carried));
}

function bind(operator: Operator): FunctionDefinition['bind'] {
  return (written, binding) => {
    const args = asKind(commonKind(written), written, binding);
    return binding.make(operator, args, notNullIf(resultType(operator, args, binding), args));
  };
}

const checkedInteger = (operate: (left: bigint, right: bigint) => bigint) =>
  strict((call) => {
    const check = integerCheck(call);
    return (left: bigint, right: bigint) => check(operate(left, right), left, right);
  });

export const checkedDouble = (operate: (left: number, right: number) => number | null) =>
  strict(({ name }) => (left: number, right: number) => {
    const result = operate(left, right);
    if (result === null || Number.isFinite(result)) return result;
    throw overflow('DOUBLE', `(${left} ${name} ${right})`);
  });

const signedProduct = checkedInteger((left, right) => left * right);
/** Beside an unsigned factor, TiDB takes the 64 bits of a negative one as unsigned too. */
const unsignedProduct = checkedInteger((left, right) => BigInt.asUintN(64, left) * BigInt.asUintN(64, right));

/** Whether no digit of a decimal result is cut and none overflows, so that all three engines agree. */
export function isPlainDecimal({ args, type }: Call): boolean {
  const isShown = [type, ...args.map((arg) => arg.type)].every(({ innerScale }) => innerScale === undefined);
  // Each factor's groups may be nearly empty on both sides of the point.
  return isShown && type.length < MAX_PRECISION && hasRoom(type.length - type.scale + 9, type.scale + 9);
}

function tikvForm(operator: Operator, signatures: Record<NumberKind, Signature>): TikvForm {
  return {
    signatures: [...Object.values(signatures), ...(operator === '*' ? [Signature.MultiplyIntUnsigned] : [])],
    signatureOf(call) {
      const kind = kindOf(call.type);
      if (kind === 'decimal' && !isPlainDecimal(call)) return undefined;
      if (kind !== 'integer' || !anyUnsigned(call.args)) return signatures[kind];
      if (!isUnsigned(call.type)) return undefined;
      return operator === '*' ? Signature.MultiplyIntUnsigned : signatures.integer;
    },
    mayFail({ args, type }) {
      if (kindOf(type) !== 'integer') return kindOf(type) === 'double';
      const [left, right] = args.map(greatestMagnitude);
      return isUnsigned(type) || (operator === '*' ? left * right : left + right) > MAX_SIGNED;
    },
  };
}

function duckdb(call: Call, args: string[]): string | undefined {
  const kind = kindOf(call.type);
  if (kind === 'double') return finite(infix(args[0], call.name, args[1]));
  if (kind === 'decimal' && call.name === '*') {
    const [left, right] = call.args.map((arg) => carriedScale(arg.type));
    if (left + right > MAX_SCALE) return undefined;
    return infix(withRoom(args[0], carriedDigits(call.type)), '*', args[1]);
  }
  const [left, right] = kind === 'integer' ? integerOperands(call, args) : alignedOperands(call, args);
  return infix(left, call.name, right);
}

export const ARITHMETIC: readonly FunctionDefinition[] = [
  {
    name: '+',
    arity: [2, 2],
    bind: bind('+'),
    evaluate: byKind({
      integer: checkedInteger((left, right) => left + right),
      decimal: strict(() => (left: Decimal, right: Decimal) => addDecimals(left, '+', right)),
      double: checkedDouble((left, right) => left + right),
    }),
    tikv: tikvForm('+', { double: Signature.PlusReal, decimal: Signature.PlusDecimal, integer: Signature.PlusInt }),
    duckdb,
  },
  {
    name: '-',
    arity: [2, 2],
    bind: bind('-'),
    evaluate: byKind({
      integer: checkedInteger((left, right) => left - right),
      decimal: strict(() => (left: Decimal, right: Decimal) => addDecimals(left, '-', right)),
      double: checkedDouble((left, right) => left - right),
    }),
    tikv: tikvForm('-', { double: Signature.MinusReal, decimal: Signature.MinusDecimal, integer: Signature.MinusInt }),
    duckdb,
  },
  {
    name: '*',
    arity: [2, 2],
    bind: bind('*'),
    evaluate: byKind({
      integer: (call, args) => (isUnsigned(call.type) ? unsignedProduct : signedProduct)(call, args),
      decimal: strict(() => multiplyDecimals),
      double: checkedDouble((left, right) => left * right),
    }),
    tikv: tikvForm('*', {
      double: Signature.MultiplyReal,
      decimal: Signature.MultiplyDecimal,
      integer: Signature.MultiplyInt,
    }),
    duckdb,
  },
];
