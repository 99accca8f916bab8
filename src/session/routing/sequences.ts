// Whether a statement may take a value from a sequence or set one. It is read from the words, as the parser may have failed.
import type { Schema } from '../../catalog/catalog.js';
import { type Token, tokenize } from '../../sql/syntax/lexer.js';

const isName = ({ kind }: Token): boolean => kind === 'word' || kind === 'name';

/** A name in backticks calls the function too. */
const callsAny = (tokens: Token[], names: readonly string[]): boolean =>
  tokens.some((token, at) => isName(token) && names.includes(token.value.toUpperCase()) && tokens[at + 1].key === '(');

export const namesSequenceChange = (tokens: Token[]): boolean =>
  callsAny(tokens, ['NEXTVAL', 'SETVAL']) ||
  tokens.some(({ key }, at) => key === 'NEXT' && tokens[at + 1].key === 'VALUE' && tokens[at + 2].key === 'FOR');

/** Also looks into views and DEFAULT(column). Any name in the text counts as a table's if there is such a table. */
export async function mayChangeSequence(tokens: Token[], database: string, schema: Schema): Promise<boolean> {
  const texts = [{ tokens, database }];
  const seen = new Set<string>();
  let [asksDefault, hasSequenceDefault] = [false, false];
  for (const text of texts) {
    if (namesSequenceChange(text.tokens)) return true;
    if (text.tokens[0].key === 'SHOW' && !text.tokens.some(({ key }) => key === 'WHERE' || key === 'LIKE')) continue;
    asksDefault ||= callsAny(text.tokens, ['DEFAULT']);
    for (const [at, token] of text.tokens.entries()) {
      const owner = text.tokens[at - 1]?.key === '.' ? text.tokens[at - 2]?.value : text.database;
      const key = JSON.stringify([owner, token.value]);
      if (!isName(token) || seen.has(key)) continue;
      seen.add(key);
      const stored = schema.findDatabase(owner ?? '');
      const table = stored && (await schema.findTable(stored, token.value));
      if (table?.view) texts.push({ tokens: tokenize(table.view.select, {}), database: table.database.name });
      hasSequenceDefault ||=
        table?.columns.some(({ insertDefault: it }) => it.kind === 'expression' && /nextval/i.test(it.sql)) === true;
    }
  }
  return asksDefault && hasSequenceDefault;
}
