import { isUtf8 } from 'node:buffer';
import { isInCharset } from '../../../codec/cast/string.js';
import { familyOf, isBinaryString, typeName } from '../../../model/column-type.js';
import { constant, type Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { Coercibility, coercibilityOf } from '../conditions/collation.js';
import { isStrictMode, typeOfCharset } from '../conversions/charsets.js';
import { asInteger, asString, castTo } from '../conversions/convert.js';
import { binaryType, integerType, notNullIf, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { asEncoded, MAX_BLOB_WIDTH } from './arguments.js';
import { charactersOf } from './characters.js';

const QUESTION_MARK = Uint8Array.of(0x3f);

export function withQuestionMarks(text: Uint8Array, charset: string): Uint8Array {
  if (charset === 'binary' || isInCharset(charset, text)) return text;
  if (!isUtf8(text) && charset !== 'utf8mb4') throw unsupported(`the conversion of malformed text to ${charset}`);
  return Buffer.concat(
    Array.from(charactersOf(text), ([, bytes]) => (isInCharset(charset, bytes) ? bytes : QUESTION_MARK)),
  );
}

const convertUsing: FunctionDefinition = {
  name: 'convert_using',
  arity: [1, 1],
  bind([arg], binding, charset = '') {
    const type = typeOfCharset(charset, MAX_BLOB_WIDTH, binding);
    const text = (charset === 'binary' ? asEncoded : asString)(arg, binding);
    const isDecoded = isBinaryString(text.type) && charset !== 'binary';
    const source = isDecoded ? castTo(text, { ...type, length: -1 }, binding, 'NULL_IF_MALFORMED') : text;
    return binding.make('convert_using', [source], type, { coercibility: Coercibility.Implicit });
  },
  evaluate: strict(
    ({ type }) =>
      (text: Uint8Array) =>
        withQuestionMarks(text, type.charset),
  ),
};

/** The lowest four bytes at most, without leading zeros. */
function bytesOfCode(code: bigint): number[] {
  const shifts = [24n, 16n, 8n, 0n].filter((shift) => shift === 0n || code >> shift !== 0n);
  return shifts.map((shift) => Number((code >> shift) & 0xffn));
}

const char: FunctionDefinition = {
  name: 'char',
  arity: [1, Number.POSITIVE_INFINITY],
  bind(codes, binding, charset = 'binary') {
    const args = codes.map((code) => asInteger(code, binding));
    const bytes = binding.make('char', args, binaryType(4 * codes.length), { coercibility: Coercibility.Coercible });
    if (charset === 'binary') return bytes;
    if (!isStrictMode(binding)) throw unsupported('CHAR with USING outside strict mode');
    return castTo(bytes, typeOfCharset(charset, bytes.type.length, binding), binding, 'NULL_IF_MALFORMED');
  },
  evaluate: (_, codes) => (row) => {
    const present = codes.map((code) => code(row)).filter((code) => typeof code === 'bigint');
    return Uint8Array.from(present.flatMap(bytesOfCode));
  },
};

export function systemText(text: string, coercibility: number): Expr {
  const expr =
    text === '' ? constant(null, stringType(64)) : constant(Buffer.from(text), notNullIf(stringType(64), []));
  return { ...expr, coercibility };
}

const describing = (name: 'charset' | 'collation'): FunctionDefinition => ({
  name,
  arity: [1, 1],
  bind([{ type }]) {
    const family = familyOf(type);
    if (family === 'json') throw unsupported(`${name.toUpperCase()} of JSON`);
    return systemText(['string', 'enum', 'set'].includes(family) ? type[name] : 'binary', Coercibility.Coercible);
  },
});

export const CHARSET_FUNCTIONS: readonly FunctionDefinition[] = [
  convertUsing,
  char,
  describing('charset'),
  describing('collation'),
  {
    name: 'coercibility',
    arity: [1, 1],
    bind([arg]) {
      const family = familyOf(arg.type);
      // For what is no text, TiDB's answer depends on how far it has folded the expression.
      if (arg.kind !== 'column' && family !== 'string' && family !== 'null' && family !== 'integer') {
        throw unsupported(`COERCIBILITY of a computed ${typeName(arg.type)}`);
      }
      return constant(BigInt(coercibilityOf(arg)), notNullIf(integerType(), []));
    },
  },
  {
    name: 'database',
    aliases: ['schema'],
    arity: [0, 0],
    bind: (_, binding) => systemText(binding.shownDatabase ?? binding.database, Coercibility.System),
  },
];
