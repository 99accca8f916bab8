import type { TableName } from '../../sql/ast/node.js';
import type { TableReference, TableSource } from '../../sql/ast/query.js';
import type { Statement } from '../../sql/ast/statement.js';
import { type Dml, isDdl, isDml, statementName } from '../../sql/ast/statement-kinds.js';
import { tokenize } from '../../sql/syntax/lexer.js';
import { namedTables } from '../names/lost-database.js';
import { effectOf } from '../routing/statement-effects.js';
import { withoutLiterals } from '../running/redact.js';
import type { StatementText } from '../statements/statement-text.js';

/** What an audit line is about. It holds names, and never a value. */
export interface Subject {
  action: string;
  tables: string[];
  /** Without literals. Left out for DML, whose text may be megabytes. */
  sql?: string;
}

export const MOST_TABLES = 20;
const LONGEST_NAME = 64;

export const qualified = (database: string, name: string): string =>
  `${database.slice(0, LONGEST_NAME)}.${name.slice(0, LONGEST_NAME)}`;

/** Whether the statement may change rows, definitions, accounts or the cluster's settings. */
export function changesCluster({ sql, options, statement }: StatementText, isOnTidb: boolean): boolean {
  if (isDml(statement) || isDdl(statement)) return true;
  // Nothing else writes directly.
  if (!isOnTidb || statement.kind === 'begin') return false;
  return ['write', 'definition', 'global'].includes(effectOf(statement, tokenize(sql, options)));
}

export function subjectOf({ sql, options, statement, syntaxError }: StatementText, current: string): Subject {
  const names = tablesOf(statement).map(({ database = current, name }) => qualified(database, name));
  const tables = [...new Set(names)].slice(0, MOST_TABLES);
  if (isDml(statement)) {
    return { action: statement.kind === 'insert' && statement.replace ? 'replace' : statement.kind, tables };
  }
  const action = syntaxError ? 'statement' : statementName(statement).toLowerCase();
  return { action, tables, sql: withoutLiterals(sql, options) };
}

function tablesOf(statement: Statement): TableName[] {
  if (statement.kind === 'rename-table') return statement.renames.flatMap(({ from, to }) => [from, to]);
  return isDml(statement) ? targetsOf(statement) : namedTables(statement);
}

/** Which tables of its join an UPDATE changes is known only once it is bound, so all are named. */
function targetsOf(statement: Dml): TableName[] {
  return statement.kind === 'insert' ? [statement.table] : joined(statement.from).map(({ table }) => table);
}

function joined(source: TableSource): TableReference[] {
  if (source.kind === 'join') return [...joined(source.left), ...joined(source.right)];
  return source.kind === 'table' ? [source] : [];
}
