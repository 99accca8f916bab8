import { familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { foldName, isSystemSchema } from '../../model/names.js';
import type { ResultColumn } from '../../model/result-column.js';
import { bothWrites, type WriteResult } from '../../model/write-result.js';
import type { Statement } from '../../sql/ast/statement.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import type { Constant } from '../../sql/bound/expr.js';
import type { Token } from '../../sql/syntax/lexer.js';
import type { TidbColumn } from '../../tidb/columns.js';
import type { Link, LinkContext } from '../../tidb/link.js';
import type { Reply } from '../../tidb/reply.js';
import type { Login, Tidb } from '../../tidb/sql-server.js';
import { Semaphore } from '../../util/semaphore.js';
import { refuseReadOnlyServer } from '../../write/read-only.js';
import type { Transaction } from '../../write/transaction/transaction.js';
import { hasAsOf, storedTableNamesIn } from '../history/as-of.js';
import { schemaOf } from '../history/past.js';
import type { Services } from '../services.js';
import type { StatementContext } from '../statement-context.js';
import type { StatementResult } from '../statements/result.js';
import { isShow } from '../statements/show.js';
import { cannotMove, type Ending } from '../transaction/state.js';
import type { Transactions } from '../transaction/transactions.js';
import { mayChangeSequence } from './sequences.js';
import { calls, type Effect, effectOf, isQueryText, leavesState, recollection } from './statement-effects.js';

export interface TidbStatement {
  sql: string;
  statement: Statement;
  tokens: Token[];
  /** Why the direct routes do not run it. */
  reason: string;
}

interface ConnectionSettings {
  lastWrite: WriteResult | undefined;
  linkContext(signal: AbortSignal): Promise<LinkContext>;
  globals(signal: AbortSignal): Promise<ReadonlyMap<string, string>>;
}

/** A connection's statements on TiDB. It keeps a TiDB connection only while pinned or in a transaction there. */
export class TidbRoute {
  /** The statement that left state in TiDB's session, after which all must run there. */
  pinnedBy: string | undefined;
  private held: Link | undefined;
  private readonly turn = new Semaphore(1);

  constructor(
    private readonly services: Services,
    private readonly account: { tidb: Tidb; login: Login },
    private readonly transactions: Transactions,
    private readonly connection: ConnectionSettings,
  ) {}

  async describe(
    { sql, statement, tokens }: TidbStatement,
    context: StatementContext,
  ): Promise<ResultColumn[] | undefined> {
    if (!['other', 'explain'].includes(statement.kind) && !['read', 'lock'].includes(effectOf(statement, tokens))) {
      if (!isQueryText(tokens)) return undefined;
    }
    const columns = await this.withLink(context, (link) => link.describe(sql));
    return columns && this.withDimensions(columns, context.signal);
  }

  async execute(
    request: TidbStatement,
    parameterRows: Constant[][],
    context: StatementContext,
  ): Promise<StatementResult> {
    const { sql, statement, tokens, reason } = request;
    const { signal } = context;
    const effect = effectOf(statement, tokens);
    const pins = leavesState(statement, tokens);
    if (effect === 'write') this.connection.lastWrite = undefined;
    const snapshotTs = await this.enter(effect, request, pins, context);
    const recalled = recollection(tokens);
    if (recalled && !this.held && effect !== 'definition') throw forgotten(recalled);
    if (parameterRows.length !== 1) {
      if (effect !== 'write') throw new TiflightError('invalid', 'This statement takes one row of parameters');
      this.connection.lastWrite = await this.executeEach(sql, parameterRows, context);
      return { kind: 'done', affectedRows: this.connection.lastWrite.affected };
    }
    const isRead = effect === 'read';
    const isPrepared = isQueryText(tokens) && effect !== 'write';
    const run = async (link: Link): Promise<Reply> => {
      const reply = await link.start({
        sql,
        parameters: parameterRows[0],
        isPrepared,
        isRead,
        verb: tokens[0].key,
        callsFoundRows: calls(tokens, ['FOUND_ROWS']) !== undefined,
        signal,
      });
      if (!isRead) await reply.settle(signal);
      if (pins) [this.held, this.pinnedBy] = [link, this.pinnedBy ?? reason];
      return reply;
    };
    const reply = await (effect === 'write'
      ? this.writeWithLink(context, run)
      : this.withLink(context, run, snapshotTs));
    if (effect === 'write') this.connection.lastWrite = reply.result;
    const columns = reply.shownColumns();
    if (!columns) return { kind: 'done', affectedRows: reply.result.affected };
    const result = this.services.tidbResults.add(this, reply, columns);
    result.columns = await this.withDimensions(columns, signal);
    return { kind: 'tidb', result };
  }

  /** For `--read-only`. TiDB may move a sequence even to describe or explain a statement. */
  async refuseSequenceChanges(tokens: Token[], { signal, past }: StatementContext): Promise<void> {
    if (!this.services.writeLimits.isReadOnly) return;
    const { database = '' } = await this.connection.linkContext(signal);
    const schema = await schemaOf(this.services, past, signal);
    if (await mayChangeSequence(tokens, database, schema)) refuseReadOnlyServer(this.services);
  }

  /** Moves the open transaction, if any, to TiDB. `writes` says that it will then have writes or locks to lose. */
  async join(reason: string, context: StatementContext, { writes = true, begin = 'BEGIN' } = {}): Promise<void> {
    // An optimistic transaction would miss the conflicts between the earlier reads and its own start.
    if (
      this.transactions.hasRead &&
      (await this.connection.globals(context.signal)).get('tidb_txn_mode') === 'optimistic'
    ) {
      throw cannotMove(reason, 'read');
    }
    await this.transactions.moveToTidb({ reason, writes }, context, ({ isolation, savepoints }) =>
      this.withLink(context, async (link) => {
        await link.begin([`SET TRANSACTION ISOLATION LEVEL ${isolation.replace('-', ' ')}`, begin, ...savepoints]);
        this.held = link;
        return (ending) => this.turn.run(1, undefined, () => this.end(link, ending));
      }),
    );
  }

  /**
   * Runs `work` on the TiDB connection that this session holds, or else on a pooled one. A pooled one goes back when
   * its statement ends, which for a large result is after `work` has returned.
   */
  withLink<T>({ signal, past }: StatementContext, work: (link: Link) => Promise<T>, snapshotTs?: bigint): Promise<T> {
    return this.turn.run(1, signal, async () => {
      const wanted = atSnapshot(await this.connection.linkContext(signal), past?.ts ?? snapshotTs);
      const { tidb, login } = this.account;
      await this.held?.configure(wanted);
      const link = this.held ?? (await tidb.open(login, wanted));
      try {
        return await this.transactions.whileBusy(() => work(link));
      } finally {
        if (link !== this.held) void link.release();
      }
    });
  }

  /** The same for a write, whose timestamp it notes if that commits by itself. */
  writeWithLink<T>(context: StatementContext, work: (link: Link) => Promise<T>): Promise<T> {
    return this.withLink(context, async (link) => {
      const result = await work(link);
      if (!this.transactions.isOnTidb) context.progress.commitTs = await this.commitTsOn(link);
      return result;
    });
  }

  dropResults(): void {
    this.services.tidbResults.dropAll(this);
  }

  /**
   * Call it once the transaction has ended. `pinnedBy` stays, so later statements fail rather than lose state
   * unnoticed.
   */
  close(): void {
    this.held?.destroy();
  }

  private async end(link: Link, ending: Ending): Promise<bigint | undefined> {
    try {
      await link.end(ending);
      return ending === 'commit' ? await this.commitTsOn(link) : undefined;
    } finally {
      this.letGo();
    }
  }

  /** On a pinned connection, asking would reset what ROW_COUNT(), FOUND_ROWS() and SHOW WARNINGS give the client. */
  private async commitTsOn(link: Link): Promise<bigint | undefined> {
    return this.pinnedBy ? undefined : link.lastCommitTs();
  }

  private letGo(): void {
    if (this.pinnedBy) return;
    void this.held?.release();
    this.held = undefined;
  }

  /** Readies the transaction for the statement, and gives the snapshot that a read must take, if any. */
  private async enter(
    effect: Effect,
    request: TidbStatement,
    pins: boolean,
    context: StatementContext,
  ): Promise<bigint | undefined> {
    const { transactions } = this;
    const { reason } = request;
    if (['write', 'definition', 'global'].includes(effect)) refuseReadOnlyServer(this.services);
    if (effect === 'write') transactions.refuseReadOnly();
    if (effect === 'definition') await transactions.end('commit', context);
    else if (effect === 'write' || effect === 'lock') await this.join(reason, context);
    else if (pins && transactions.hasDirectWrites)
      await this.join(reason, context); // which refuses
    else if (effect === 'read' && !context.past) return this.snapshotFor(request, pins, context);
    return undefined;
  }

  private async snapshotFor(
    request: TidbStatement,
    pins: boolean,
    context: StatementContext,
  ): Promise<bigint | undefined> {
    const { transactions } = this;
    if (!(await this.readsRows(request, context))) return void transactions.peek();
    const staysOnTidb = pins || this.held !== undefined || context.settings.route === 'tidb';
    if (staysOnTidb && !transactions.hasDirectWrites && (await transactions.keepsSnapshot(context.signal))) {
      if (!transactions.hasRead) await this.join(request.reason, context, { writes: false });
    }
    // A transaction that read before it moved to TiDB keeps that snapshot, and TiDB lays its writes over it.
    if (transactions.isOnTidb) return this.unlessTemporary(request, context);
    const transaction = await transactions.forRead(context.signal);
    if (transaction && this.transactions.hasDirectWrites && (await this.maySeeWrites(request, transaction, context))) {
      const problem = `${request.reason}, and TiDB cannot see what this transaction has written directly`;
      throw new TiflightError('invalid', problem, {
        remedy: "Commit first, or SET tiflight_route = 'tidb' before the first write",
      });
    }
    if (transactions.snapshotTs) transaction?.noteRead();
    return this.unlessTemporary(request, context);
  }

  /**
   * The snapshot to read at, or nothing for temporary tables. TiDB cannot read those at a snapshot, and need not, since
   * no other connection can change them.
   */
  private async unlessTemporary(
    { statement, reason }: TidbStatement,
    { signal }: StatementContext,
  ): Promise<bigint | undefined> {
    const { snapshotTs } = this.transactions;
    const transaction = this.transactions.peek();
    if (snapshotTs === undefined || !transaction || !this.held) return snapshotTs;
    const schema = await transaction.schema(signal);
    const current = (await this.connection.linkContext(signal)).database ?? '';
    const kinds = new Set<string>();
    for (const { database = current, name } of storedTableNamesIn(statement)) {
      const found = schema.findDatabase(database);
      kinds.add(
        found ? ((await schema.findTable(found, name))?.kind ?? (this.pinnedBy ? 'temporary' : 'table')) : 'table',
      );
    }
    if (!kinds.has('temporary')) return snapshotTs;
    if (kinds.size > 1) throw cannotMove(`${reason}, it reads a temporary table beside others`, 'read');
    return undefined;
  }

  /** Whether the statement reads table rows. A listing does not, and the snapshot would hide newer tables from it. */
  private async readsRows({ statement, tokens }: TidbStatement, { signal }: StatementContext): Promise<boolean> {
    if (statement.kind === 'other') return tokens[0].key !== 'SHOW';
    if (isShow(statement) || hasAsOf(statement)) return false;
    const current = (await this.connection.linkContext(signal)).database ?? '';
    return tableNamesIn(statement).some(({ database = current }) => foldName(database) !== 'information_schema');
  }

  private async maySeeWrites({ statement }: TidbStatement, transaction: Transaction, { signal }: StatementContext) {
    if (statement.kind === 'other' || this.held) return true;
    const schema = await transaction.schema(signal);
    const current = (await this.connection.linkContext(signal)).database ?? '';
    for (const { database = current, name } of tableNamesIn(statement)) {
      if (transaction.ownTables.find(database, name)) return true;
      const found = isSystemSchema(database) ? undefined : schema.findDatabase(database);
      const table = found && (await schema.findTable(found, name));
      if (table && (table.kind === 'view' || transaction.hasWritten(table))) return true;
    }
    return false;
  }

  private executeEach(sql: string, parameterRows: Constant[][], context: StatementContext): Promise<WriteResult> {
    const { signal } = context;
    return this.writeWithLink(context, (link) =>
      link.atomically(signal, async () => {
        let result: WriteResult = { affected: 0 };
        for (const parameters of parameterRows)
          result = bothWrites(result, await link.write({ sql, parameters, signal }));
        return result;
      }),
    );
  }

  /** The protocol does not tell a vector's dimensions, which are part of its Arrow type. */
  private withDimensions(columns: TidbColumn[], signal: AbortSignal): Promise<ResultColumn[]> {
    const complete = async ({ storedName, ...column }: TidbColumn): Promise<ResultColumn> => {
      if (familyOf(column.type) !== 'vector' || !column.origin) return column;
      const schema = await this.services.catalog.latest(signal);
      const database = schema.findDatabase(column.origin.database);
      const table = database && (await schema.findTable(database, column.origin.table));
      const stored = table?.columns.find(({ name }) => foldName(name) === foldName(storedName))?.type;
      return stored?.code === column.type.code
        ? { ...column, type: { ...column.type, length: stored.length } }
        : column;
    };
    return Promise.all(columns.map(complete));
  }
}

export const atSnapshot = (wanted: LinkContext, ts: bigint | undefined): LinkContext =>
  ts === undefined ? wanted : { ...wanted, variables: { ...wanted.variables, tidb_snapshot: String(ts) } };

function forgotten(construct: string): TiflightError {
  const problem = `${construct} tells of earlier statements, which did not run on one TiDB connection`;
  return new TiflightError('unsupported', problem, {
    remedy: 'Pin the connection to TiDB before them, with SET @pinned = 1',
  });
}
