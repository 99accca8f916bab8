import { isAscii, isUtf8 } from 'node:buffer';
import { equalBytes } from '../../../codec/bytes.js';
import { effectiveCollation } from '../../../codec/collation/collations.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asInteger } from '../conversions/convert.js';
import { booleanType, notNullIf } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { type Alphabet, compileLike, type Matcher, matchesAsBytes } from './like-pattern.js';
import { comparedTexts } from './text-operands.js';

/** The option of a call on a cluster without new collations, where even a binary string is matched by characters. */
const BY_CHARACTERS = 'characters';
/** With `_` or an escape, DuckDB tries every way to place each `%`. */
const MOST_BACKTRACKED_RUNS = 2;

function bindLike(name: string, [text, pattern, escapeCode]: Expr[], binding: Binding): Expr {
  const { texts, derived } = comparedTexts([text, pattern], name, binding);
  const args = [...texts, asInteger(escapeCode, binding)];
  const option = binding.newCollations ? undefined : BY_CHARACTERS;
  return binding.make(name, args, notNullIf(booleanType(), args), { collation: derived.effective, option });
}

function alphabetOf({ collation = 'binary', option }: Call): Alphabet {
  if (collation === 'binary') return option === BY_CHARACTERS ? 'code points' : 'bytes';
  const { weights } = effectiveCollation(collation, true);
  return weights && weights !== 'gbk_bin' ? weights : 'code points';
}

/** Compiles a pattern only when it differs from the last row's. */
function patternMatcher(compile: (pattern: Uint8Array, escapeCode: number) => Matcher) {
  let last: { pattern: Uint8Array; escapeCode: bigint; matches: Matcher } | undefined;
  return (text: Uint8Array, pattern: Uint8Array, escapeCode: bigint): bigint => {
    if (last?.escapeCode !== escapeCode || (last.pattern !== pattern && !equalBytes(last.pattern, pattern))) {
      last = { pattern, escapeCode, matches: compile(pattern, Number(escapeCode)) };
    }
    return last.matches(text) ? 1n : 0n;
  };
}

/** Nothing if either varies, or if the escape is a wildcard, which engines settle in different ways. */
function plainPattern({ args: [, pattern, escapeCode] }: Call): { bytes: Uint8Array; escapeCode: number } | undefined {
  if (pattern.kind !== 'constant' || !(pattern.value instanceof Uint8Array)) return undefined;
  if (escapeCode.kind !== 'constant' || typeof escapeCode.value !== 'bigint') return undefined;
  const code = Number(escapeCode.value);
  return code > 0 && code < 0x80 && !'%_'.includes(String.fromCharCode(code))
    ? { bytes: pattern.value, escapeCode: code }
    : undefined;
}

function tikvMatchesAlike(call: Call): boolean {
  const { bytes } = plainPattern(call) ?? {};
  if (!bytes || call.collation?.startsWith('gbk')) return false;
  const alphabet = alphabetOf(call);
  if (alphabet === 'bytes') return true;
  // Beyond ASCII, TiKV goes by weights alone, where TiDB tells some characters of one weight apart.
  if (alphabet !== 'code points') return isAscii(bytes);
  return matchesAsBytes(bytes) || (call.collation?.startsWith('utf8') === true && isUtf8(bytes));
}

const like: FunctionDefinition = {
  name: 'like',
  arity: [3, 3],
  bind: (args, binding) => bindLike('like', args, binding),
  evaluate: strict((call) =>
    patternMatcher((pattern, escapeCode) => compileLike(pattern, escapeCode, alphabetOf(call))),
  ),
  tikv: {
    signatures: [Signature.LikeSig],
    signatureOf: (call) => (tikvMatchesAlike(call) ? Signature.LikeSig : undefined),
  },
  duckdb(call, [text, pattern]) {
    const plain = plainPattern(call);
    const areTexts = call.args.slice(0, 2).every(({ type }) => type.charset.startsWith('utf8'));
    if (!plain || !areTexts || alphabetOf(call) !== 'code points' || plain.bytes.at(-1) === plain.escapeCode)
      return undefined;
    const isEscaped = plain.bytes.includes(plain.escapeCode);
    const runs = plain.bytes.filter((byte) => byte === 0x25).length;
    if ((isEscaped || !matchesAsBytes(plain.bytes)) && runs > MOST_BACKTRACKED_RUNS) return undefined;
    return `(${text} LIKE ${pattern}${isEscaped ? ` ESCAPE chr(${plain.escapeCode})` : ''})`;
  },
};

const lowerAscii = (text: Uint8Array): Uint8Array =>
  Uint8Array.from(text, (byte) => (byte >= 0x41 && byte <= 0x5a ? byte | 0x20 : byte));

/** Whatever the collation, it ignores the case of ASCII letters and nothing else. */
const ilike: FunctionDefinition = {
  name: 'ilike',
  arity: [3, 3],
  bind(args, binding) {
    const escapeCode = args[2];
    if (escapeCode.kind !== 'constant' || /[a-z]/i.test(String.fromCharCode(Number(escapeCode.value)))) {
      throw unsupported('ILIKE with a letter as its escape');
    }
    return bindLike('ilike', args, binding);
  },
  evaluate: strict((call) =>
    patternMatcher((pattern, escapeCode) => {
      const matches = compileLike(
        lowerAscii(pattern),
        escapeCode,
        alphabetOf(call) === 'bytes' ? 'bytes' : 'code points',
      );
      return (text) => matches(lowerAscii(text));
    }),
  ),
};

export const LIKES: readonly FunctionDefinition[] = [like, ilike];
