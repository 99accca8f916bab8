import { TiflightError } from '../../../model/errors.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Session } from '../../../session/session.js';
import type { ParsedStatement } from '../../../session/statements/result.js';
import { hintedLimitMs } from '../../../session/variables/hints.js';
import { isQuery } from '../../../sql/ast/statement-kinds.js';
import type { ServerCall } from '../../transport/calls.js';

/** When `max_execution_time` ends a statement that begins now. As in TiDB, only a query has such a time. */
export function deadlineOf({ state }: Session, { sql, statement }: ParsedStatement): number | undefined {
  const limitMs = hintedLimitMs(sql) ?? state.variables.queryLimitMs;
  return limitMs && isQuery(statement) ? Date.now() + limitMs : undefined;
}

export function stopAt(deadline: number | undefined, call: ServerCall): void {
  if (deadline === undefined) return;
  const error = new TiflightError(
    'exhausted',
    'Query execution was interrupted, maximum statement execution time exceeded',
    {
      remedy: 'Raise max_execution_time, or set it to 0',
      mysqlCode: MysqlCode.MaxExecTimeExceeded,
    },
  );
  if (deadline <= Date.now()) throw error;
  const timer = setTimeout(() => call.stop(error), deadline - Date.now());
  call.onEnd(() => clearTimeout(timer));
}
