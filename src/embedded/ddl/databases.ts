import { PUBLIC } from '../../catalog/stored-schema.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { CreateDatabase, DropDatabase } from '../../sql/ast/ddl.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { encodingOfOptions, SERVER_ENCODING } from '../../write/definition/charsets.js';
import { checkedName } from './definition/table-info.js';
import { notEmbedded } from './errors.js';
import { checkNotReferenced } from './references.js';
import { Action } from './schema-edit.js';
import { checkChangeable, type Scope } from './scope.js';

/** TiDB serves these from memory, so they have no meta keys. */
const BUILT_IN_DATABASES = ['information_schema', 'performance_schema', 'metrics_schema'];

export function createDatabase({ edit }: Scope, { name, ifNotExists, options }: CreateDatabase): void {
  const storedName = checkedName('database', name);
  if (edit.findDatabase(name) || BUILT_IN_DATABASES.includes(storedName.L)) {
    if (ifNotExists) return;
    throw mysqlError(MysqlCode.DBCreateExists, `Can't create database '${name}'; database exists`);
  }
  const other = options.find((option) => option.name !== 'charset' && option.name !== 'collate');
  if (other) throw notEmbedded(`the database option ${other.name.toUpperCase()}`);
  const database = {
    id: edit.nextGlobalId(),
    db_name: storedName,
    ...encodingOfOptions(options, SERVER_ENCODING),
    Deprecated: {},
    state: PUBLIC,
    policy_ref_info: null,
  };
  edit.addDatabase(database);
  edit.publish(Action.CreateDatabase, { schema_id: database.id });
}

export function dropDatabase({ edit }: Scope, { name, ifExists }: DropDatabase): void {
  const database = edit.findDatabase(name);
  if (!database && ifExists) return;
  if (!database) throw mysqlError(MysqlCode.DBDropExists, `Can't drop database '${name}'; database doesn't exist`);
  checkChangeable(database);
  checkNotReferenced(edit, edit.tablesOf(database));
  edit.removeDatabase(database);
  edit.publish(Action.DropDatabase, { schema_id: database.id });
}
