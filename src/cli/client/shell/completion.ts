import type { CompleterResult } from 'node:readline';
import { foldName, quoteName, sameName } from '../../../model/names.js';
import { type Token, tokenizeUntilFault } from '../../../sql/syntax/lexer.js';
import { RESERVED_WORDS, wordSet } from '../../../sql/syntax/words.js';
import { printable } from '../output/printable.js';
import type { ListNames } from './server-names.js';

const VERBS = wordSet(`
  ALTER ANALYZE BEGIN CACHE COMMIT CREATE DELETE DESCRIBE DROP EXIT EXPLAIN GRANT HELP INSERT KILL RELEASE RENAME REPLACE
  REVOKE ROLLBACK SAVEPOINT SELECT SET SHOW START TABLE TRUNCATE UNCACHE UPDATE USE WITH
`);
const UNRESERVED_WORDS = wordSet(`
  AUTO_INCREMENT AVG CAST CATALOGS COALESCE COLUMNS CONCAT COUNT DATE DATETIME DUPLICATE END FULL JSON MAX MIN OFFSET
  PROCESSLIST SUM TABLES TEMPORARY TEXT TIME TIMESTAMP TRANSACTION VARIABLES VIEW WARNINGS
`);
const KEYWORDS = [...RESERVED_WORDS, ...UNRESERVED_WORDS];
const BEFORE_TABLE = wordSet('FROM JOIN STRAIGHT_JOIN INTO UPDATE TABLE TRUNCATE REFERENCES EXISTS');
const AFTER_TABLES = wordSet('SELECT WHERE SET GROUP ORDER HAVING WINDOW LIMIT VALUES UNION UPDATE');
const LAST_WORD = /[\w$\u0080-\uffff]*$/;
const PLAIN_NAME = /^[\p{L}_][\p{L}\d_$]*$/u;

interface NamedTable {
  path: string[];
  alias: string | undefined;
}

/** What could stand at the cursor, which lies between `before` and `after`, and the part of it that has been typed. */
export async function complete(before: string, after: string, list: ListNames): Promise<CompleterResult> {
  const typed = wordAtEndOf(before);
  if (typed === undefined) return [[], ''];
  const isQuoted = typed.startsWith('`');
  const start = foldName(isQuoted ? typed.slice(1).replaceAll('``', '`') : typed);
  // A name stands in for the word, which may be empty or an unclosed quote.
  const head = before.slice(0, before.length - typed.length);
  const { tokens } = tokenizeUntilFault(`${head}\`_\` ${after.replace(/^[\w$]*`?(?=[\s,.;)]|$)/, '')}`, {});
  const cursor = tokens.findIndex((token) => token.start === head.length);
  if (cursor < 0) return [[], typed];
  const first = tokens.findLastIndex(({ key }, at) => key === ';' && at < cursor) + 1;
  const end = tokens.findIndex(({ key }, at) => key === ';' && at > cursor);
  const { queries, keywords } = wanted(tokens.slice(first, end < 0 ? undefined : end), cursor - first);

  const fits = (word: string) => foldName(word).startsWith(start);
  const names = (await list(queries))
    .filter((name) => fits(name) && printable(name) === name)
    .map((name) =>
      isQuoted || !PLAIN_NAME.test(name) || RESERVED_WORDS.has(name.toUpperCase()) ? quoteName(name) : name,
    );
  // Hundreds of keywords would bury the names.
  const words = isQuoted || names.length > 0 || (typed === '' && cursor > first) ? [] : keywords.filter(fits);
  const cased = /^[^A-Z]+$/.test(typed) ? words.map(foldName) : words;
  return [[...new Set([...names, ...cased])].sort(), typed];
}

/** Nothing inside a string or a block comment. */
function wordAtEndOf(text: string): string | undefined {
  const { faultAt } = tokenizeUntilFault(text, {});
  if (faultAt === undefined) return LAST_WORD.exec(text)?.[0];
  return /^`[^\n]*$/.exec(text.slice(faultAt))?.[0];
}

/** The queries that list the names which fit at `cursor`, and the keywords to offer if none does. */
function wanted(tokens: Token[], cursor: number): { queries: string[]; keywords: string[] } {
  if (cursor === 0) return { queries: [], keywords: [...VERBS] };
  const qualifier: string[] = [];
  let start = cursor;
  for (; start >= 2 && tokens[start - 1].key === '.'; start -= 2) qualifier.unshift(tokens[start - 2].value);
  if (start === 1 && tokens[0].key === 'USE')
    return { queries: qualifier.length > 0 ? [] : ['SHOW DATABASES'], keywords: [] };
  const places = tablePlaces(tokens);
  const tables = places.filter((at) => at !== start).flatMap((at) => tableAt(tokens, at) ?? []);
  const columnsOf = (path: string[]) => `SHOW COLUMNS FROM ${path.map(quoteName).join('.')}`;
  if (qualifier.length === 0) {
    const queries = places.includes(start)
      ? ['SHOW TABLES', 'SHOW DATABASES']
      : tables.map(({ path }) => columnsOf(path));
    return { queries: [...new Set(queries)], keywords: KEYWORDS };
  }
  if (places.includes(start))
    return { queries: [`SHOW TABLES FROM ${qualifier.map(quoteName).join('.')}`], keywords: [] };
  const named = tables.find(({ path, alias }) => sameName(alias ?? path[path.length - 1], qualifier.join('.')));
  return { queries: [columnsOf(named?.path ?? qualifier)], keywords: [] };
}

/** Where a table's name may begin. The statement is unfinished, so the parser cannot say. */
function tablePlaces(tokens: Token[]): number[] {
  /** For each open bracket, whether a comma in it comes before a table. */
  const areLists = [false];
  return tokens.flatMap(({ key }, at) => {
    if (key === '(') areLists.push(false);
    else if (key === ')' && areLists.length > 1) areLists.pop();
    else if (key === 'FROM' || AFTER_TABLES.has(key)) areLists[areLists.length - 1] = key === 'FROM';
    const describes = at === 0 && (key === 'DESC' || key === 'DESCRIBE');
    const isUpsert = key === 'UPDATE' && tokens[at - 1]?.key === 'KEY';
    return describes || (BEFORE_TABLE.has(key) && !isUpsert) || (key === ',' && areLists.at(-1)) ? [at + 1] : [];
  });
}

function tableAt(tokens: Token[], start: number): NamedTable | undefined {
  const nameAt = (at: number) => {
    const token = tokens.at(at);
    return token?.kind === 'name' || (token?.kind === 'word' && !RESERVED_WORDS.has(token.key))
      ? token.value
      : undefined;
  };
  const path: string[] = [];
  for (let at = start; ; at += 2) {
    const name = nameAt(at);
    if (name === undefined) return undefined;
    path.push(name);
    const next = tokens.at(at + 1)?.key;
    if (next !== '.') return { path, alias: nameAt(next === 'AS' ? at + 2 : at + 1) };
  }
}
