import { NO_BYTES } from '../../../codec/bytes.js';
import { isUnsigned } from '../../../model/column-type.js';
import { type Call, constant } from '../../bound/expr.js';
import { MAX_SIGNED } from '../conversions/limits.js';
import { integerType, notNullIf } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { bindString, isUnicode, signed, smallConstant } from './arguments.js';
import { fromRawText, rawText, unitsOf } from './characters.js';

const SPACE = ' ';

const hasSmallLength = (call: Call): boolean => call.args.length === 2 || smallConstant(call, 2, 0) !== undefined;

const substring: FunctionDefinition = {
  name: 'substring',
  aliases: ['substr', 'mid'],
  arity: [2, 3],
  bind: bindString('substring', { kinds: 'Si' }),
  evaluate: strict(({ args }) => {
    const units = unitsOf(args[0].type);
    return (text: Uint8Array, position: bigint, ...[length]: bigint[]) => {
      const start = signed(position) < 0 ? units.count(text) + signed(position) : signed(position) - 1;
      if (start < 0) return NO_BYTES;
      if (length === undefined) return units.slice(text, start);
      // An end beyond 64 bits wraps around in TiDB.
      if (signed(length) < 0 || length + BigInt(start) > MAX_SIGNED) return NO_BYTES;
      return units.slice(text, start, start + signed(length));
    };
  }),
  tikv: {
    signatures: [Signature.Substring2ArgsUTF8, Signature.Substring3ArgsUTF8],
    signatureOf(call) {
      if (!isUnicode(call.args[0].type) || !hasSmallLength(call)) return undefined;
      return call.args.length === 2 ? Signature.Substring2ArgsUTF8 : Signature.Substring3ArgsUTF8;
    },
  },
  duckdb(call, [text]) {
    const start = smallConstant(call, 1, 1);
    if (!isUnicode(call.args[0].type) || start === undefined || !hasSmallLength(call)) return undefined;
    return `substring(${text}, ${start}${call.args.length > 2 ? `, ${smallConstant(call, 2, 0)}` : ''})`;
  },
};

const right: FunctionDefinition = {
  name: 'right',
  arity: [2, 2],
  bind: bindString('right', { kinds: 'Si' }),
  evaluate: strict(({ args }) => {
    const units = unitsOf(args[0].type);
    return (text: Uint8Array, length: bigint) =>
      signed(length) <= 0 ? NO_BYTES : units.slice(text, Math.max(units.count(text) - signed(length), 0));
  }),
  duckdb(call, [text]) {
    const length = smallConstant(call, 1, 0);
    return isUnicode(call.args[0].type) && length !== undefined ? `right(${text}, ${length})` : undefined;
  },
};

const substringIndex: FunctionDefinition = {
  name: 'substring_index',
  arity: [3, 3],
  bind: bindString('substring_index', { kinds: 'Ssi' }),
  evaluate: strict(({ args }) => (text: Uint8Array, delimiter: Uint8Array, written: bigint) => {
    const count = isUnsigned(args[2].type) ? Number(written) : signed(written);
    if (delimiter.length === 0 || count === 0) return NO_BYTES;
    const parts = rawText(text).split(rawText(delimiter));
    return fromRawText((count > 0 ? parts.slice(0, count) : parts.slice(count)).join(rawText(delimiter)));
  }),
};

function trim(bytes: Uint8Array, removed: string, side: string): Uint8Array {
  if (removed === '') return bytes;
  const text = rawText(bytes);
  let [start, end] = [0, text.length];
  while (side !== 'trailing' && text.startsWith(removed, start)) start += removed.length;
  while (side !== 'leading' && end - start >= removed.length && text.endsWith(removed, end)) end -= removed.length;
  return bytes.subarray(start, end);
}

const DUCKDB_TRIMS: Readonly<Record<string, string>> = { both: 'trim', leading: 'ltrim', trailing: 'rtrim' };

const trimming = (name: string, mostArgs: number, usualSide: string): FunctionDefinition => ({
  name,
  arity: [1, mostArgs],
  bind: bindString(name, { kinds: 'Ss' }),
  evaluate: strict(
    ({ option = usualSide }) =>
      (text: Uint8Array, ...[removed]: Uint8Array[]) =>
        trim(text, removed ? rawText(removed) : SPACE, option),
  ),
  duckdb: ({ args, option = usualSide }, [text]) =>
    args.length === 1 && isUnicode(args[0].type) ? `${DUCKDB_TRIMS[option]}(${text}, '${SPACE}')` : undefined,
});

export const SLICE_FUNCTIONS: readonly FunctionDefinition[] = [
  substring,
  {
    name: 'left',
    arity: [2, 2],
    bind: ([text, length], binding) =>
      binding.call('substring', [text, constant(1n, notNullIf(integerType(), [])), length]),
  },
  right,
  substringIndex,
  trimming('trim', 2, 'both'),
  trimming('ltrim', 1, 'leading'),
  trimming('rtrim', 1, 'trailing'),
];
