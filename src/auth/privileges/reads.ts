import type { Catalog, Schema } from '../../catalog/catalog.js';
import { TiflightError } from '../../model/errors.js';
import type { Table } from '../../model/table.js';
import type { TableName } from '../../sql/ast/node.js';
import { nodesIn, viewQuery } from '../../sql/binder/from/table-names.js';
import { unsupported } from '../../sql/errors.js';
import type { Privilege, User } from '../users/user.js';
import { failureFor, privilegeOn } from './lookup.js';

const SUBQUERIES: readonly unknown[] = ['subquery', 'exists'];

/** A name that a statement or one of its views has in a FROM clause. */
export interface NamedTable {
  name: TableName & { database: string };
  table?: Table;
  /** Why the table cannot be read. It is thrown only if the binder asks for the table. */
  failure?: unknown;
  /** For a view, the tables that its query names. */
  inner: NamedTable[];
  /** The privilege that was checked for reading it. */
  privilege?: Privilege;
}

/**
 * Checks SELECT on each table that the statement names, and records a `privilege` or a `failure` on it. The tables
 * under a view are checked only if the view has SQL SECURITY INVOKER.
 */
export async function checkReads(
  services: { catalog: Catalog; files: { names: readonly string[] } },
  user: User,
  schema: Schema,
  own: NamedTable[],
): Promise<void> {
  const sources = new Set(own);
  for (const source of sources) {
    const { name, table } = source;
    if (!table) {
      const privilege = { action: 'select', database: name.database, table: name.name } as const;
      const isInFiles = services.files.names.includes(name.catalog ?? '');
      if (!isInFiles) source.failure = await failureFor(user, schema, privilege, source.failure);
      continue;
    }
    const views = viewsUnder(source);
    try {
      source.privilege = readPrivilege(table, views, schema.reader.snapshot.ts);
      await user.require(source.privilege);
      if (views.length > 0) await refuseRedefined(views, await services.catalog.latest(schema.reader.signal));
    } catch (error) {
      source.failure = error;
    }
    if (table.view?.security === 'invoker') for (const inner of source.inner) sources.add(inner);
  }
}

/** A plan shows what a view hides, so EXPLAIN takes a privilege of its own. */
export async function checkExplain(user: User | undefined, privileges: Iterable<Privilege>): Promise<void> {
  for (const privilege of privileges) {
    if (privilege.action === 'select' && privilege.views) await user?.require({ ...privilege, action: 'explain' });
  }
}

function readPrivilege(table: Table, views: Table[], snapshotTs: bigint): Privilege {
  const privilege = privilegeOn('select', table);
  if (privilege.action === 'read-files') return privilege;
  if (!table.view) return { ...privilege, snapshotTs };
  const hasSubquery = views.some((view) =>
    nodesIn(viewQuery(view)).some((node) => 'kind' in node && SUBQUERIES.includes(node.kind)),
  );
  // The only probe that does not run a view's subqueries cannot check the views nested in it.
  if (hasSubquery && views.length > 1) throw unsupported('nested views with subqueries for a logged-in user');
  return { ...privilege, views: views.map(({ id }) => id), hasSubquery };
}

function viewsUnder(root: NamedTable): Table[] {
  const sources = new Set([root]);
  for (const { inner } of sources) for (const source of inner) sources.add(source);
  return [...sources].flatMap(({ table }) => (table?.view ? [table] : []));
}

/** TiDB checks privileges against the latest definition of a view, but a transaction may be reading an older one. */
async function refuseRedefined(views: Table[], latest: Schema): Promise<void> {
  for (const { id, name, database } of views) {
    const present = latest.findDatabase(database.name);
    if (present && (await latest.findTable(present, name))?.id === id) continue;
    const problem = 'A view has been redefined since the snapshot, so its privileges cannot be checked';
    throw new TiflightError('conflict', problem, { remedy: 'Run the query again, in a new transaction' });
  }
}
