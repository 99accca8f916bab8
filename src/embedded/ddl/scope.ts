import type { StoredDatabase } from '../../catalog/stored-schema.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { suggestName } from '../../model/names.js';
import type { TableName } from '../../sql/ast/node.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import type { Clock } from './definition/defaults.js';
import { notEmbedded } from './errors.js';
import type { PlacedTable, SchemaEdit } from './schema-edit.js';

export const SYSTEM_DATABASE = 'mysql';

/** What a statement runs in. */
export interface Scope {
  edit: SchemaEdit;
  database: string | undefined;
  clock: Clock;
  tiflashStores?: number;
}

export function databaseNameOf(scope: Scope, name: TableName): string {
  if (name.catalog !== undefined)
    throw mysqlError(MysqlCode.Parse, `DDL takes no catalog name: leave out '${name.catalog}'`);
  const database = name.database ?? scope.database;
  if (database === undefined) throw mysqlError(MysqlCode.NoDB, 'No database selected');
  return database;
}

export const fullName = (scope: Scope, name: TableName): string => `${databaseNameOf(scope, name)}.${name.name}`;

export function databaseOf(scope: Scope, name: TableName): StoredDatabase {
  const wanted = databaseNameOf(scope, name);
  const database = scope.edit.findDatabase(wanted);
  if (database) return database;
  const names = scope.edit.databases.map(({ db_name }) => db_name.O);
  throw mysqlError(MysqlCode.BadDB, `Unknown database '${wanted}'.`, suggestName(wanted, names));
}

export const findTable = (scope: Scope, name: TableName): PlacedTable | undefined =>
  scope.edit.findTable(databaseNameOf(scope, name), name.name);

export const isBaseTable = ({ info }: PlacedTable): boolean => !info.view && !info.sequence;

export function baseTable(scope: Scope, name: TableName): PlacedTable {
  const table = findTable(scope, name);
  if (table && isBaseTable(table)) return table;
  if (table) throw mysqlError(MysqlCode.WrongObject, `'${fullName(scope, name)}' is not BASE TABLE`);
  const database = scope.edit.findDatabase(databaseNameOf(scope, name));
  const names = database ? scope.edit.tablesOf(database).map(({ info }) => info.name.O) : [];
  throw mysqlError(
    MysqlCode.NoSuchTable,
    `Table '${fullName(scope, name)}' doesn't exist.`,
    suggestName(name.name, names),
  );
}

/** Every reader depends on the system tables staying as they are. */
export function checkChangeable({ db_name }: StoredDatabase): void {
  if (db_name.L === SYSTEM_DATABASE) throw notEmbedded(`changes to the database '${SYSTEM_DATABASE}'`);
}

export function tableToChange(scope: Scope, name: TableName): PlacedTable {
  const table = baseTable(scope, name);
  checkChangeable(table.database);
  return table;
}
