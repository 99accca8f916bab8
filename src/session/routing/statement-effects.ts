import type { Statement } from '../../sql/ast/statement.js';
import { isDdl, isDml, isQuery } from '../../sql/ast/statement-kinds.js';
import type { Token } from '../../sql/syntax/lexer.js';
import { wordSet } from '../../sql/syntax/words.js';
import { namesSequenceChange } from './sequences.js';

/** What a statement does, as far as running it on TiDB goes. It is read from the words, as the parser may have failed. */
export type Effect =
  | 'read'
  | 'lock' // a read that belongs in a TiDB transaction
  | 'write'
  | 'definition' // commits the open transaction first
  | 'global' // changes the cluster's settings, outside any transaction
  | 'session';

const QUERY_VERBS = wordSet('SELECT TABLE WITH ( VALUES');
const READ_VERBS = wordSet('SHOW HELP DESC DESCRIBE EXPLAIN DO');
const SESSION_VERBS = wordSet('SET USE PREPARE DEALLOCATE KILL UNLOCK');
const DEFINITION_VERBS = wordSet('CREATE ALTER DROP RENAME TRUNCATE GRANT REVOKE FLASHBACK RECOVER ANALYZE FLUSH LOCK');
const PINNING_WORDS = wordSet(':= SQL_CALC_FOUND_ROWS');

const hasPair = (tokens: Token[], first: string, second: string): boolean =>
  tokens.some(({ key }, at) => key === first && tokens[at + 1].key === second);

export const calls = (tokens: Token[], names: string[]): string | undefined =>
  names.find((name) => hasPair(tokens, name, '('));

export const isQueryText = (tokens: Token[]): boolean => QUERY_VERBS.has(tokens[0].key);

export const locksRows = (tokens: Token[]): boolean =>
  hasPair(tokens, 'FOR', 'UPDATE') || hasPair(tokens, 'FOR', 'SHARE') || hasPair(tokens, 'SHARE', 'MODE');

const isTemporary = ([first, second]: Token[]): boolean => first.key === 'CREATE' && second.key === 'TEMPORARY';

export function effectOf(statement: Statement, tokens: Token[]): Effect {
  const verb = tokens[0].key;
  if (isDml(statement) || (namesSequenceChange(tokens) && isQueryText(tokens))) return 'write';
  if (isTemporary(tokens) || (verb === 'DROP' && tokens[1].key === 'TEMPORARY')) return 'session';
  if (isDdl(statement) || DEFINITION_VERBS.has(verb)) return 'definition';
  if (statement.kind === 'explain') return statement.analyze && !isQuery(statement.statement) ? 'write' : 'read';
  if (verb === 'SET' && changesServer(statement, tokens)) return statement.kind === 'set' ? 'global' : 'definition';
  if (SESSION_VERBS.has(verb)) return 'session';
  if (!isQueryText(tokens) && !READ_VERBS.has(verb)) return 'write';
  const mayWrite = ({ key }: Token) => ['INSERT', 'REPLACE', 'UPDATE', 'DELETE', 'OUTFILE'].includes(key);
  if (statement.kind === 'other' && verb !== 'SHOW' && tokens.some(mayWrite)) return 'write';
  return locksRows(tokens) ? 'lock' : 'read';
}

function changesServer(statement: Statement, tokens: Token[]): boolean {
  if (statement.kind !== 'set') return !['ROLE', 'RESOURCE'].includes(tokens[1].key);
  return statement.items.some((item) => item.kind === 'system-variable' && item.scope === 'global');
}

/** Whether a statement leaves state in TiDB's session that later ones may depend on, which pins the connection. */
export function leavesState(statement: Statement, tokens: Token[]): boolean {
  const verb = tokens[0].key;
  if (statement.kind === 'set') {
    return statement.items.some((item) => item.kind !== 'system-variable' || item.scope !== 'global');
  }
  if (verb === 'SET') return !changesServer(statement, tokens);
  if (verb === 'PREPARE' || verb === 'LOCK' || isTemporary(tokens)) return true;
  return tokens.some(({ key }) => PINNING_WORDS.has(key)) || calls(tokens, ['GET_LOCK']) !== undefined;
}

/** The construct, if any, that asks about earlier statements. Only the TiDB connection that ran them can answer. */
export function recollection(tokens: Token[]): string | undefined {
  const isDiagnostic = tokens[0].key === 'SHOW' && tokens.some(({ key }) => key === 'WARNINGS' || key === 'ERRORS');
  return isDiagnostic ? 'SHOW WARNINGS' : calls(tokens, ['LAST_INSERT_ID', 'ROW_COUNT', 'FOUND_ROWS', 'LASTVAL']);
}

/** A construct whose result depends on a global variable that is not at the value that the direct routes assume. */
export function brokenAssumption(globals: ReadonlyMap<string, string>, tokens: () => Token[]): string | undefined {
  const packet = Number(globals.get('max_allowed_packet') ?? 2 ** 26);
  const padding = ['REPEAT', 'SPACE', 'LPAD', 'RPAD'];
  const joining = ['CONCAT', 'CONCAT_WS', 'INSERT', 'TO_BASE64', 'FROM_BASE64'];
  const affected = {
    max_allowed_packet: packet === 2 ** 26 ? [] : packet > 2 ** 26 ? padding : [...padding, ...joining],
    default_week_format: Number(globals.get('default_week_format') ?? 0) === 0 ? [] : ['WEEK'],
  };
  for (const [variable, functions] of Object.entries(affected)) {
    const name = functions.length > 0 && calls(tokens(), functions);
    if (name) return `${name} with the global ${variable} = ${globals.get(variable)}`;
  }
  return undefined;
}
