import { type ParseOptions, tokenizeUntilFault } from '../../../sql/syntax/lexer.js';
import { printable } from '../output/printable.js';

const COMMENT = /(\/\*.*?\*\/)|(?:#|--(?=\s))[^\n]*/gs;
const ESCAPES: Readonly<Record<string, string>> = { '\n': '\\n', '\t': '\\t' };

/**
 * Typed lines as one that means the same, since readline edits no more than one. Line comments go, as they would swallow
 * what follows. Nothing if there is no such line. `options` is left out if the SQL mode is not known.
 */
export function oneLine(lines: readonly string[], options?: ParseOptions): string | undefined {
  if (lines.length === 1 && printable(lines[0]) === lines[0]) return lines[0].trim();
  const hasEscapes = options !== undefined && !options.noBackslashEscapes;
  let rest = `${lines.join('\n')}\n`;
  let line = '';
  while (rest) {
    const { tokens, faultAt } = tokenizeUntilFault(rest, options ?? {});
    let end = 0;
    for (const token of tokens) {
      const text = rest.slice(token.start, token.end);
      line += flatGap(rest.slice(end, token.start)) + (token.kind === 'string' && hasEscapes ? escaped(text) : text);
      end = token.end;
    }
    line += flatGap(rest.slice(end, faultAt));
    if (faultAt === undefined) break;
    // Such as the backslash of \G.
    line += rest[faultAt];
    rest = rest.slice(faultAt + 1);
  }
  return printable(line) === line ? line.trim() : undefined;
}

const flatGap = (gap: string): string => gap.replace(COMMENT, '$1').replace(/\s+/g, ' ');

const escaped = (literal: string): string =>
  literal.replace(/\\?(.)/gs, (whole, mark: string) => ESCAPES[mark] ?? whole);
