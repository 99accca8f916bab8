import type { Schema } from '../../catalog/catalog.js';
import { TiflightError } from '../../model/errors.js';
import type { TableName } from '../../sql/ast/node.js';
import type { Statement } from '../../sql/ast/statement.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';

/**
 * A client that loses its socket gets a new connection without knowing it, and so loses its USE. This refuses the
 * unqualified `names` that would have meant a table in the `lost` database.
 */
export async function refuseLostDatabase(schema: Schema, lost: string, names: readonly string[]): Promise<void> {
  const database = schema.findDatabase(lost);
  for (const name of names) {
    if (!database || !(await schema.findTable(database, name))) continue;
    const problem = `An earlier connection from this address used another database with a table '${name}', and has lost its socket`;
    throw new TiflightError('conflict', problem, { remedy: 'Send USE, or name the table with its database' });
  }
}

/** The tables that a statement reads, writes or defines, as it names them. */
export function namedTables(statement: Statement): TableName[] {
  const targets = 'tables' in statement ? statement.tables : 'table' in statement ? [statement.table] : [];
  return [...targets, ...tableNamesIn(statement)];
}
