import type { Cluster } from '../../kv/cluster.js';
import { composeTimestamp } from '../../kv/timestamp.js';
import { needsTidb, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Expression } from '../../sql/ast/expression.js';
import type { Query } from '../../sql/ast/query.js';
import type { Begin, SetItem } from '../../sql/ast/statement.js';
import { isQuery } from '../../sql/ast/statement-kinds.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import type { Constant } from '../../sql/bound/expr.js';
import type { Binding } from '../../sql/functions/definition.js';
import { tokenize } from '../../sql/syntax/lexer.js';
import { effectOf } from '../routing/statement-effects.js';
import type { TidbRoute } from '../routing/tidb-route.js';
import type { StatementContext } from '../statement-context.js';
import type { StatementText } from '../statements/statement-text.js';
import type { Transactions } from '../transaction/transactions.js';
import { inTransaction } from '../variables/transaction-variables.js';
import { asOfClauses, hasAsOf } from './as-of.js';
import { asOfTimestamp, invalidAsOf, textOf, variableTimestamp } from './moments.js';
import { type Past, protect, refuseCollected, refuseFuture, writeInThePast } from './past.js';

type Assignment = Extract<SetItem, { kind: 'system-variable' }> & { name: 'tidb_snapshot' | 'tx_read_ts' };

interface Connection {
  /** A binding at the latest schema, with which to evaluate the expression of a time. */
  binding(context: StatementContext): Promise<Binding>;
  tidb(context: StatementContext): TidbRoute | undefined;
}

const isAssignment = (item: SetItem): item is Assignment =>
  item.kind === 'system-variable' && item.scope === 'session' && ['tidb_snapshot', 'tx_read_ts'].includes(item.name);

/** Which moment a connection's statements read, by TiDB's rules. */
export class History {
  /** `tidb_snapshot` and `tx_read_ts` exclude each other. The second lasts for one query or transaction. */
  private variable: (Past & { text: string }) | undefined;

  constructor(
    private readonly cluster: Cluster,
    private readonly transactions: Transactions,
    private readonly connection: Connection,
  ) {}

  read(name: string): string | undefined {
    if (name !== 'tidb_snapshot' && name !== 'tx_read_ts') return undefined;
    return this.variable?.origin === name ? this.variable.text : '';
  }

  refuseWrite(context: StatementContext): void {
    const past = this.pastOf(context);
    if (past) throw writeInThePast(past);
  }

  /**
   * Adds to the context the past moment, if any, that the connection's variables or transaction choose. The statement's
   * own AS OF is left to the route that runs it.
   */
  async enter(
    { sql, statement, options }: StatementText,
    context: StatementContext,
    step: 'describe' | 'execute',
  ): Promise<StatementContext> {
    const subject = statement.kind === 'explain' ? statement.statement : statement;
    const past = this.pastOf(context);
    if (isQuery(subject) && (past || this.transactions.hasBegun) && hasAsOf(subject)) {
      if (this.transactions.hasBegun) throw invalidAsOf("it can't be set in a transaction");
      if (past?.origin === 'tx_read_ts') throw invalidAsOf("it can't follow SET TRANSACTION … AS OF TIMESTAMP");
      return context;
    }
    if (!past || /^(begin|commit|rollback)$|savepoint$/.test(statement.kind)) return context;
    const effect = effectOf(statement, tokenize(sql, options));
    if (step === 'execute' && ['write', 'lock', 'definition'].includes(effect)) throw writeInThePast(past);
    if (effect !== 'read') return context;
    if (past.origin === 'tx_read_ts') {
      if (tableNamesIn(subject).length === 0 && subject.kind !== 'other') return context;
      if (step === 'execute') this.variable = undefined;
    }
    if (this.transactions.hasDirectWrites) {
      throw new TiflightError(
        'invalid',
        `The transaction has written, and cannot read history (${past.origin}). End it first`,
      );
    }
    if (past.origin === 'tiflight_stale_read') await refuseFuture(this.cluster, past, context.signal);
    return { ...context, past };
  }

  /** Adds a query's own AS OF to the context, on a direct route. A time with unbound parameters counts as now. */
  async ofQuery(
    query: Query,
    parameters: readonly Constant[] | undefined,
    context: StatementContext,
  ): Promise<StatementContext> {
    if (!hasAsOf(query)) return context;
    const binding = await this.connection.binding(context);
    const texts = asOfClauses(query).map((asOf) => asOf && { text: textOf(asOf, binding, parameters) });
    if (!parameters && texts.some((it) => it && it.text === undefined)) return this.present(context);
    const [ts, ...others] = texts.map((it) => it && asOfTimestamp(it.text, binding.timeZone));
    if (ts === undefined || others.some((other) => other !== ts)) {
      throw invalidAsOf('every table of a statement must have the same time');
    }
    const past = { ts, origin: 'AS OF TIMESTAMP' } as const;
    await refuseFuture(this.cluster, past, context.signal);
    return { ...context, past };
  }

  /** The timestamp of a transaction that reads history. */
  async ofTransaction({ asOf }: Begin, context: StatementContext): Promise<bigint | undefined> {
    const pending = this.variable?.origin === 'tx_read_ts' ? this.variable.ts : undefined;
    if (asOf && pending) {
      const message = 'START TRANSACTION … AS OF TIMESTAMP is forbidden after SET TRANSACTION … AS OF TIMESTAMP';
      throw new TiflightError('invalid', message, { mysqlCode: MysqlCode.Unknown });
    }
    if (pending) this.variable = undefined;
    let ts = pending;
    if (asOf) {
      const binding = await this.connection.binding(context);
      ts = asOfTimestamp(textOf(asOf, binding, []), binding.timeZone);
      await refuseFuture(this.cluster, { ts, origin: 'AS OF TIMESTAMP' }, context.signal);
    }
    if (ts === undefined) return undefined;
    await protect(this.cluster, ts, context.signal).catch((error) => {
      // Without the clause in its text, TiDB would begin in the present.
      throw pending && needsTidb(error) ? error.with({ kind: 'invalid' }) : error;
    });
    return ts;
  }

  /** Checks a SET's assignments to the two variables. Returns the other items, and a function that assigns. */
  async prepare(
    items: readonly SetItem[],
    sql: string,
    context: StatementContext,
  ): Promise<{ others: SetItem[]; apply(): void }> {
    let { variable } = this;
    for (const item of items.filter(isAssignment)) {
      const origin = item.name;
      if (origin === 'tx_read_ts' ? this.transactions.hasBegun : this.transactions.pastTs !== undefined) {
        throw inTransaction();
      }
      const binding = await this.connection.binding(context);
      const text = (await this.evaluate(item.value, sql, binding, context)) ?? '';
      const ts = variableTimestamp(text, binding.timeZone, origin === 'tidb_snapshot');
      if (ts !== undefined) {
        variable = { ts, origin, text };
        await refuseFuture(this.cluster, variable, context.signal);
        if (origin === 'tidb_snapshot') await refuseCollected(this.cluster, ts, context.signal);
      } else if (variable?.origin === origin) variable = undefined;
    }
    const apply = () => {
      this.variable = variable;
    };
    return { others: items.filter((item) => !isAssignment(item)), apply };
  }

  /**
   * Evaluates an assigned value, on TiDB if only TiDB can, as for a user variable. The gateway still keeps the result.
   */
  private async evaluate(value: Expression, sql: string, binding: Binding, context: StatementContext) {
    if (value.kind === 'default') return undefined;
    try {
      return textOf(value, binding, []);
    } catch (error) {
      const route = this.connection.tidb(context);
      if (!route || !needsTidb(error)) throw error;
      const request = { sql: `SELECT ${sql.slice(value.span.start, value.span.end)}`, signal: context.signal };
      await route.refuseSequenceChanges(tokenize(request.sql, {}), context);
      return (await route.withLink(context, (link) => link.firstRow(request)))?.[0];
    }
  }

  private async present(context: StatementContext): Promise<StatementContext> {
    return { ...context, past: { ts: await this.cluster.timestamp(context.signal), origin: 'AS OF TIMESTAMP' } };
  }

  pastOf({ settings: { staleRead } }: StatementContext): Past | undefined {
    const { pastTs } = this.transactions;
    if (pastTs !== undefined) return { ts: pastTs, origin: 'AS OF TIMESTAMP' };
    if (this.variable || staleRead === 0) return this.variable;
    return { ts: composeTimestamp(BigInt(staleRead), 0n), origin: 'tiflight_stale_read' };
  }
}
