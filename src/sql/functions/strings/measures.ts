import { toHex } from '../../../codec/bytes.js';
import { isBinaryString } from '../../../model/column-type.js';
import { constant } from '../../bound/expr.js';
import { asString } from '../conversions/convert.js';
import { integerType, notNullIf } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { always, Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { asEncoded, isUnicode } from './arguments.js';
import { charactersOf, unitsOf } from './characters.js';

const ofBytes = (name: string, digits: number, measure: (bytes: Uint8Array) => number): FunctionDefinition => ({
  name,
  arity: [1, 1],
  bind: ([text], binding) => binding.make(name, [asEncoded(text, binding)], integerType(false, digits)),
  evaluate: strict(() => (bytes: Uint8Array) => BigInt(measure(bytes))),
});

const ord: FunctionDefinition = {
  name: 'ord',
  arity: [1, 1],
  bind([arg], binding) {
    const text = asString(arg, binding);
    if (['binary', 'latin1', 'ascii'].includes(text.type.charset)) return binding.call('ascii', [text]);
    const first = binding.call('left', [text, constant(1n, notNullIf(integerType(), []))]);
    return binding.make(
      'ord',
      [text.type.charset === 'gbk' ? asEncoded(first, binding) : text],
      integerType(false, 10),
    );
  },
  evaluate: strict(({ args }) => (text: Uint8Array) => {
    const [[, first] = [0, text]] = isBinaryString(args[0].type) ? [] : charactersOf(text);
    return BigInt(`0x0${toHex(first)}`);
  }),
};

export const MEASURE_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    ...ofBytes('length', 10, (bytes) => bytes.length),
    aliases: ['octet_length'],
    tikv: always(Signature.Length),
    duckdb: ({ args }, [text]) => `${isBinaryString(args[0].type) ? 'octet_length' : 'strlen'}(${text})`,
  },
  ofBytes('bit_length', 10, (bytes) => bytes.length * 8),
  ofBytes('ascii', 3, (bytes) => bytes[0] ?? 0),
  {
    name: 'char_length',
    aliases: ['character_length'],
    arity: [1, 1],
    bind: ([text], binding) => binding.make('char_length', [asString(text, binding)], integerType()),
    evaluate: strict(({ args }) => {
      const units = unitsOf(args[0].type);
      return (text: Uint8Array) => BigInt(units.count(text));
    }),
    tikv: {
      signatures: [Signature.CharLengthUTF8],
      signatureOf: ({ args }) => (isUnicode(args[0].type) ? Signature.CharLengthUTF8 : undefined),
    },
    duckdb: ({ args }, [text]) => (isUnicode(args[0].type) ? `length(${text})` : undefined),
  },
  ord,
];
