import { isAscii } from 'node:buffer';
import { isBinaryString } from '../../../model/column-type.js';
import { unsupported } from '../../errors.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { bindString } from './arguments.js';
import { textOf } from './characters.js';

// TiDB maps each character to one other, by Unicode 15. JavaScript may give several, by a later version.

/** Letters that got their other case after Unicode 15. */
const NEWER_PAIRS =
  /[\u019b\u0264\u1c89\u1c8a\ua7cb-\ua7cf\ua7d2-\ua7d5\ua7da-\ua7dc\u{10d50}-\u{10d85}\u{16ea0}-\u{16ed3}]/u;
/** Greek with a small iota beneath, whose capital is 8 or 9 places on. */
const IOTA_EIGHT_ON = /[\u1f80-\u1f87\u1f90-\u1f97\u1fa0-\u1fa7]/;
const IOTA_NINE_ON = /[\u1fb3\u1fc3\u1ff3]/;
const CASED = /\p{Changes_When_Casemapped}/gu;

function upperLetter(letter: string): string {
  const distance = IOTA_EIGHT_ON.test(letter) ? 8 : IOTA_NINE_ON.test(letter) ? 9 : 0;
  if (distance > 0) return String.fromCharCode(letter.charCodeAt(0) + distance);
  const upper = letter.toUpperCase();
  return upper.length > letter.length || NEWER_PAIRS.test(letter) ? letter : upper;
}

/** The dotted capital I loses its dot. */
const lowerLetter = (letter: string): string =>
  NEWER_PAIRS.test(letter) ? letter : letter.toLowerCase().slice(0, letter.length);

export function lowerText(bytes: Uint8Array): string {
  return isAscii(bytes) ? textOf(bytes).toLowerCase() : textOf(bytes).replace(CASED, lowerLetter);
}

function upperText(bytes: Uint8Array): string {
  return isAscii(bytes) ? textOf(bytes).toUpperCase() : textOf(bytes).replace(CASED, upperLetter);
}

const casing = (name: string, alias: string, convert: (text: Uint8Array) => string): FunctionDefinition => ({
  name,
  aliases: [alias],
  arity: [1, 1],
  bind: bindString(name, { kinds: 'S' }),
  evaluate: strict(({ args: [{ type }] }) => (text: Uint8Array) => {
    if (isBinaryString(type)) return text;
    if (
      type.charset === 'gbk' &&
      textOf(text)
        .match(CASED)
        ?.some((letter) => letter > '\x7f')
    )
      throw unsupported(`${name.toUpperCase()} of GBK letters beyond ASCII`);
    return Buffer.from(convert(text));
  }),
});

export const CASE_FUNCTIONS = [casing('upper', 'ucase', upperText), casing('lower', 'lcase', lowerText)];
