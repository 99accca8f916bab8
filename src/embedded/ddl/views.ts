// Views and sequences, in the whole form that SHOW CREATE TABLE gives them, so that a dump can be restored here.
import { counterKey } from '../../codec/meta-keys.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { CreateSequence, CreateView, DropTable } from '../../sql/ast/ddl.js';
import type { TableName } from '../../sql/ast/node.js';
import { Cursor } from '../../sql/syntax/cursor.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { appendColumn } from './definition/columns.js';
import { emptyTable } from './definition/create-table.js';
import { checkedName, type TableInfo } from './definition/table-info.js';
import { notEmbedded } from './errors.js';
import { Action, affected } from './schema-edit.js';
import { checkChangeable, databaseOf, findTable, fullName, type Scope } from './scope.js';

const NO_TYPE = {
  Tp: 0,
  Flag: 0,
  Flen: 0,
  Decimal: 0,
  Charset: '',
  Collate: '',
  Elems: null,
  ElemsIsBinaryLit: null,
  Array: false,
};
const ALGORITHMS = ['undefined', 'merge', 'temptable'];

function add(scope: Scope, name: TableName, info: TableInfo, action: number): void {
  const { edit } = scope;
  const database = databaseOf(scope, name);
  checkChangeable(database);
  if (findTable(scope, name))
    throw mysqlError(MysqlCode.TableExists, `Table '${fullName(scope, name)}' already exists`);
  const table = { database, info: { ...info, id: edit.nextGlobalId(), update_timestamp: String(edit.timestamp) } };
  edit.saveTable(table);
  edit.publish(action, affected(table));
}

/** The query's names are looked up only when the view is read. */
export function createView(scope: Scope, statement: CreateView): void {
  const { view, columns, definer = { user: 'root', host: '%' } } = statement;
  if (!columns || statement.orReplace) throw notEmbedded('CREATE VIEW with OR REPLACE, or without a list of columns');
  const info = emptyTable(view.name, { charset: 'utf8mb4', collate: 'utf8mb4_bin' });
  for (const column of columns) appendColumn(info, checkedName('column', column), NO_TYPE);
  const { user, host } = definer;
  info.view = {
    view_algorithm: ALGORITHMS.indexOf(statement.algorithm),
    view_definer: { Username: user, Hostname: host, AuthUsername: user, AuthHostname: host },
    view_security: statement.security === 'invoker' ? 1 : 0,
    view_select: statement.queryText,
    view_cols: null,
  };
  add(scope, view, info, Action.CreateView);
}

/** Only the definition: nothing here gives out its values. */
export function createSequence(scope: Scope, { table: name, ifNotExists, optionsText }: CreateSequence): void {
  if (ifNotExists && findTable(scope, name)) return;
  const cursor = new Cursor(optionsText, {});
  const numberAfter = (...keys: string[]): string => {
    if (!cursor.accept(...keys)) throw notEmbedded('CREATE SEQUENCE other than as SHOW CREATE TABLE gives it');
    return (cursor.accept('-') ? '-' : '') + cursor.expectKind('integer', 'a whole number');
  };
  const sequence = {
    sequence_start: numberAfter('START', 'WITH'),
    sequence_min_value: numberAfter('MINVALUE'),
    sequence_max_value: numberAfter('MAXVALUE'),
    sequence_increment: numberAfter('INCREMENT', 'BY'),
    sequence_cache: cursor.at('CACHE'),
    sequence_cache_value: cursor.accept('NOCACHE') ? '1000' : numberAfter('CACHE'),
    sequence_cycle: cursor.next().key === 'CYCLE',
    sequence_comment: cursor.accept('ENGINE', '=', 'INNODB', 'COMMENT', '=') ? cursor.string() : '',
  };
  add(scope, name, { ...emptyTable(name.name, { charset: '', collate: '' }), sequence }, Action.CreateSequence);
}

export function dropObjects(scope: Scope, { kind: verb, tables, ifExists }: DropTable): void {
  const kind = verb === 'drop-view' ? 'view' : 'sequence';
  for (const name of tables) {
    const table = findTable(scope, name);
    if (!table && ifExists) continue;
    if (!table?.info[kind]) throw mysqlError(MysqlCode.BadTable, `Unknown ${kind} '${fullName(scope, name)}'`);
    scope.edit.removeTable(table);
    scope.edit.setCounter(counterKey(table.database.id, table.info.id, 'SID'), undefined);
    scope.edit.publish(kind === 'view' ? Action.DropView : Action.DropSequence, affected(table));
  }
}
