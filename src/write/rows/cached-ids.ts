import { messageOf, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { quoteName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import type { Tidb } from '../../tidb/sql-server.js';
import { throwIfAborted } from '../../util/abort.js';
import { fullName } from '../eligibility.js';
import type { WriteServices } from '../services.js';
import { autoColumnOf } from './id-format.js';

const RISK =
  'TiDB may generate an id that was written explicitly; run the statement there, in a transaction that you roll back';

const isDenied = (error: unknown): boolean => error instanceof TiflightError && error.kind === 'denied';

/**
 * Moves a TiDB node's cached ids past an explicit one, exactly as if the write had gone to that node: it rebases as it
 * builds a row, and a rollback does not undo that (executor/insert_common.go). An ALTER would reach every node, but
 * each would then throw its whole range away, of up to 2 million ids.
 */
export async function skipCachedIds(
  services: WriteServices,
  table: Table,
  highest: bigint,
  signal: AbortSignal,
): Promise<void> {
  const { log, sqlServer, housekeeper } = services;
  const column = autoColumnOf(table);
  if (!column) return;
  const target = `${quoteName(table.database.name)}.${quoteName(table.name)}`;
  // IGNORE lets the other columns do without values.
  const statement = `INSERT IGNORE INTO ${target} (${quoteName(column.name)}) VALUES (${highest})`;
  const warn = (reason: string) => log.warn({ table: fullName(table), statement, reason }, RISK);
  if (!sqlServer && !housekeeper) return warn('the gateway has no TiDB');
  // Try the user's account, and then the service account, since the user may have UPDATE without INSERT. The embedded
  // cluster has neither, and caches no ids.
  const accounts = [sqlServer?.tidb, housekeeper?.tidb].filter((tidb) => tidb !== undefined);
  for (const tidb of accounts) {
    try {
      return await runAndRollBack(tidb, statement, signal);
    } catch (error) {
      throwIfAborted(signal);
      // An unreachable node is only a warning: a write through TiDB does not tell the other nodes either.
      if (!isDenied(error)) return warn(messageOf(error));
      if (tidb === accounts.at(-1)) throw denied(table, error);
    }
  }
}

async function runAndRollBack(tidb: Tidb, sql: string, signal: AbortSignal): Promise<void> {
  const variables = { allow_auto_random_explicit_insert: '1' };
  const link = await tidb.open(tidb.serviceLogin, { database: undefined, variables });
  try {
    // It locks nothing and sends TiKV no row.
    await link.begin(['BEGIN OPTIMISTIC']);
    await link.execute({ sql, signal }).finally(() => link.end('rollback'));
  } finally {
    await link.release();
  }
}

function denied(table: Table, cause: unknown): TiflightError {
  const problem = `TiDB must be told of the explicit ids for '${fullName(table)}', or it could generate them again, but it refused: ${messageOf(cause)}`;
  const remedy = 'Nothing was written; grant INSERT on the table to the user or to --tidb-user';
  return new TiflightError('denied', problem, { remedy, cause, mysqlCode: MysqlCode.TableaccessDenied });
}
