import { isUtf8 } from 'node:buffer';
import { asBuffer } from '../../../codec/bytes.js';
import type { Call, Expr } from '../../bound/expr.js';
import { unsupported } from '../../errors.js';
import { asInteger, asString } from '../conversions/convert.js';
import { booleanType, integerType, stringType } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { type Match, matchesOf, nthMatch, regexpCompiler, regexpError } from './regexp-engine.js';
import { comparedTexts } from './text-operands.js';

type Text = Uint8Array;

/**
 * The arguments are `textCount` strings, then integers, and at `matchTypeAt` the match type. The call holds the
 * collation as declared, which says whether case counts even on a cluster without new collations.
 */
function bindRegexp(name: string, written: Expr[], binding: Binding, textCount: number, matchTypeAt: number): Expr {
  const { texts, derived } = comparedTexts(written.slice(0, textCount), name, binding);
  const { charset, collation, coercibility } = derived;
  if (charset === 'binary' && name !== 'regexp_like') throw unsupported(`${name.toUpperCase()} of a binary string`);
  const args = written.map((arg, at) => texts[at] ?? (at === matchTypeAt ? asString : asInteger)(arg, binding));
  if (name === 'regexp_like' || name === 'regexp_instr') {
    return binding.make(name, args, name === 'regexp_like' ? booleanType() : integerType(), { option: collation });
  }
  const length = name === 'regexp_substr' ? texts[0].type.length : -1;
  return binding.make(name, args, stringType(length, charset, collation), { option: collation, coercibility });
}

function decode(text: Text): string {
  if (!isUtf8(text)) throw unsupported('a regular expression on bytes that are not UTF-8');
  return asBuffer(text).toString();
}

function compilerFor({ option }: Call) {
  const compile = regexpCompiler(option?.endsWith('_ci') === true);
  return (pattern: Text, matchType?: Text) => compile(decode(pattern), matchType && decode(matchType));
}

/** The text before the character at `position`, and from it on. The search sees only the second part. */
function splitAt(bytes: Text, position = 1n): [string, string] {
  const text = decode(bytes);
  if (position === 1n) return ['', text];
  const characters = [...text];
  if (position < 1n || position > characters.length)
    throw regexpError('Index out of bounds in regular expression search');
  const before = characters.slice(0, Number(position) - 1).join('');
  return [before, text.slice(before.length)];
}

/** A backslash and a digit stand for a group; before anything else a backslash is dropped. */
function expand(replacement: string, { groups }: Match): string {
  return replacement.replace(/\\(.?)/gs, (_, next: string) => {
    if (!/\d/.test(next)) return next;
    const group = groups.at(Number(next));
    if (group === undefined) throw regexpError('Substitution number is out of range');
    if (group === null) throw unsupported('REGEXP_REPLACE with a group that took no part in the match');
    return group;
  });
}

const regexpLike: FunctionDefinition = {
  name: 'regexp_like',
  aliases: ['regexp'],
  arity: [2, 3],
  bind: (args, binding) => bindRegexp('regexp_like', args, binding, 2, 2),
  evaluate: strict<[Text, Text, Text]>((call) => {
    const compile = compilerFor(call);
    return (text, pattern, matchType) => (compile(pattern, matchType).test(decode(text)) ? 1n : 0n);
  }),
};

const regexpSubstr: FunctionDefinition = {
  name: 'regexp_substr',
  arity: [2, 5],
  bind: (args, binding) => bindRegexp('regexp_substr', args, binding, 2, 4),
  evaluate: strict<[Text, Text, bigint, bigint, Text]>((call) => {
    const compile = compilerFor(call);
    return (text, pattern, position, occurrence = 1n, matchType) => {
      const [, searched] = splitAt(text, position);
      const match = nthMatch(compile(pattern, matchType), searched, occurrence);
      return match ? Buffer.from(searched.slice(match.start, match.end)) : null;
    };
  }),
};

const regexpInstr: FunctionDefinition = {
  name: 'regexp_instr',
  arity: [2, 6],
  bind: (args, binding) => bindRegexp('regexp_instr', args, binding, 2, 5),
  evaluate: strict<[Text, Text, bigint, bigint, bigint, Text]>((call) => {
    const compile = compilerFor(call);
    return (text, pattern, position = 1n, occurrence = 1n, wantsEnd = 0n, matchType) => {
      // An empty text may be searched from anywhere.
      const [, searched] = splitAt(text, text.length === 0 && position > 1n ? 1n : position);
      if (wantsEnd !== 0n && wantsEnd !== 1n)
        throw regexpError('Incorrect arguments to regexp_instr: return_option must be 1 or 0');
      const match = nthMatch(compile(pattern, matchType), searched, occurrence);
      return match ? position + BigInt([...searched.slice(0, wantsEnd ? match.end : match.start)].length) : 0n;
    };
  }),
};

const regexpReplace: FunctionDefinition = {
  name: 'regexp_replace',
  arity: [3, 6],
  bind: (args, binding) => bindRegexp('regexp_replace', args, binding, 3, 5),
  evaluate: strict<[Text, Text, Text, bigint, bigint, Text]>((call) => {
    const compile = compilerFor(call);
    return (text, pattern, replacement, position, occurrence = 0n, matchType) => {
      const [before, searched] = splitAt(text, position);
      const regexp = compile(pattern, matchType);
      const matches =
        occurrence === 0n ? matchesOf(regexp, searched) : [nthMatch(regexp, searched, occurrence) ?? []].flat();
      let result = before;
      let copied = 0;
      for (const match of matches) {
        result += searched.slice(copied, match.start) + expand(decode(replacement), match);
        copied = match.end;
      }
      return Buffer.from(result + searched.slice(copied));
    };
  }),
};

export const REGEXPS: readonly FunctionDefinition[] = [regexpLike, regexpSubstr, regexpInstr, regexpReplace];
