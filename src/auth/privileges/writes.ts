import type { Catalog } from '../../catalog/catalog.js';
import type { DdlStatement } from '../../sql/ast/ddl.js';
import type { Node, TableName } from '../../sql/ast/node.js';
import type { Dml } from '../../sql/ast/statement-kinds.js';
import { nodesIn, tableNamesIn } from '../../sql/binder/from/table-names.js';
import type { TableAction } from '../../tidb/probes.js';
import { type IngestRequest, mayCreate } from '../../write/ingest/request.js';
import type { Privilege, User } from '../users/user.js';
import { databaseFor, privilegeOn, tableFor, unlessMissing } from './lookup.js';

export const LOAD_ACTIONS = {
  fail: ['insert'],
  ignore: ['insert'],
  replace: ['insert', 'delete'],
  merge: ['upsert'],
  update: ['update', 'select'],
} as const;

/** The actions that a statement must be allowed on the table that it writes. */
export function actionsOf(statement: Dml): TableAction[] {
  if (statement.kind === 'insert') {
    if (statement.onDuplicate.length > 0) return ['upsert'];
    return statement.replace ? ['insert', 'delete'] : ['insert'];
  }
  const values = statement.kind === 'update' ? statement.assignments.map(({ value }) => value) : [];
  const reads = statement.where !== undefined || statement.orderBy.length > 0 || values.some(namesColumn);
  return reads ? [statement.kind, 'select'] : [statement.kind];
}

const namesColumn = (value: Node): boolean => nodesIn(value).some((node) => 'kind' in node && node.kind === 'column');

/**
 * Checks a load's privileges before it begins. A table that the load creates can be probed only once it exists, so the
 * returned request has an `authorize` for that moment. `isOwn` says that the transaction has made the table, which may
 * not have its name yet.
 */
export async function checkedLoad(
  { user, catalog }: { user?: User; catalog: Catalog },
  request: IngestRequest,
  isOwn = false,
): Promise<IngestRequest> {
  if (!user) return request;
  const schema = await catalog.latest(request.signal);
  const stored = await databaseFor(user, schema, request.database);
  const [database, name] = [stored.name, request.table];
  const actions = LOAD_ACTIONS[request.settings.onDuplicate];
  const exists = (await schema.findTable(stored, name)) !== undefined;
  if (exists || !(mayCreate(request) || isOwn)) {
    await tableFor(user, schema, { database, name, actions }, schema.table(stored, name));
  } else {
    for (const action of actions) await user.require({ action, database, table: name }).catch(unlessMissing);
  }
  if (!exists || request.ifPresent !== 'append') await user.require({ action: 'create', database, table: name });
  if (request.ifPresent === 'replace') await user.require({ action: 'drop', database, table: name });
  return {
    ...request,
    async authorize(table) {
      for (const action of actions) await user.require(privilegeOn(action, table));
    },
  };
}

/** Checks DDL for a user from the users file. TiDB itself checks the DDL of its own users. */
export async function checkDdl(user: User | undefined, statement: DdlStatement, current: string): Promise<void> {
  if (!user || user.login) return;
  for (const privilege of ddlPrivileges(statement, current)) await user.require(privilege);
}

function ddlPrivileges(statement: DdlStatement, current: string): Privilege[] {
  const on = ({ database = current, name }: TableName, ...actions: Exclude<Privilege['action'], 'read-files'>[]) =>
    actions.map((action) => ({ action, database, table: name }));
  const move = (from: TableName, to: TableName) => [...on(from, 'alter', 'drop'), ...on(to, 'create', 'insert')];
  switch (statement.kind) {
    case 'create-database':
      return [{ action: 'create', database: statement.name }];
    case 'drop-database':
      return [{ action: 'drop', database: statement.name }];
    case 'create-table':
    case 'create-sequence':
      return on(statement.table, 'create');
    case 'create-table-like':
      return [...on(statement.table, 'create'), ...on(statement.source, 'select')];
    case 'create-view':
      return [
        ...on(statement.view, 'create', 'drop'),
        ...tableNamesIn(statement.query).flatMap((name) => on(name, 'select')),
      ];
    case 'drop-table':
    case 'drop-view':
    case 'drop-sequence':
      return statement.tables.flatMap((name) => on(name, 'drop'));
    case 'truncate-table':
      return on(statement.table, 'drop');
    case 'rename-table':
      return statement.renames.flatMap(({ from, to }) => move(from, to));
    case 'analyze-table':
      return statement.tables.flatMap((name) => on(name, 'select', 'insert'));
    case 'alter-table': {
      const { table, actions } = statement;
      return [
        ...on(table, 'alter'),
        ...actions.flatMap((it) => (it.kind === 'rename-table' ? move(table, it.to) : [])),
      ];
    }
    default:
      return on(statement.table, 'alter');
  }
}
