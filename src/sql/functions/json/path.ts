import { asBuffer } from '../../../codec/bytes.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { invalid, unsupported } from '../../errors.js';
import { fromRawText, rawText } from '../strings/characters.js';
import { isValidJson, unescaped } from './text.js';

/** A negative position counts from the end: -1 is `last`. */
export type Leg =
  | { kind: 'key'; key: Uint8Array }
  | { kind: 'index'; position: number }
  | { kind: 'range'; from: number; to: number }
  | { kind: 'every key' | 'every element' | 'descendants' };

export type Path = readonly Leg[];

const SPACES = String.raw`\t-\r \x85\xa0`;
const GAP = `[${SPACES}]*`;
const POSITION = String.raw`(\d+|last(?:${GAP}-${GAP}\d+)?)`;
const START = new RegExp(String.raw`^${GAP}\$${GAP}`);
const KEY = String.raw`\.${GAP}(\*|"(?:[^"\\]|\\.)*"|[^${SPACES}.[*]+)`;
const CELLS = String.raw`\[${GAP}(?:(\*)|${POSITION}(?:[${SPACES}]+to(?:[${SPACES}]+${POSITION}|(?=\])))?)${GAP}\]`;
const LEG = new RegExp(String.raw`(?:${KEY}|${CELLS}|\*\*(?!\*))${GAP}`, 'y');
const IDENTIFIER = /^[A-Za-z_$\x80-\xff][\w$\x80-\xff]*$/;
const MAX_POSITION = 2 ** 32 - 1;

/** A constant is the same array in every row. */
const parsed = new WeakMap<Uint8Array, Path>();

export function parsePath(bytes: Uint8Array): Path {
  let path = parsed.get(bytes);
  if (path) return path;
  path = legsOf(rawText(bytes));
  if (!path) throw invalid(MysqlCode.InvalidJSONPath, `Invalid JSON path expression '${asBuffer(bytes).toString()}'`);
  parsed.set(bytes, path);
  return path;
}

export const isMultiple = (path: Path): boolean => path.some(({ kind }) => kind !== 'key' && kind !== 'index');

export function single(path: Path): Path {
  if (isMultiple(path))
    throw invalid(
      MysqlCode.InvalidJSONPathMultipleSelection,
      'In this situation, a JSON path may not contain *, ** or an array range',
    );
  return path;
}

function legsOf(text: string): Path | undefined {
  const start = START.exec(text);
  if (!start) return undefined;
  const legs: Leg[] = [];
  for (LEG.lastIndex = start[0].length; LEG.lastIndex < text.length; ) {
    const match = LEG.exec(text);
    const leg = match && legOf(match);
    if (!leg) return undefined;
    legs.push(leg);
  }
  return legs.at(-1)?.kind === 'descendants' ? undefined : legs;
}

function legOf([, key, star, first, last]: readonly (string | undefined)[]): Leg | undefined {
  if (key) return keyLeg(key);
  if (!first) return { kind: star ? 'every element' : 'descendants' };
  const [from, to] = [first, last ?? first].map(positionOf);
  if (from === undefined || to === undefined || (from < 0 === to < 0 && from > to)) return undefined;
  return last ? { kind: 'range', from, to } : { kind: 'index', position: from };
}

function positionOf(text: string): number | undefined {
  const number = Number(text.replace(/\D/g, ''));
  if (number > MAX_POSITION) return undefined;
  return text.startsWith('last') ? -1 - number : number;
}

function keyLeg(written: string): Leg | undefined {
  if (written === '*') return { kind: 'every key' };
  const isQuoted = written.startsWith('"');
  const quoted = isQuoted ? written : `"${written}"`;
  if (!isValidJson(quoted)) return undefined;
  const key = unescaped(quoted);
  if (!isQuoted && !IDENTIFIER.test(key)) return undefined;
  // TiDB takes it for a wildcard in some ways and not in others.
  if (key === '*') throw unsupported('the key "*" in a JSON path');
  return { kind: 'key', key: fromRawText(key) };
}

/** A key as it stands in the paths that JSON_SEARCH gives. */
export function keyText(key: Uint8Array): string {
  const text = rawText(key);
  if (text === '*' || IDENTIFIER.test(text)) return text;
  return `"${text.replace(/["\\\b\f\n\r\t]/g, (character) => JSON.stringify(character).slice(1, -1))}"`;
}
