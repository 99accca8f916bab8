// Which statements name a connection's temporary table. TiDB cannot see one, and would take the name for a stored table's.
import type { Schema } from '../../catalog/catalog.js';
import { TiflightError } from '../../model/errors.js';
import { CATALOG_NAME, foldName, sameName } from '../../model/names.js';
import type { TableName } from '../../sql/ast/node.js';
import type { StatementBody } from '../../sql/ast/statement.js';
import { isDdl } from '../../sql/ast/statement-kinds.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import { type Token, tokenize } from '../../sql/syntax/lexer.js';
import type { StatementText } from '../statements/statement-text.js';

export interface FullName {
  database: string;
  name: string;
}

export const unseenByTidb = ({ database, name }: FullName): string =>
  `TiDB cannot see the temporary table '${database}.${name}', so a statement that may name it is not sent there`;

export function isNameOf(table: FullName, written: Omit<TableName, 'span'>, current: string): boolean {
  const { catalog = CATALOG_NAME, database = current, name } = written;
  return foldName(catalog) === CATALOG_NAME && sameName(database, table.database) && sameName(name, table.name);
}

/** The first of `tables` that the statement may name. `current` is the connection's database. */
export function firstNamed(tables: readonly FullName[], text: StatementText, current: string): FullName | undefined {
  if (tables.length === 0) return undefined;
  const names = namesIn(text.statement);
  if (names) return tables.find((table) => names.some((written) => isNameOf(table, written, current)));
  const tokens = tokenize(text.sql, text.options);
  // These run a text that is not here to be read.
  if (['PREPARE', 'EXECUTE'].includes(tokens[0].key)) return tables[0];
  return tables.find((table) => mentions(tokens, table, current));
}

/** Nothing for a statement in which the parser may have passed over a name. */
function namesIn(statement: StatementBody): TableName[] | undefined {
  if (statement.kind === 'explain') return namesIn(statement.statement);
  if (statement.kind === 'drop-table') return statement.tables;
  if (statement.kind === 'other' || statement.kind === 'show-create-table' || isDdl(statement)) return undefined;
  if (statement.kind === 'show-columns' || statement.kind === 'insert')
    return [statement.table, ...tableNamesIn(statement)];
  return tableNamesIn(statement);
}

/** It errs towards yes: the word may be a column's name. */
function mentions(tokens: readonly Token[], { database, name }: FullName, current: string): boolean {
  const spells = ({ kind, value }: Token, wanted: string) => ['word', 'name'].includes(kind) && sameName(value, wanted);
  // SHOW names the database apart from the table.
  const isInReach = sameName(current, database) || tokens.some((token) => spells(token, database));
  return tokens.some(
    (token, at) =>
      spells(token, name) && (at > 1 && tokens[at - 1].key === '.' ? spells(tokens[at - 2], database) : isInReach),
  );
}

/**
 * A client that loses its socket gets a new connection without knowing it. This refuses the name of a temporary table
 * that went with the old one, if it now means a stored table.
 */
export async function refuseLostTable(schema: Schema, { database, name }: FullName): Promise<void> {
  const stored = schema.findDatabase(database);
  if (!stored || !(await schema.findTable(stored, name))) return;
  const problem = `An earlier connection from this address had a temporary table '${database}.${name}', and has lost its socket`;
  throw new TiflightError('conflict', problem, {
    remedy: 'Load it again or, to use the stored table, send DROP TEMPORARY TABLE IF EXISTS with that name',
  });
}
