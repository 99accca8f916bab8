import { crc32 } from 'node:zlib';
import { asBuffer } from '../../../codec/bytes.js';
import { familyOf } from '../../../model/column-type.js';
import { constant } from '../../bound/expr.js';
import { asInteger, asString, castTo, isBinaryLiteral } from '../conversions/convert.js';
import { clamp, MAX_SIGNED, MAX_UNSIGNED, MIN_SIGNED, overflow } from '../conversions/limits.js';
import { integerType, notNullIf, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { always, Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { asEncoded } from '../strings/arguments.js';

/** The number that the text's first digits spell. */
function leadingDigits(text: string, base: number): bigint {
  let size = 0n;
  for (const character of text.replace(/^[+-]/, '')) {
    const digit = Number.parseInt(character, base);
    if (Number.isNaN(digit)) break;
    size = size * BigInt(base) + BigInt(digit);
    if (size > MAX_UNSIGNED) throw overflow('BIGINT UNSIGNED', text.slice(0, 100));
  }
  return text.startsWith('-') ? -size : size;
}

/** A negative base says that the number on its side has a sign. */
function changeBase(text: Uint8Array, from: bigint, to: bigint): Uint8Array | null {
  const bases = [from, to].map((base) => Number(BigInt.asIntN(64, base)));
  if (bases.some((base) => Math.abs(base) < 2 || Math.abs(base) > 36)) return null;
  const written = leadingDigits(asBuffer(text).toString().trim(), Math.abs(bases[0]));
  const value = bases[0] < 0 ? clamp(written, MIN_SIGNED, MAX_SIGNED) : written;
  const result = bases[1] < 0 ? BigInt.asIntN(64, value) : BigInt.asUintN(64, value);
  return Buffer.from(result.toString(Math.abs(bases[1])).toUpperCase());
}

export const DIGITS: readonly FunctionDefinition[] = [
  {
    name: 'crc32',
    arity: [1, 1],
    bind([arg], binding) {
      const bytes = asEncoded(arg, binding);
      return binding.make('crc32', [bytes], notNullIf(integerType(true, 10), [bytes]));
    },
    evaluate: strict(() => (bytes: Uint8Array) => BigInt(crc32(bytes))),
    tikv: always(Signature.CRC32),
  },
  {
    name: 'conv',
    arity: [3, 3],
    bind([number, ...bases], binding) {
      const [from, to] = bases.map((base) => asInteger(base, binding));
      if (!isBinaryLiteral(number) && familyOf(number.type) !== 'bit') {
        return binding.make('conv', [asString(number, binding), from, to], stringType(64));
      }
      // Bits are a number already, which is first written in the base that it is said to have.
      const decimal = castTo(number, integerType(true), binding);
      return binding.call('conv', [binding.call('conv', [decimal, constant(10n, integerType()), from]), from, to]);
    },
    evaluate: strict(() => changeBase),
  },
];
