import { TiflightError } from '../../model/errors.js';
import type { ResultColumn } from '../../model/result-column.js';
import type { Constant } from '../../sql/bound/expr.js';
import type { ConnectionState } from '../connection-state.js';
import type { StatementContext } from '../statement-context.js';
import { isDirectExplain } from '../statements/direct-statements.js';
import { explainColumns, tidbExplanation } from '../statements/explain.js';
import { DONE, type ParsedStatement, type StatementResult } from '../statements/result.js';
import { adoptValues, refuseGatewayVariables } from '../variables/assignments.js';
import type { TidbRoute, TidbStatement } from './tidb-route.js';

const isPlainExplain = ({ statement }: Pick<ParsedStatement, 'statement'>): boolean =>
  statement.kind === 'explain' && isDirectExplain(statement) && !statement.analyze;

export async function describeOnTidb(
  route: TidbRoute,
  request: TidbStatement,
  context: StatementContext,
): Promise<ResultColumn[] | undefined> {
  return isPlainExplain(request) ? explainColumns(false) : route.describe(request, context);
}

/** Runs a statement on TiDB, and copies what it changes (variables, role, database) into the connection's state. */
export async function executeOnTidb(
  state: ConnectionState,
  route: TidbRoute,
  request: TidbStatement,
  parameterRows: Constant[][],
  context: StatementContext,
): Promise<StatementResult> {
  const { sql, statement, reason } = request;
  if (isPlainExplain(request)) {
    // The reason may tell of a view's text, so TiDB must allow the same EXPLAIN, which for a view takes SHOW VIEW.
    const explain = { sql, parameters: parameterRows[0], isRead: true, signal: context.signal };
    if (context.user) await route.withLink(context, (link) => link.execute(explain));
    return { kind: 'rows', maxEndpoints: 1, plan: tidbExplanation(reason), regions: undefined };
  }
  if (statement.kind === 'commit' || statement.kind === 'rollback') throw new TiflightError('unsupported', reason);
  if (statement.kind === 'begin') {
    await state.transactions.begin(context, { isReadOnly: statement.readOnly, isRepeatable: false });
    await route.join(reason, context, { begin: sql }).catch(async (error) => {
      await state.transactions.end('rollback', context);
      throw error;
    });
    return DONE;
  }
  if (statement.kind === 'set') refuseGatewayVariables(statement.items);
  const outcome = await route.execute(request, parameterRows, context);
  if (statement.kind === 'set') await adoptValues(statement.items, state.variables, route, context);
  if (request.tokens[0].key === 'SET' && request.tokens[1].key === 'ROLE') state.services.followRole?.(sql);
  if (statement.kind === 'use') state.chosenDatabase = state.names.leaveFiles(statement.database);
  return outcome;
}
