import type { Schema } from '../../catalog/catalog.js';
import { TiflightError } from '../../model/errors.js';
import { suggestName } from '../../model/names.js';
import type { Database, Table } from '../../model/table.js';
import type { TableAction } from '../../tidb/probes.js';
import type { Privilege, User } from '../users/user.js';

// Looks up databases and tables for a user. Only a user who could use a name learns that it does not exist; any other
// is denied access.

const isMissing = (error: unknown): error is TiflightError =>
  error instanceof TiflightError && error.kind === 'not-found';

/** Drops or replaces the hint of a not-found error, because it may suggest a name that the user may not see. */
export function withoutHint(error: unknown, hint?: string): unknown {
  return isMissing(error) ? error.with({ hint }) : error;
}

/** The error for a table that could not be loaded: a denial if the user lacks the privilege, and else `error`. */
export async function failureFor(
  user: User,
  schema: Schema,
  privilege: { action: TableAction; database: string; table: string },
  error: unknown,
): Promise<unknown> {
  try {
    await user.require(privilege).catch(unlessMissing);
  } catch (denial) {
    return denial;
  }
  const database = schema.findDatabase(privilege.database);
  if (!isMissing(error) || !database) return withoutHint(error);
  const names = (await schema.tables(database)).map(({ name }) => name);
  return withoutHint(error, suggestName(privilege.table, await user.tables(database.name, names).catch(() => [])));
}

/** `finding` looks the table up without regard to the user. */
export async function tableFor(
  user: User | undefined,
  schema: Schema,
  { database, name, actions }: { database: string; name: string; actions: readonly TableAction[] },
  finding: Promise<Table>,
): Promise<Table> {
  if (!user) return finding;
  const table = await finding.catch(async (error) => {
    throw await failureFor(user, schema, { action: actions[0], database, table: name }, error);
  });
  for (const action of actions) await user.require(privilegeOn(action, table));
  return table;
}

export async function databaseFor(user: User | undefined, schema: Schema, name: string): Promise<Database> {
  if (!user) return schema.database(name);
  await user.tables(schema.findDatabase(name)?.name ?? name, []).catch(unlessMissing);
  try {
    return schema.database(name);
  } catch (error) {
    throw withoutHint(error, suggestName(name, await user.databases(schema.databases.map((it) => it.name))));
  }
}

export function privilegeOn(action: TableAction, { database, name, files }: Table): Privilege {
  if (files) return { action: 'read-files', catalog: files.source.catalog };
  return { action, database: database.name, table: name };
}

export function unlessMissing(error: unknown): void {
  if (!isMissing(error)) throw error;
}
