import { RE2JS } from 're2js';
import { messageOf, TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';

// TiDB uses Go's regular expressions, of which RE2JS is a port. Positions here are those of JavaScript strings.

export interface Match {
  start: number;
  end: number;
  /** The whole match, then each group; null for one that took no part. */
  groups: (string | null)[];
}

export const regexpError = (reason: string): TiflightError =>
  new TiflightError('invalid', `Got error '${reason}' from regexp`, { mysqlCode: MysqlCode.Regexp });

/** Compiles a pattern only when it or the match type differs from the last row's. */
export function regexpCompiler(ignoresCase: boolean): (pattern: string, matchType?: string) => RE2JS {
  let last: { pattern: string; matchType: string; regexp: RE2JS } | undefined;
  return (pattern, matchType = '') => {
    if (last?.pattern !== pattern || last.matchType !== matchType) {
      last = { pattern, matchType, regexp: compile(pattern, (ignoresCase ? 'i' : '') + matchType) };
    }
    return last.regexp;
  };
}

function compile(pattern: string, matchType: string): RE2JS {
  if (pattern === '') throw regexpError('Empty pattern is invalid');
  if (/[^icms]/.test(matchType)) throw regexpError('Invalid match type: use the letters c, i, m and s');
  const flags =
    (matchType.lastIndexOf('i') > matchType.lastIndexOf('c') ? RE2JS.CASE_INSENSITIVE : 0) |
    (matchType.includes('m') ? RE2JS.MULTILINE : 0) |
    (matchType.includes('s') ? RE2JS.DOTALL : 0);
  try {
    return RE2JS.compile(pattern, flags);
  } catch (error) {
    throw regexpError(messageOf(error));
  }
}

/** From left to right, without overlap. An empty match right after another does not count. */
export function* matchesOf(regexp: RE2JS, text: string): Generator<Match> {
  const matcher = regexp.matcher(text);
  let lastEnd = -1;
  for (let from = 0; from <= text.length && matcher.find(from); ) {
    const [start, end] = [matcher.start(), matcher.end()];
    if (end > lastEnd) {
      yield {
        start,
        end,
        groups: Array.from({ length: matcher.groupCount() + 1 }, (_, group) => matcher.group(group)),
      };
    }
    lastEnd = end;
    from = end > start ? end : end + ((text.codePointAt(end) ?? 0) > 0xffff ? 2 : 1);
  }
}

/** Counted from 1; anything less means the first. */
export function nthMatch(regexp: RE2JS, text: string, occurrence: bigint): Match | undefined {
  let left = occurrence;
  for (const match of matchesOf(regexp, text)) {
    if (--left <= 0n) return match;
  }
  return undefined;
}
