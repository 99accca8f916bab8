import { asInteger } from '../conversions/convert.js';
import { integerType, notNullIf } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { always, Signature } from '../signatures.js';
import { strict } from '../strict.js';

const bitsOf = (value: bigint): bigint => BigInt.asUintN(64, value);
const shiftOf = (places: bigint): bigint => (bitsOf(places) < 64n ? places : 64n);
const bitsSql = (sql: string): string => `CAST(CAST(${sql} AS HUGEINT) & 18446744073709551615 AS UBIGINT)`;

function onBits(
  name: string,
  signature: Signature,
  operate: (...values: bigint[]) => bigint,
  sqlOf?: (...args: string[]) => string,
): FunctionDefinition {
  return {
    name,
    arity: [operate.length, operate.length],
    bind(written, binding) {
      const args = written.map((arg) => asInteger(arg, binding));
      return binding.make(
        name,
        args,
        notNullIf(name === 'bit_count' ? integerType(false, 2) : integerType(true), args),
      );
    },
    evaluate: strict(
      () =>
        (...values: bigint[]) =>
          bitsOf(operate(...values)),
    ),
    tikv: always(signature),
    duckdb: sqlOf && ((_call, args) => sqlOf(...args.map(bitsSql))),
  };
}

export const BITS: readonly FunctionDefinition[] = [
  onBits(
    '&',
    Signature.BitAndSig,
    (a, b) => a & b,
    (a, b) => `(${a} & ${b})`,
  ),
  onBits(
    '|',
    Signature.BitOrSig,
    (a, b) => a | b,
    (a, b) => `(${a} | ${b})`,
  ),
  onBits(
    '^',
    Signature.BitXorSig,
    (a, b) => a ^ b,
    (a, b) => `xor(${a}, ${b})`,
  ),
  onBits(
    '~',
    Signature.BitNegSig,
    (a) => ~a,
    (a) => `(~ ${a})`,
  ),
  onBits(
    'bit_count',
    Signature.BitCount,
    (a) => BigInt(bitsOf(a).toString(2).replaceAll('0', '').length),
    (a) => `bit_count(${a})`,
  ),
  onBits('<<', Signature.LeftShift, (a, b) => a << shiftOf(b)),
  onBits('>>', Signature.RightShift, (a, b) => bitsOf(a) >> shiftOf(b)),
];
