import { messageOf } from '../../model/errors.js';
import { invalid } from '../errors.js';
import type { ReadOptions, ReadText, TextFile, TextRecord } from '../input-file.js';
import { linesOf, NAME_THE_ENCODING } from './decode.js';

const MOST_KEYS = 4096;

const HALF_CHARACTER = /\p{Surrogate}/u;

/** Reads the whole file once, since any line may bring a new key. Nothing for an empty file. */
export async function openJsonLines(path: string, read: ReadText, options: ReadOptions): Promise<TextFile | undefined> {
  const keys = new Set<string>();
  let fewest = Number.POSITIVE_INFINITY;
  for await (const { members, line, fault } of objectsOf(read())) {
    if (fault && !options.setsRowsAside) throw invalid(`${path}, line ${line}: ${fault}`);
    if (!members) continue;
    for (const key of members.keys()) keys.add(key);
    fewest = Math.min(fewest, members.size);
    if (keys.size > MOST_KEYS) throw invalid(`${path}, line ${line}: there are more keys than a table has columns`);
  }
  if (keys.size === 0) return undefined;
  const names = [...keys];
  async function* records(advance?: (fraction: number) => void): AsyncGenerator<TextRecord> {
    for await (const { line, text, members, fault } of objectsOf(read(advance))) {
      const values = members ? names.map((name) => members.get(name)) : [];
      const areJsonStrings = values.map((value) => value?.[0] === '"');
      const cells = values.map((value, at) =>
        value && (areJsonStrings[at] || value === 'null') ? JSON.parse(value) : value,
      );
      yield { line, text, cells, areJsonStrings, fault };
    }
  }
  return { path, names, isSparse: fewest < names.length, records };
}

async function* objectsOf(chunks: AsyncIterable<string>) {
  let line = 0;
  for await (const untrimmed of linesOf(chunks)) {
    line++;
    const text = untrimmed.trim();
    if (!text) continue;
    const fault = faultOf(text);
    yield { line, text, fault, members: fault ? undefined : membersOf(text) };
  }
}

function faultOf(text: string): string | undefined {
  if (text.includes('\0')) return `it has NUL bytes: the file is UTF-16, or not text. ${NAME_THE_ENCODING}`;
  let isWhole = true;
  const check = (key: string, value: unknown) => {
    isWhole &&= !HALF_CHARACTER.test(key) && !(typeof value === 'string' && HALF_CHARACTER.test(value));
    return value;
  };
  try {
    if (text[0] !== '{') throw new Error('it does not begin with {');
    JSON.parse(text, /\\ud[89a-f]/i.test(text) ? check : undefined);
  } catch (error) {
    return `each line must be one JSON object, but ${messageOf(error)}`;
  }
  return isWhole ? undefined : 'a \\u escape is half of a surrogate pair, which is no character. Complete or remove it';
}

/** The text of each value of a valid object. JSON.parse would round the numbers. */
function membersOf(object: string): Map<string, string> {
  const members = new Map<string, string>();
  let [depth, start, colon, isInString] = [0, 1, 0, false];
  for (let at = 0; at < object.length; at++) {
    const mark = object[at];
    if (mark === '\\') at++;
    else if (mark === '"') isInString = !isInString;
    else if (isInString) continue;
    else if (mark === '{' || mark === '[') depth++;
    else if (depth > 1) depth -= Number(mark === '}' || mark === ']');
    else if (mark === ':') colon = at;
    else if ((mark === ',' || mark === '}') && colon > start) {
      members.set(JSON.parse(object.slice(start, colon)), object.slice(colon + 1, at).trim());
      start = at + 1;
    }
  }
  return members;
}
