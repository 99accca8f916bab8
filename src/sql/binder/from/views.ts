import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { type Table, visibleColumns } from '../../../model/table.js';
import { invalid, unsupported } from '../../errors.js';
import type { StatementEnvironment } from '../environment.js';
import type { BoundRows } from '../expressions/rows.js';
import { bindRows } from '../query.js';
import { viewQuery } from './table-names.js';

/** A view sees nothing of the statement that names it. */
export function bindView(view: Table, environment: StatementEnvironment): BoundRows {
  const { views } = environment;
  const fullName = `${view.database.name}.${view.name}`;
  if (views.some(({ id }) => id === view.id))
    throw invalid(MysqlCode.ViewRecursive, `${fullName} contains view recursion`);
  if (view.needsTidb) throw unsupported(`a query on '${fullName}': ${view.needsTidb}`);
  const inside = { ...environment, views: [...views, view], commonTables: new Map(), outer: undefined };
  const { relation, columns } = asViewError(fullName, () => bindRows(viewQuery(view), inside));
  const names = visibleColumns(view).map(({ name }) => name);
  if (view.view?.picksByName || names.length !== columns.length) {
    throw unsupported(`the view ${fullName}, whose columns are not those of its query`);
  }
  return { relation, columns: columns.map(({ ref }, at) => ({ name: names[at], ref })) };
}

const MISSING_TABLE_CODES: readonly unknown[] = [MysqlCode.BadDB, MysqlCode.NoSuchTable];

function asViewError(fullName: string, bind: () => BoundRows): BoundRows {
  try {
    return bind();
  } catch (error) {
    if (!(error instanceof TiflightError)) throw error;
    if (MISSING_TABLE_CODES.includes(error.mysqlCode)) {
      const problem = `View '${fullName}' references invalid table(s) or column(s). Define it again`;
      throw invalid(MysqlCode.ViewInvalid, problem);
    }
    if (!['invalid', 'not-found'].includes(error.kind) || error.mysqlCode === MysqlCode.ViewRecursive) throw error;
    // TiDB accepted the query once, so the fault may be ours. The cause is left out, as it could name what the view hides.
    throw unsupported(`the view '${fullName}', whose definition may be out of date`).with({
      mysqlCode: MysqlCode.ViewInvalid,
    });
  }
}
