import { createHash } from 'node:crypto';
import { asBuffer, toHex } from '../../../codec/bytes.js';
import { isBinaryString } from '../../../model/column-type.js';
import type { Expr } from '../../bound/expr.js';
import { asInteger, asString } from '../conversions/convert.js';
import { binaryType, isNumeric, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { asEncoded, bindString, MAX_BLOB_WIDTH, MAX_RESULT_BYTES, totalLength } from './arguments.js';
import { rawText, textOf } from './characters.js';

const BASE64_LINE = /.{76}(?!$)/g;
const BASE64 = /^[A-Za-z0-9+/]*={0,2}$/;
const SHA2_SIZES: Readonly<Record<string, number | undefined>> = { 0: 256, 224: 224, 256: 256, 384: 384, 512: 512 };
const ESCAPES: Readonly<Record<string, string>> = { '\\': '\\\\', "'": "\\'", '\0': '\\0', '\x1a': '\\Z' };

const scaledLength = (text: Expr, factor: number): number => Math.min(totalLength([text]) * factor, MAX_BLOB_WIDTH);
const digest = (algorithm: string, bytes: Uint8Array) => Buffer.from(createHash(algorithm).update(bytes).digest('hex'));

const hex: FunctionDefinition = {
  name: 'hex',
  arity: [1, 1],
  bind([arg], binding) {
    if (isNumeric(arg.type)) return binding.make('hex', [asInteger(arg, binding)], stringType(16));
    const text = asEncoded(arg, binding);
    return binding.make('hex', [text], stringType(scaledLength(text, 8)));
  },
  evaluate: strict(
    () => (value: bigint | Uint8Array) =>
      Buffer.from((typeof value === 'bigint' ? BigInt.asUintN(64, value).toString(16) : toHex(value)).toUpperCase()),
  ),
};

function unhex(digits: string): Uint8Array | null {
  return /^[0-9a-f]*$/i.test(digits) ? Buffer.from(digits.length % 2 === 0 ? digits : `0${digits}`, 'hex') : null;
}

function toBase64(bytes: Uint8Array): Uint8Array | null {
  const text = asBuffer(bytes).toString('base64').replace(BASE64_LINE, '$&\n');
  return text.length > MAX_RESULT_BYTES ? null : Buffer.from(text);
}

function fromBase64(written: string): Uint8Array | null {
  const text = written.replace(/[ \t\r\n]/g, '');
  const isValid = text.length % 4 === 0 && BASE64.test(text) && (written.length * 3) / 4 <= MAX_RESULT_BYTES;
  return isValid ? Buffer.from(text, 'base64') : null;
}

const decoding = (name: string, read: (text: string) => Uint8Array | null): FunctionDefinition => ({
  name,
  arity: [1, 1],
  bind(args, binding) {
    const text = asString(args[0], binding);
    return binding.make(name, [text], binaryType(scaledLength(text, 3)));
  },
  evaluate: strict(() => (text: Uint8Array) => read(rawText(text))),
});

const hashing = (name: string, length: number, aliases?: string[]): FunctionDefinition => ({
  name,
  aliases,
  arity: [1, 1],
  bind: ([text], binding) => binding.make(name, [asEncoded(text, binding)], stringType(length)),
  evaluate: strict(() => (bytes: Uint8Array) => digest(name, bytes)),
});

const sha2: FunctionDefinition = {
  name: 'sha2',
  arity: [2, 2],
  bind: ([text, size], binding) =>
    binding.make('sha2', [asEncoded(text, binding), asInteger(size, binding)], stringType(128)),
  evaluate: strict(() => (bytes: Uint8Array, size: bigint) => {
    const bits = SHA2_SIZES[String(size)];
    return bits ? digest(`sha${bits}`, bytes) : null;
  }),
};

const quote: FunctionDefinition = {
  name: 'quote',
  arity: [1, 1],
  bind: bindString('quote', { kinds: 'S', length: ([text]) => Math.min(scaledLength(text, 2) + 4, MAX_BLOB_WIDTH) }),
  evaluate:
    (_, [textFrom]) =>
    (row) => {
      const text = textFrom(row) as Uint8Array | null;
      if (text === null) return Buffer.from('NULL');
      // Even a binary string is read as UTF-8 here.
      return Buffer.from(`'${Array.from(textOf(text), (character) => ESCAPES[character] ?? character).join('')}'`);
    },
};

const reverse: FunctionDefinition = {
  name: 'reverse',
  arity: [1, 1],
  bind: bindString('reverse', { kinds: 'S' }),
  evaluate: strict(
    ({ args }) =>
      (text: Uint8Array) =>
        isBinaryString(args[0].type) ? Buffer.from(text).reverse() : Buffer.from([...textOf(text)].reverse().join('')),
  ),
};

export const ENCODING_FUNCTIONS: readonly FunctionDefinition[] = [
  hex,
  decoding('unhex', unhex),
  {
    name: 'to_base64',
    arity: [1, 1],
    bind(args, binding) {
      const text = asEncoded(args[0], binding);
      return binding.make('to_base64', [text], stringType(scaledLength(text, 8)));
    },
    evaluate: strict(() => toBase64),
  },
  decoding('from_base64', fromBase64),
  hashing('md5', 32),
  hashing('sha1', 40, ['sha']),
  hashing('sm3', 64),
  sha2,
  quote,
  reverse,
];
