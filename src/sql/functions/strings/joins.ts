import { NO_BYTES } from '../../../codec/bytes.js';
import { familyOf, isBinaryString } from '../../../model/column-type.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asInteger } from '../conversions/convert.js';
import { stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { bindString, isUnicode, MAX_BLOB_WIDTH, MAX_RESULT_BYTES, signed, totalLength } from './arguments.js';
import { fromRawText, rawText, textOf, type Units, unitsOf } from './characters.js';

const MOST_BYTES_IN_CHARACTER = 4;

function join(parts: Uint8Array[]): Uint8Array | null {
  return parts.reduce((sum, part) => sum + part.length, 0) > MAX_RESULT_BYTES ? null : Buffer.concat(parts);
}

const repeated = (text: Uint8Array, count: number): Uint8Array =>
  text.length === 0 || count <= 0 ? NO_BYTES : Buffer.alloc(text.length * count, text);

/** Neither TiKV nor DuckDB has a limit on the result. */
const staysShort = ({ args }: Call): boolean => totalLength(args) * MOST_BYTES_IN_CHARACTER < MAX_RESULT_BYTES;

const concat: FunctionDefinition = {
  name: 'concat',
  arity: [1, Number.POSITIVE_INFINITY],
  bind: bindString('concat', { kinds: 'S', length: totalLength }),
  evaluate: strict(
    () =>
      (...parts: Uint8Array[]) =>
        join(parts),
  ),
  tikv: { signatures: [Signature.Concat], signatureOf: (call) => (staysShort(call) ? Signature.Concat : undefined) },
  duckdb: (call, parts) =>
    staysShort(call) && [call, ...call.args].every(({ type }) => isUnicode(type))
      ? `(${parts.join(' || ')})`
      : undefined,
};

const concatWithSeparator: FunctionDefinition = {
  name: 'concat_ws',
  arity: [2, Number.POSITIVE_INFINITY],
  bind: bindString('concat_ws', {
    kinds: 'S',
    length: ([separator, ...parts]) => totalLength(parts.flatMap((part) => [separator, part]).slice(1)),
  }),
  evaluate:
    (_, [separatorOf, ...parts]) =>
    (row) => {
      const separator = separatorOf(row) as Uint8Array | null;
      if (separator === null) return null;
      const present = parts.map((part) => part(row)).filter((part) => part instanceof Uint8Array);
      return join(present.flatMap((part) => [separator, part]).slice(1));
    },
};

function pad(units: Units, text: Uint8Array, length: number, filler: Uint8Array): Uint8Array[] | undefined {
  const missing = length - units.count(text);
  if (missing <= 0) return [units.slice(text, 0, length)];
  if (filler.length === 0) return undefined;
  const padding = repeated(units.slice(filler, 0), Math.ceil(missing / units.count(filler)));
  return [units.slice(text, 0), units.slice(padding, 0, missing)];
}

function paddedLength([, length]: Expr[]): number {
  const isKnown = length.kind === 'constant' && typeof length.value === 'bigint' && length.value >= 0n;
  return isKnown ? Math.min(Number(length.value), MAX_BLOB_WIDTH) : MAX_BLOB_WIDTH;
}

const padding = (name: 'lpad' | 'rpad'): FunctionDefinition => ({
  name,
  arity: [3, 3],
  bind: bindString(name, { kinds: 'SiS', length: paddedLength }),
  evaluate: strict(({ args }) => {
    // Beside a binary string, text counts in bytes too.
    const { type } = isBinaryString(args[2].type) ? args[2] : args[0];
    const longest = MAX_BLOB_WIDTH / (isBinaryString(type) ? 1 : MOST_BYTES_IN_CHARACTER);
    return (text: Uint8Array, length: bigint, filler: Uint8Array) => {
      const parts = length >= 0n && length <= longest && pad(unitsOf(type), text, Number(length), filler);
      return parts ? Buffer.concat(name === 'lpad' ? parts.reverse() : parts) : null;
    };
  }),
});

function repeat(text: Uint8Array, count: bigint): Uint8Array | null {
  const size = text.length * signed(count);
  if (size > MAX_RESULT_BYTES) return null;
  // TiDB gives the string or NULL, depending on whether it happens to work a row or a column at a time.
  if (size > MAX_BLOB_WIDTH) throw unsupported('REPEAT with a result of 16 to 64 MiB');
  return repeated(text, signed(count));
}

const insert: FunctionDefinition = {
  name: 'insert',
  arity: [4, 4],
  bind: bindString('insert', { kinds: 'SiiS', length: () => MAX_BLOB_WIDTH }),
  evaluate: strict(({ type }) => (text: Uint8Array, position: bigint, length: bigint, inserted: Uint8Array) => {
    const [units, start] = [unitsOf(type), signed(position) - 1];
    if (start < 0 || start >= units.count(text)) return text;
    const tail = signed(length) < 0 ? NO_BYTES : units.slice(text, start + signed(length));
    return join([units.slice(text, 0, start), inserted, tail]);
  }),
};

function replace(text: Uint8Array, found: Uint8Array, put: Uint8Array): Uint8Array {
  if (found.length === 0) return text;
  const parts = rawText(text).split(rawText(found));
  if ((parts.length - 1) * put.length > MAX_RESULT_BYTES) throw unsupported('REPLACE with a result above 64 MiB');
  return fromRawText(parts.join(rawText(put)));
}

function replacedLength([text, , put]: Expr[]): number {
  return Math.min(totalLength([text]) * Math.max(totalLength([put]), 1), MAX_BLOB_WIDTH);
}

/** Each character of `from` becomes the one at its place in `to`, or nothing. */
const translate: FunctionDefinition = {
  name: 'translate',
  arity: [3, 3],
  bind(args, binding) {
    if (args.some(({ type }) => isBinaryString(type) || familyOf(type) === 'bit'))
      throw unsupported('TRANSLATE of bytes');
    return bindString('translate', { kinds: 'Ss' })(args, binding);
  },
  evaluate: strict(() => (...texts: Uint8Array[]) => {
    const [text, from, to] = texts.map((bytes) => [...textOf(bytes)]);
    return Buffer.from(text.map((it) => (from.includes(it) ? (to[from.indexOf(it)] ?? '') : it)).join(''));
  }),
};

const elt: FunctionDefinition = {
  name: 'elt',
  arity: [2, Number.POSITIVE_INFINITY],
  bind: bindString('elt', {
    kinds: 'iS',
    length: ([, ...choices]) => choices.reduce((most, choice) => Math.max(most, totalLength([choice])), 0),
  }),
  evaluate: (_, args) => (row) => {
    const position = (args[0](row) as bigint | null) ?? 0n;
    return position >= 1n && position < args.length ? args[Number(position)](row) : null;
  },
};

export const JOIN_FUNCTIONS: readonly FunctionDefinition[] = [
  concat,
  concatWithSeparator,
  padding('lpad'),
  padding('rpad'),
  insert,
  elt,
  translate,
  {
    name: 'repeat',
    arity: [2, 2],
    bind: bindString('repeat', { kinds: 'Si', length: () => MAX_BLOB_WIDTH }),
    evaluate: strict(() => repeat),
  },
  {
    name: 'space',
    arity: [1, 1],
    bind: ([count], binding) => binding.make('space', [asInteger(count, binding)], stringType(MAX_BLOB_WIDTH)),
    evaluate: strict(
      () => (count: bigint) => (signed(count) > MAX_BLOB_WIDTH ? null : repeated(Buffer.from(' '), signed(count))),
    ),
  },
  {
    name: 'replace',
    arity: [3, 3],
    bind: bindString('replace', { kinds: 'Ss', length: replacedLength }),
    evaluate: strict(() => replace),
  },
];
