import { failureOf, needsTidb, sentences, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { unsupported } from '../../sql/errors.js';
import { tokenize } from '../../sql/syntax/lexer.js';
import { traced } from '../../telemetry/traces.js';
import type { ConnectionState } from '../connection-state.js';
import type { StatementContext } from '../statement-context.js';
import type { StatementText } from '../statements/statement-text.js';
import { chooseRoute } from './choose-route.js';
import { withRemedy } from './refusals.js';
import type { TidbRoute, TidbStatement } from './tidb-route.js';

/** How to do one thing with a statement, such as describe or execute it, on each route. */
interface Runners<Result> {
  executions?: number;
  direct(): Promise<Result>;
  tidb(route: TidbRoute, statement: TidbStatement): Promise<Result>;
}

/** Runs a statement on the route chosen for it, and on TiDB if the direct route turns it down before any effect. */
export async function dispatch<Result>(
  state: ConnectionState,
  text: StatementText,
  context: StatementContext,
  { executions, direct, tidb }: Runners<Result>,
): Promise<Result> {
  const { sql, statement, options, syntaxError, notForTidb } = text;
  const route = notForTidb ? undefined : state.tidbFor(context);
  if (syntaxError && !route) throw await confirmed(syntaxError, state, text, context);
  const choice = await chooseRoute({ kind: 'sql', text, executions }, state, context);
  let reason: string;
  try {
    if (choice.route === 'direct') return await direct();
    if (!route) throw new TiflightError('needs-tidb', `The statement needs TiDB: ${choice.reason}`);
    reason = choice.reason;
  } catch (error) {
    if (!needsTidb(error)) throw error;
    if (notForTidb) throw error.with({ kind: 'unsupported', remedy: sentences(error.remedy, notForTidb) });
    if (!route) throw withRemedy(error, state.route !== undefined);
    reason = error.problem;
  }
  const request = { sql, statement, tokens: tokenize(sql, options), reason };
  await route.refuseSequenceChanges(request.tokens, context);
  // TiDB checks the syntax first, so that a typing mistake neither commits the transaction nor moves it there.
  if (syntaxError && state.transactions.isOpen) await route.describe(request, context);
  context.progress.route = 'tidb';
  return traced('tidb', () => tidb(route, request));
}

/** Our parser lacks some of TiDB's syntax, so where there is a TiDB, it says whether the text is at fault. */
async function confirmed(
  syntaxError: TiflightError,
  { route, services }: ConnectionState,
  { sql, notForTidb }: StatementText,
  context: StatementContext,
): Promise<unknown> {
  // TiDB may move a sequence even to prepare a statement.
  if (!route || notForTidb || services.writeLimits.isReadOnly) return syntaxError;
  const refusal = await route.withLink(context, (link) => link.describe(sql)).then(() => undefined, failureOf);
  if (refusal && (refusal.mysqlCode ?? MysqlCode.Parse) === MysqlCode.Parse) return syntaxError;
  return withRemedy(unsupported('the syntax of this statement'), true);
}
