// Takes apart what SHOW CREATE TABLE gave, so that a restore can run it in steps and in another database.
import { quoteName, sameName } from '../../model/names.js';
import { type Token, tokenizeUntilFault } from '../../sql/syntax/lexer.js';

export interface Definition {
  /** Without the foreign keys and the counters, which come after the rows. */
  create: string;
  /** Without the checks too, which a cluster may ignore. */
  essence: string;
  foreignKeys: string[];
  checks: string[];
  /** Such as `AUTO_INCREMENT=30001`, and the switch of a TTL. */
  counters: string[];
}

interface Edit {
  start: number;
  end: number;
  text?: string;
}

const SEQUENCE_FUNCTIONS = ['NEXTVAL', 'LASTVAL', 'SETVAL'];
const BEFORE_COLUMNS = ['SELECT', 'ON', 'USING', 'WHERE', 'GROUP', 'HAVING', 'WINDOW', 'ORDER'];

const tokensOf = (ddl: string): Token[] => tokenizeUntilFault(ddl, {}).tokens;

const edited = (text: string, edits: readonly Edit[]): string =>
  edits
    .toSorted((a, b) => b.start - a.start)
    .reduce((rest, edit) => rest.slice(0, edit.start) + (edit.text ?? '') + rest.slice(edit.end), text);

/** A view, a foreign key or a default that named the dumped database now names the restored one. */
export function moved(ddl: string, from: string, to: string): string {
  const tokens = tokensOf(ddl);
  const edits: Edit[] = [];
  // One for each open bracket. `a`.`b` is a database and a table only where tables are expected.
  const levels = [{ isQuery: false, wantsTables: false }];
  for (const [at, { key, kind, value, start, end }] of tokens.entries()) {
    const level = levels[levels.length - 1];
    const isSequenceCall = SEQUENCE_FUNCTIONS.includes(tokens[at - 1]?.key);
    if (key === '(') levels.push({ isQuery: false, wantsTables: isSequenceCall || level.wantsTables });
    else if (key === ')' && levels.length > 1) levels.pop();
    else if (BEFORE_COLUMNS.includes(key))
      Object.assign(level, { isQuery: level.isQuery || key === 'SELECT', wantsTables: false });
    else if (key === 'FROM') level.wantsTables = level.isQuery;
    else if (key.endsWith('JOIN')) level.wantsTables = tokens[at - 1].key !== 'SELECT';
    else if (kind === 'name' && sameName(value, from) && tokens[at + 1]?.key === '.' && tokens[at - 1].key !== '.') {
      const isDatabase =
        level.wantsTables || tokens[at + 3]?.key === '.' || ['REFERENCES', 'FOR'].includes(tokens[at - 1].key);
      if (isDatabase) edits.push({ start, end, text: quoteName(to) });
    }
  }
  return edited(ddl, edits);
}

/** The name that a CREATE statement gives, unless it also names a database. */
export function createdName(ddl: string): string | undefined {
  const { tokens, faultAt } = tokenizeUntilFault(ddl, {});
  const at = tokens.findIndex(({ key }) => ['TABLE', 'VIEW', 'SEQUENCE'].includes(key));
  const isSound = faultAt === undefined && tokens[0]?.key === 'CREATE' && tokens[at + 2]?.key !== '.';
  return isSound ? tokens[at + 1]?.value : undefined;
}

export const constraintName = (constraint: string): string => tokensOf(constraint)[1].value;

export function definitionOf(ddl: string): Definition {
  const tokens = tokensOf(ddl);
  const found: Record<'FOREIGN' | 'CHECK' | 'counter', Edit[]> = { FOREIGN: [], CHECK: [], counter: [] };
  const brackets: Edit[] = [];
  const open = tokens.findIndex(({ key }) => key === '(');
  const isTable = tokens.slice(0, open).some(({ key }) => key === 'TABLE');
  let [depth, comma, at] = [1, open, open + 1];
  for (; isTable && depth > 0 && at < tokens.length; at++) {
    const { key, start } = tokens[at];
    depth += Number(key === '(') - Number(key === ')');
    if (depth > 1 || (depth === 1 && key !== ',')) continue;
    const kind = tokens[comma + 1].key === 'CONSTRAINT' && tokens[comma + 3].key;
    // An element can end in a comment, so it is cut where the next begins.
    if (kind === 'FOREIGN' || kind === 'CHECK') {
      found[kind].push({ start: tokens[comma].start, end: ddl.slice(0, start).trimEnd().length });
    }
    // TiDB shows a condition in one more pair of brackets than it keeps.
    const isDoubled = kind === 'CHECK' && tokens[comma + 5].key === '(';
    if (isDoubled) brackets.push(tokens[comma + 4], tokens.slice(comma, at).findLast((it) => it.key === ')') as Token);
    comma = at;
  }
  for (; isTable && at + 2 < tokens.length; at++) {
    const { key, start } = tokens[at];
    if (key === 'AUTO_INCREMENT' || key === 'AUTO_RANDOM_BASE') found.counter.push({ start, end: tokens[at + 2].end });
    // TiDB would delete expired rows while they are being loaded and checked.
    if (key === 'TTL_ENABLE') found.counter.push({ start, end: tokens[at + 2].end, text: "TTL_ENABLE='OFF'" });
  }
  const elementOf = ({ start, end }: Edit) => ddl.slice(start + 1, end).trim();
  const later = [...found.FOREIGN, ...found.counter];
  return {
    create: edited(ddl, [...later, ...brackets]),
    essence: JSON.stringify(tokensOf(edited(ddl, [...later, ...found.CHECK])).map(({ value }) => value)),
    foreignKeys: found.FOREIGN.map(elementOf),
    checks: found.CHECK.map(elementOf),
    counters: found.counter.map(({ start, end }) => ddl.slice(start, end)),
  };
}
