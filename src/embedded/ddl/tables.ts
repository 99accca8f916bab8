import { type CounterKind, counterKey } from '../../codec/meta-keys.js';
import { firstRepeated } from '../../model/lists.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { CreateTable, CreateTableLike, DropTable, RenameTable, TruncateTable } from '../../sql/ast/ddl.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { buildTable } from './definition/create-table.js';
import { checkedName, type TableInfo } from './definition/table-info.js';
import { notEmbedded } from './errors.js';
import { checkNotReferenced, checkParents, outsideReference, referencesTo } from './references.js';
import { Action, type Affected, affected, type PlacedTable, type SchemaEdit } from './schema-edit.js';
import {
  baseTable,
  checkChangeable,
  databaseNameOf,
  databaseOf,
  findTable,
  fullName,
  isBaseTable,
  type Scope,
  tableToChange,
} from './scope.js';
import { splitNewTable } from './splits.js';

// As in TiDB, dropping or truncating touches no row: the old keys stay, under ids that are never used again.

const COUNTER_KINDS: readonly CounterKind[] = ['TID', 'IID', 'TARID'];

const counterOf = ({ database, info }: PlacedTable, kind: CounterKind) => counterKey(database.id, info.id, kind);

export function createTable(scope: Scope, statement: CreateTable | CreateTableLike): void {
  const { edit } = scope;
  if (statement.temporary) throw notEmbedded('temporary tables');
  const database = databaseOf(scope, statement.table);
  const info =
    statement.kind === 'create-table' ? buildTable(statement, database, scope.clock) : copied(scope, statement);
  if (findTable(scope, statement.table)) {
    if (statement.ifNotExists) return;
    throw mysqlError(MysqlCode.TableExists, `Table '${fullName(scope, statement.table)}' already exists`);
  }
  const table = { database, info: withNewIds(edit, { ...info, update_timestamp: String(edit.timestamp) }) };
  edit.saveTable(table);
  checkParents(edit, table);
  startCounter(edit, counterOf(table, info.auto_id_cache === 1 ? 'IID' : 'TID'), BigInt(info.auto_inc_id));
  startCounter(edit, counterOf(table, 'TARID'), BigInt(info.auto_rand_id));
  edit.publish(Action.CreateTable, affected(table));
  splitNewTable(edit, table);
}

/** As BuildTableInfoWithLike in TiDB's pkg/ddl/create_table.go. */
function copied(scope: Scope, { table, source }: CreateTableLike): TableInfo {
  const { info } = baseTable(scope, source);
  return { ...info, name: checkedName('table', table.name), auto_inc_id: '0', fk_info: null };
}

/** A counter holds the highest id that is taken. */
function startCounter(edit: SchemaEdit, key: Uint8Array, firstId: bigint): void {
  if (firstId > 1n) edit.setCounter(key, firstId - 1n);
}

function withNewIds(edit: SchemaEdit, info: TableInfo): TableInfo {
  const id = edit.nextGlobalId();
  const partition = info.partition && {
    ...info.partition,
    definitions: info.partition.definitions.map((definition) => ({ ...definition, id: edit.nextGlobalId() })),
  };
  return { ...info, id, partition };
}

function removeWithCounters(edit: SchemaEdit, table: PlacedTable): void {
  edit.removeTable(table);
  for (const kind of COUNTER_KINDS) edit.setCounter(counterOf(table, kind), undefined);
}

export function dropTables(scope: Scope, statement: DropTable): void {
  if (statement.temporary) throw notEmbedded('temporary tables');
  const named = statement.tables.map((name) => ({ name: fullName(scope, name), table: findTable(scope, name) }));
  const repeated = firstRepeated(named, ({ name }) => name.toLowerCase());
  if (repeated) throw mysqlError(MysqlCode.NonuniqTable, `Not unique table/alias: '${repeated.name}'`);
  const missing = named.filter(({ table }) => !table || !isBaseTable(table)).map(({ name }) => name);
  if (missing.length > 0 && !statement.ifExists)
    throw mysqlError(MysqlCode.BadTable, `Unknown table '${missing.join(',')}'`);
  const tables = named.flatMap(({ table }) => table ?? []).filter(isBaseTable);
  checkNotReferenced(scope.edit, tables);
  for (const table of tables) {
    checkChangeable(table.database);
    removeWithCounters(scope.edit, table);
    scope.edit.publish(Action.DropTable, affected(table));
  }
}

export function truncateTable(scope: Scope, statement: TruncateTable): void {
  const { edit } = scope;
  const old = tableToChange(scope, statement.table);
  const reference = outsideReference(edit, [old]);
  if (reference) {
    const key = `${reference.child.info.name.O}.${reference.key.fk_name.O}`;
    throw mysqlError(
      MysqlCode.TruncateIllegalForeignKey,
      `Cannot truncate a table referenced in a foreign key constraint (${key})`,
    );
  }
  const table = { database: old.database, info: withNewIds(edit, old.info) };
  removeWithCounters(edit, old);
  edit.saveTable(table);
  edit.publish(Action.TruncateTable, { ...affected(table), old_table_id: old.info.id });
  splitNewTable(edit, table);
}

/** Each pair sees the names that the pairs before it have left. */
export function renameTables(scope: Scope, renames: RenameTable['renames']): void {
  const [first, ...others] = renames.flatMap((rename) => renameTable(scope, rename));
  scope.edit.publish(renames.length > 1 ? Action.RenameTables : Action.RenameTable, first, ...others);
}

function renameTable(scope: Scope, { from, to }: RenameTable['renames'][number]): Affected[] {
  const { edit } = scope;
  const old = tableToChange(scope, from);
  const database = edit.findDatabase(databaseNameOf(scope, to));
  if (!database) {
    const names = `'${fullName(scope, from)}' to '${fullName(scope, to)}'`;
    throw mysqlError(MysqlCode.ErrorOnRename, `Error on rename of ${names}: the database doesn't exist`);
  }
  checkChangeable(database);
  if (findTable(scope, to)) throw mysqlError(MysqlCode.TableExists, `Table '${fullName(scope, to)}' already exists`);
  const name = checkedName('table', to.name);
  const children = referencesTo(edit, old).map(({ child, key }) => {
    key.ref_schema = database.db_name;
    key.ref_table = name;
    edit.saveTable(child);
    return child;
  });
  const table = { database, info: { ...old.info, name } };
  if (database !== old.database) {
    for (const kind of COUNTER_KINDS) edit.setCounter(counterOf(table, kind), edit.counter(counterOf(old, kind)));
    removeWithCounters(edit, old);
    delete table.info.old_schema_id;
  }
  edit.saveTable(table);
  const others = children.filter((child) => child !== old);
  return [{ ...affected(table), old_schema_id: old.database.id }, ...others.map(affected)];
}
