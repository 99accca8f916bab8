import { needsTidb, TiflightError } from '../../model/errors.js';
import { isSystemSchema } from '../../model/names.js';
import type { Statement } from '../../sql/ast/statement.js';
import { isDdl, isDml, isQuery } from '../../sql/ast/statement-kinds.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import { unsupported } from '../../sql/errors.js';
import { type ParseOptions, parseStatement } from '../../sql/parser.js';
import { type Token, tokenize } from '../../sql/syntax/lexer.js';
import { requoteNames } from '../../sql/syntax/quoted-names.js';
import { traced } from '../../telemetry/traces.js';
import { noteTidbRoute } from '../running/routes.js';
import { isSavepoint } from '../transaction/savepoints.js';
import type { StatementContext, Transactions } from '../transaction/transactions.js';
import { withRemedy } from './refusals.js';
import { brokenAssumption, locksRows } from './statement-effects.js';
import type { TidbRoute, TidbStatement } from './tidb-route.js';

export interface StatementText {
  sql: string;
  options: ParseOptions;
  statement: Statement;
  /** Why only TiDB may be able to read it. */
  syntaxError?: TiflightError;
  /** Why TiDB would misread its names. */
  notForTidb?: string;
}

interface Ways<T> {
  direct(): Promise<T>;
  tidb(route: TidbRoute, statement: TidbStatement): Promise<T>;
  /** Why TiDB should run what the direct routes could. */
  preference?(): Promise<string | undefined>;
}

/** We must understand these, or our idea of the connection would differ from TiDB's. */
const OWN_VERBS = ['BEGIN', 'START', 'COMMIT', 'ROLLBACK', 'USE'];
const OWN_KINDS = ['begin', 'commit', 'rollback', 'use', 'set'];

/** Text that the parser cannot read is left for TiDB, if it is one statement. */
export function readStatement(sql: string, options: ParseOptions): StatementText {
  try {
    return { sql, options, statement: parseStatement(sql, options) };
  } catch (error) {
    if (!(error instanceof TiflightError)) throw error;
    const requoted = requoteNames(sql, options);
    if (requoted) return readStatement(requoted, options);
    const tokens = tokenize(sql, options);
    const isSeveral = tokens.some(({ key }, at) => key === ';' && tokens[at + 1].key !== ';' && at + 2 < tokens.length);
    if (isSeveral || tokens.length === 1 || OWN_VERBS.includes(tokens[0].key)) throw error;
    const parameterCount = tokens.filter(({ kind }) => kind === 'parameter').length;
    const span = { start: 0, end: sql.length };
    return { sql, options, statement: { kind: 'other', keywords: [], span, parameterCount }, syntaxError: error };
  }
}

/** Chooses between the direct routes and TiDB. */
export class Router {
  constructor(
    private readonly route: TidbRoute | undefined,
    private readonly transactions: Transactions,
    private readonly connection: {
      database(): string;
      globals(signal: AbortSignal): Promise<ReadonlyMap<string, string>>;
    },
  ) {}

  /** Nothing if there is no TiDB, or the call may not use it. */
  allowed({ settings }: StatementContext): TidbRoute | undefined {
    return settings.route === 'direct' ? undefined : this.route;
  }

  /** Why every statement goes to TiDB, if so. */
  forced({ settings }: StatementContext): string | undefined {
    if (this.route?.pinnedBy) return `the connection is pinned to TiDB (${this.route.pinnedBy})`;
    if (this.transactions.isOnTidb) return 'the transaction runs on TiDB';
    return settings.route === 'tidb' ? "tiflight_route is 'tidb'" : undefined;
  }

  async run<T>(text: StatementText, context: StatementContext, ways: Ways<T>): Promise<T> {
    if (text.notForTidb) return this.runHere(text, context, ways);
    const route = this.allowed(context);
    if (text.syntaxError && !route) throw text.syntaxError;
    let reason = await this.reasonBeforehand(text, context);
    if (route) reason ??= await ways.preference?.();
    try {
      if (reason === undefined) return await ways.direct();
      if (!route) throw new TiflightError('needs-tidb', `The statement needs TiDB: ${reason}`);
    } catch (error) {
      if (!route || !needsTidb(error)) throw withRemedy(error, this.route !== undefined);
      reason = error.problem;
    }
    const { sql, statement, options } = text;
    const request = { sql, statement, tokens: tokenize(sql, options), reason };
    await route.refuseSequenceChanges(request.tokens, context);
    // A slip of the pen must neither commit a transaction nor move it.
    if (text.syntaxError && this.transactions.isOpen) await route.describe(request, context);
    noteTidbRoute(context.signal);
    return traced('tidb', () => ways.tidb(route, request));
  }

  private async runHere<T>(text: StatementText, context: StatementContext, { direct }: Ways<T>): Promise<T> {
    const refusal = (cause: string) => new TiflightError('unsupported', `${cause}. ${text.notForTidb}`);
    const { statement, syntaxError } = text;
    if (syntaxError) throw syntaxError;
    if (isDdl(statement)) throw refusal('DDL is run by TiDB');
    const reason = statement.kind.startsWith('show-') ? undefined : await this.reasonBeforehand(text, context);
    if (reason) throw refusal(`The statement needs TiDB: ${reason}`);
    return direct().catch((error) => {
      throw needsTidb(error) ? refusal(error.problem) : error;
    });
  }

  private async reasonBeforehand(text: StatementText, context: StatementContext): Promise<string | undefined> {
    const { sql, statement, options, syntaxError } = text;
    if (syntaxError) return syntaxError.problem;
    if (OWN_KINDS.includes(statement.kind) || isSavepoint(statement)) return undefined;
    const forced = this.forced(context);
    if (forced) return forced;
    if (isDdl(statement)) return this.allowed(context) && 'it is DDL';
    const subject = statement.kind === 'explain' ? statement.statement : statement;
    if (!isQuery(subject) && !isDml(subject)) return undefined;
    const tokens = (): Token[] => tokenize(sql, options);
    const assumption = brokenAssumption(await this.connection.globals(context.signal), tokens);
    if (assumption) return unsupported(assumption).problem;
    if (!this.allowed(context)) return undefined;
    if (/\b(update|share)\b/i.test(sql) && locksRows(tokens())) return 'only TiDB locks rows';
    const current = this.connection.database();
    const system = tableNamesIn(subject).find(({ database = current }) => isSystemSchema(database));
    return system && `it names the system schema ${system.database ?? current}`;
  }
}
