// Standard CSV doubles a quote inside quotes. Dumpling and Spark put a backslash before it, and before a backslash;
// Dumpling also writes \n, \r and \0. A file is read by the rule that it does not break.
import { invalid, orPass } from '../errors.js';

const ESCAPED: Readonly<Record<string, string | undefined>> = { n: '\n', r: '\r', 0: '\0', '\\': '\\', '"': '"' };

export const withoutEscapes = (text: string): string => text.replace(/\\(.)/gs, (all, mark) => ESCAPED[mark] ?? all);

type State = 'start' | 'bare' | 'quoted' | 'escaping' | 'closed' | 'fault';

function next(state: State, mark: string, ends: string, hasEscapes: boolean): State {
  if (state === 'quoted') return mark === '"' ? 'closed' : hasEscapes && mark === '\\' ? 'escaping' : 'quoted';
  if (state === 'escaping') return ESCAPED[mark] === undefined ? 'fault' : 'quoted';
  if (mark === '"') return state === 'start' || (state === 'closed' && !hasEscapes) ? 'quoted' : 'fault';
  if (ends.includes(mark)) return 'start';
  if (state === 'closed') return 'fault';
  return state === 'start' && mark === ' ' ? 'start' : 'bare';
}

/** Where both rules fit and give different text, the standard wins, unless the file `mayBeEscaped` by its looks. */
export async function hasEscapes(path: string, text: AsyncIterable<string>, delimiters: string, mayBeEscaped: boolean) {
  const ends = `${delimiters}\r\n`;
  let plain = 'start' as State;
  let escaped = 'start' as State;
  let differs = false;
  for await (const chunk of text) {
    for (let at = 0; at < chunk.length; at++) {
      plain = next(plain, chunk[at], ends, false);
      escaped = next(escaped, chunk[at], ends, true);
      if (plain === escaped) continue;
      if (plain === 'fault' || escaped === 'fault') return plain === 'fault';
      differs = true;
    }
  }
  if (plain !== escaped) return plain === 'quoted';
  if (!differs || !mayBeEscaped) return false;
  const remedy = orPass('Write the table as Parquet', '--escape backslash or none');
  throw invalid(`${path} has backslashes in quotes, which may be text or the escapes of Dumpling or Spark. ${remedy}`);
}
