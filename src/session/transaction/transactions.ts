import { randomBytes } from 'node:crypto';
import { equalBytes } from '../../codec/bytes.js';
import { isDeadlock, isLostRace } from '../../kv/errors.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { outcomeOf } from '../../telemetry/traces.js';
import { Semaphore } from '../../util/semaphore.js';
import { refuseReadOnlyServer } from '../../write/read-only.js';
import type { WriteServices } from '../../write/services.js';
import { TemporaryTables } from '../../write/temporary/tables.js';
import { Transaction } from '../../write/transaction/transaction.js';
import { nextId } from '../running/ids.js';
import type { StatementContext } from '../statement-context.js';
import { type SavepointStep, Savepoints, unknownSavepoint } from './savepoints.js';
import {
  cannotMove,
  type Ending,
  type EndOnTidb,
  expiredSnapshot,
  type Isolation,
  type LiveState,
  type OpenTransaction,
  refusalIn,
  strayCommit,
  type TransactionEvent,
  type TransactionState,
} from './state.js';

/** `isLast` says that the transaction commits as soon as the work is done. */
export type Work<Result> = (transaction: Transaction, isLast: boolean) => Promise<Result>;

/** What TiDB must know to take a transaction over. */
export interface Handover {
  isolation: Isolation;
  /** The statements that set its savepoints again. */
  savepoints: string[];
}

/** Few, since each one sends the whole write again. */
const AUTOCOMMIT_ATTEMPTS = 3;

const NONE: TransactionState = { kind: 'none' };

/**
 * A connection's transaction, whether Flight SQL's actions or SQL text began it. It is in one of the states of state.ts,
 * and this class makes the moves between them. The rows that it has written are in write/transaction/.
 */
export class Transactions {
  lastCommitTs: bigint | undefined;
  /** Their loads are part of the transaction. */
  readonly temporaryTables = new TemporaryTables();
  /** What SET has chosen for every transaction, and for the next one only. */
  readonly chosenIsolation: { always?: Isolation | undefined; once?: Isolation | undefined } = {};
  /** Called before the transaction first holds resources (`isHolding`). It throws if too many transactions do. */
  beforeHolding = (): void => {};
  onEvent = (_event: TransactionEvent): void => {};
  /**
   * Set while a client that is known only by its socket has begun no transaction here. It may have begun one before the
   * gateway restarted, so a COMMIT from it must not report success.
   */
  mayHaveForgotten = false;
  private state = NONE;
  /** The id that Flight SQL's BeginTransaction gave. While it is set, autocommit counts as off. */
  private flightId: Uint8Array | undefined;
  private isAutocommit = true;
  /** A lock that writes, commits and rollbacks take. Reads do not. */
  private readonly turn = new Semaphore(1);
  private idleTimer: NodeJS.Timeout | undefined;
  /** Nothing while a write, or a statement on TiDB, is at work. */
  private idleSince: number | undefined;

  constructor(
    private readonly services: WriteServices,
    private readonly defaultIsolation = async (_signal: AbortSignal): Promise<Isolation> => 'REPEATABLE-READ',
  ) {}

  get autocommit(): boolean {
    return this.isAutocommit && !this.flightId;
  }

  /** Whether a write would join a transaction, and not commit by itself. */
  get isOpen(): boolean {
    return this.state.kind !== 'none' || !this.autocommit;
  }

  /** Whether the client has asked for a transaction, so that losing this connection must be reported to it. */
  get isWanted(): boolean {
    return !this.autocommit || !['none', 'perhaps-lost'].includes(this.state.kind);
  }

  /** Whether BEGIN has run, or the transaction has written or moved to TiDB. Turning autocommit off is not enough. */
  get hasBegun(): boolean {
    return this.open?.isExplicit === true || this.hasDirectWrites || this.isOnTidb;
  }

  get pastTs(): bigint | undefined {
    return this.open?.transaction.pastTs;
  }

  /** Nothing until a statement has settled it. */
  get isolation(): Isolation | undefined {
    return this.open?.isolation;
  }

  /** The timestamp that the transaction's reads must use. Nothing under READ COMMITTED, or before it has one. */
  get snapshotTs(): bigint | undefined {
    return this.isolation === 'READ-COMMITTED' ? undefined : this.open?.transaction.startTs;
  }

  /** Whether the transaction holds resources: writes, a snapshot or a connection to TiDB. */
  get isHolding(): boolean {
    return this.isOnTidb || this.open?.transaction.holdsAnything === true;
  }

  /** For SHOW TIFLIGHT TRANSACTIONS. Nothing unless it holds resources. */
  get summary() {
    const { open, idleSince } = this;
    if (!open || !this.isHolding) return undefined;
    const now = performance.now();
    return {
      id: open.id,
      state: this.state.kind,
      ageMs: now - open.openedAt,
      idleMs: idleSince === undefined ? undefined : now - idleSince,
      snapshotTs: open.transaction.pastTs ?? open.transaction.startTs,
      locksRows: this.holdsRowLocks,
    };
  }

  get holdsRowLocks(): boolean {
    return this.open?.transaction.holdsRowLocks === true;
  }

  get isOnTidb(): boolean {
    return this.state.kind === 'on-tidb';
  }

  get hasRead(): boolean {
    return this.state.kind === 'reading';
  }

  get hasDirectWrites(): boolean {
    return this.state.kind === 'writing';
  }

  private get idleSeconds(): number {
    return this.services.writeLimits.idleSeconds;
  }

  private get open(): OpenTransaction | undefined {
    return 'open' in this.state ? this.state.open : undefined;
  }

  /** Whether there is a transaction, and it repeats its reads. */
  async keepsSnapshot(signal: AbortSignal): Promise<boolean> {
    const state = this.current();
    return state !== undefined && (await this.settleIsolation(state.open, signal)) === 'REPEATABLE-READ';
  }

  /** Has the rest of the open transaction, if any, run on TiDB. It must have written nothing that TiDB would miss. */
  moveToTidb(
    { reason, writes }: { reason: string; writes: boolean },
    { signal, progress }: StatementContext,
    begin: (handover: Handover) => Promise<EndOnTidb>,
  ): Promise<void> {
    if (!this.isOpen) return Promise.resolve();
    return this.inTurn(signal, async () => {
      const state = await this.toWriteIn();
      if (!state) return;
      progress.transaction = state.open.id;
      if (state.kind === 'on-tidb') {
        state.hasWritten ||= writes;
        return;
      }
      if (state.kind === 'writing') throw cannotMove(reason, 'written');
      if (!this.isHolding) this.beforeHolding();
      const { open } = state;
      if (state.kind === 'unused') await open.transaction.dropSnapshot();
      const handover = { isolation: await this.settleIsolation(open, signal), savepoints: open.savepoints.statements };
      this.state = { kind: 'on-tidb', open, end: await begin(handover), hasWritten: writes };
    });
  }

  refuseReadOnly(): void {
    if (!this.current()?.open.isReadOnly) return;
    throw new TiflightError('invalid', 'Cannot write in a READ ONLY transaction. Commit it first', {
      mysqlCode: MysqlCode.CantExecuteInReadOnlyTransaction,
    });
  }

  /** The open transaction, for a statement that reads no rows. It takes no snapshot, and reports no expired one. */
  peek(): Transaction | undefined {
    this.restartIdleTimer();
    return this.current()?.open.transaction;
  }

  /** The transaction that a statement reads rows in, if any. */
  async forRead(signal: AbortSignal): Promise<Transaction | undefined> {
    if (!(await this.keepsSnapshot(signal))) return this.peek();
    await this.reportExpiredSnapshot();
    const state = this.current();
    if (state?.kind === 'writing' && state.hasLeftTidb) {
      const problem = 'The transaction has read on TiDB and then loaded directly, so it cannot repeat its reads';
      throw new TiflightError('invalid', problem, { remedy: 'Commit first' });
    }
    if (state?.kind === 'unused') {
      await this.takeSnapshot(state.open, signal);
      if (this.state === state) this.state = { kind: 'reading', open: state.open };
    }
    this.restartIdleTimer();
    return state?.open.transaction;
  }

  /** Runs a write in the open transaction, or in autocommit in a transaction of its own. */
  async write<Result>(context: StatementContext, work: Work<Result>): Promise<Result> {
    refuseReadOnlyServer(this.services);
    const byItself = () => this.writeByItself(context, work);
    if (!this.isOpen) return byItself();
    return this.inTurn(context.signal, async () => {
      const state = await this.toWriteIn();
      if (!state) return byItself();
      this.refuseReadOnly();
      return this.writeIn(state, context, work);
    });
  }

  /**
   * The same for work that can run again. As in TiDB, in autocommit it first tries without locks, which is cheaper. If
   * it loses a race it has written nothing, and starts again with them.
   */
  async writeRepeatably<Result>(context: StatementContext, work: Work<Result>): Promise<Result> {
    if (this.isOpen) return this.write(context, work);
    for (let attempt = 1; ; attempt++) {
      try {
        return await this.write(context, (transaction, isLast) => {
          transaction.locksRows = attempt > 1;
          return work(transaction, isLast);
        });
      } catch (error) {
        if (attempt === AUTOCOMMIT_ATTEMPTS || !(isLostRace(error) || isDeadlock(error))) throw error;
      }
    }
  }

  /** Runs a change to the temporary tables, which ties the transaction to no route and no snapshot. */
  changeTemporary<Result>(
    { signal }: StatementContext,
    work: (isPending: boolean) => Promise<Result>,
  ): Promise<Result> {
    return this.inTurn(signal, async () => work((await this.toWriteIn()) !== undefined));
  }

  /**
   * As in TiDB, BEGIN commits any open transaction and takes its snapshot at once. `isRepeatable` overrides the level.
   */
  async begin(
    context: StatementContext,
    options: { isReadOnly: boolean; isRepeatable: boolean },
    pastTs?: bigint,
  ): Promise<void> {
    const { once } = this.chosenIsolation;
    this.startAfresh();
    await this.end('commit', context);
    const isolation = options.isRepeatable ? 'REPEATABLE-READ' : once;
    const open = { ...this.opened(pastTs), isReadOnly: options.isReadOnly, isExplicit: true, isolation };
    this.state = { kind: 'unused', open };
    if (options.isRepeatable) await this.forRead(context.signal);
    else if (await this.keepsSnapshot(context.signal)) await this.takeSnapshot(open, context.signal);
    this.restartIdleTimer();
  }

  end(ending: Ending, context: StatementContext): Promise<void> {
    return this.inTurn(context.signal, async () => {
      const { state } = this;
      if (state.kind === 'perhaps-lost' && ending === 'rollback' && !state.isChained) this.startAfresh();
      else if (state.kind !== 'commit-failed' && state.kind !== 'perhaps-lost') this.state = NONE;
      this.chosenIsolation.once = undefined;
      if (!('open' in state)) {
        if (state.kind !== 'none' && ending === 'commit') throw refusalIn(state, this.idleSeconds);
        return;
      }
      await state.open.savepoints.release();
      const { transaction } = state.open;
      let isCommitted = false;
      let commitTs: bigint | undefined;
      try {
        if (state.kind === 'on-tidb') commitTs = await state.end(ending).finally(() => transaction.close());
        else if (ending === 'rollback') await transaction.close();
        else commitTs = await this.commit(transaction, context).finally(() => transaction.close());
        isCommitted = ending === 'commit';
        this.tell(state, { event: 'transaction', outcome: isCommitted ? 'committed' : 'rolled back', commitTs });
      } catch (error) {
        this.tell(state, { event: 'transaction', outcome: outcomeOf(error) });
        throw error;
      } finally {
        await this.temporaryTables.settle(isCommitted);
      }
    });
  }

  /** As in TiDB, setting a savepoint outside a transaction does nothing. */
  savepoint(
    step: SavepointStep,
    { signal }: StatementContext,
    runOnTidb: (sql: string) => Promise<unknown>,
  ): Promise<void> {
    return this.inTurn(signal, async () => {
      const state = this.current();
      if (state) await state.open.savepoints.run(step, state.kind === 'on-tidb' ? runOnTidb : undefined);
      else if (step.kind !== 'savepoint') throw unknownSavepoint(step.name);
      if (state) this.tell(state, { event: 'savepoint', action: step.kind, name: step.name.slice(0, 64) });
    });
  }

  async setAutocommit(isOn: boolean, context: StatementContext): Promise<void> {
    if (isOn && this.flightId) {
      throw new TiflightError(
        'invalid',
        "The driver has turned autocommit off. Turn it on with the driver's own option",
      );
    }
    this.startAfresh();
    if (isOn && !this.autocommit) await this.end('commit', context);
    this.isAutocommit = isOn;
  }

  /** Costs nothing, since Python's ADBC calls it on connecting and after every commit. */
  beginForFlight(): Uint8Array {
    if (this.isOnTidb || this.open?.transaction.startTs !== undefined) {
      throw new TiflightError(
        'invalid',
        'The connection has a transaction already. End it first, or use another connection',
      );
    }
    this.startAfresh();
    if (this.state.kind === 'commit-failed') this.state = NONE;
    this.flightId = randomBytes(16);
    return this.flightId;
  }

  async endForFlight(id: Uint8Array, ending: Ending, context: StatementContext): Promise<void> {
    if (id.length === 0) throw new TiflightError('invalid', 'EndTransaction needs the id that BeginTransaction gave');
    if (this.state.kind === 'commit-failed' && ending === 'rollback' && equalBytes(id, this.state.flightId)) {
      this.state = NONE;
      return;
    }
    this.checkFlightId(id);
    try {
      await this.end(ending, context);
    } catch (error) {
      await this.turn.run(1, undefined, () => this.rollBack({ kind: 'commit-failed', flightId: id }));
      throw error;
    } finally {
      this.flightId = undefined;
    }
  }

  /** A command without an id joins the connection's transaction too, since ADBC sends none with most. */
  checkFlightId(id: Uint8Array): void {
    if (id.length === 0 || (this.flightId && equalBytes(id, this.flightId))) return;
    const problem = 'Unknown transaction: it has ended, or belongs to another connection or gateway';
    throw new TiflightError('not-found', problem, { remedy: 'Begin a new one' });
  }

  /**
   * For a new connection whose client may believe that it is in a transaction. `settled` is called once it starts
   * afresh.
   */
  suspectLoss(isChained: boolean, settled: () => void): void {
    this.state = { kind: 'perhaps-lost', isChained, settled };
  }

  refuseStrayCommit(): void {
    if (this.mayHaveForgotten && this.state.kind === 'none') throw strayCommit();
  }

  /** Rolls back, once a write in progress has ended. */
  close(): Promise<void> {
    return this.inTurn(undefined, async () => this.open && this.rollBack({ kind: 'rolled-back' }));
  }

  /** Rolls back that transaction, unless it ends first. */
  kill(id: number): Promise<void> {
    return this.inTurn(undefined, async () => {
      if (this.open?.id === id) await this.rollBack({ kind: 'killed' });
    });
  }

  /** Stops the idle timer during work that runs outside `turn`, such as a statement on TiDB. */
  async whileBusy<Result>(work: () => Promise<Result>): Promise<Result> {
    clearTimeout(this.idleTimer);
    this.idleTimer = undefined;
    this.idleSince = undefined;
    return work().finally(() => this.restartIdleTimer());
  }

  /** The client has said what it wants of transactions, so it relies on none from before. */
  private startAfresh(): void {
    this.mayHaveForgotten = false;
    if (this.state.kind !== 'perhaps-lost') return;
    this.state.settled();
    this.state = NONE;
  }

  /** The transaction that the next statement belongs to. With autocommit off there always is one. */
  private current(): LiveState | undefined {
    if (this.state.kind === 'none' && !this.autocommit) this.state = { kind: 'unused', open: this.opened() };
    if (['rolled-back', 'deadlocked', 'killed'].includes(this.state.kind))
      throw refusalIn(this.state, this.idleSeconds);
    return 'open' in this.state ? this.state : undefined;
  }

  private async toWriteIn(): Promise<LiveState | undefined> {
    if (this.state.kind === 'commit-failed' || this.state.kind === 'perhaps-lost')
      throw refusalIn(this.state, this.idleSeconds);
    await this.reportExpiredSnapshot();
    return this.current();
  }

  private async settleIsolation(open: OpenTransaction, signal: AbortSignal): Promise<Isolation> {
    open.isolation ??=
      this.chosenIsolation.once ?? this.chosenIsolation.always ?? (await this.defaultIsolation(signal));
    return open.isolation;
  }

  private async takeSnapshot({ transaction }: OpenTransaction, signal: AbortSignal): Promise<void> {
    if (!this.isHolding) this.beforeHolding();
    await transaction.snapshot(signal);
  }

  /** A reader that has lost its snapshot is told once, and then goes on. */
  private async reportExpiredSnapshot(): Promise<void> {
    const { state } = this;
    const isLost = state.kind === 'reading' && !(await state.open.transaction.isSnapshotProtected());
    if (this.state !== state || !(isLost || state.kind === 'snapshot-expired') || !('open' in state)) return;
    this.state = { kind: 'unused', open: state.open };
    await state.open.transaction.dropSnapshot();
    throw expiredSnapshot(this.idleSeconds);
  }

  private async writeIn<Result>(state: LiveState, context: StatementContext, work: Work<Result>): Promise<Result> {
    const { open } = state;
    const { transaction } = open;
    if (state.kind === 'on-tidb' && state.hasWritten) {
      throw new TiflightError(
        'invalid',
        'The transaction runs on TiDB, and cannot also write directly. Commit it first',
      );
    }
    if (!this.isHolding) this.beforeHolding();
    await this.settleIsolation(open, context.signal);
    context.progress.transaction = open.id;
    const hadSnapshot = transaction.startTs !== undefined;
    await transaction.beginWrite(context.signal);
    transaction.resourceGroup = context.settings.resourceGroup;
    transaction.locksRows = true;
    let result: Result;
    try {
      result = await work(transaction, false);
    } catch (error) {
      // The other transaction goes on only when this one lets go of all its locks.
      if (isDeadlock(error)) await this.rollBack({ kind: 'deadlocked' });
      else if (!hadSnapshot && this.state.kind === 'unused') await transaction.dropSnapshot();
      // It may yet move to TiDB, which would wait for these locks.
      else if (state.kind !== 'writing') await transaction.unlockAll();
      throw error;
    }
    if (state.kind !== 'writing') this.state = { kind: 'writing', open, hasLeftTidb: state.kind === 'on-tidb' };
    if (state.kind === 'on-tidb') await state.end('rollback');
    return result;
  }

  private opened(pastTs?: bigint): OpenTransaction {
    const transaction = new Transaction(this.services, pastTs);
    const savepoints = new Savepoints([transaction, this.temporaryTables]);
    return {
      id: nextId(),
      openedAt: performance.now(),
      transaction,
      savepoints,
      isReadOnly: false,
      isExplicit: false,
      isolation: undefined,
    };
  }

  private async writeByItself<Result>(context: StatementContext, work: Work<Result>): Promise<Result> {
    const { settings, progress } = context;
    const transaction = new Transaction(this.services);
    transaction.resourceGroup = settings.resourceGroup;
    progress.writeSnapshotTs = () => transaction.startTs;
    try {
      const result = await work(transaction, true);
      progress.commitTs = await this.commit(transaction, context);
      return result;
    } finally {
      await transaction.close();
    }
  }

  private async commit(transaction: Transaction, { settings, signal }: StatementContext): Promise<bigint | undefined> {
    transaction.resourceGroup = settings.resourceGroup;
    const commitTs = await transaction.commit(settings, signal);
    this.lastCommitTs = commitTs ?? this.lastCommitTs;
    return commitTs;
  }

  private tell(state: LiveState, event: Omit<TransactionEvent, 'id' | 'isDirect'>): void {
    const isDirect = state.kind === 'writing';
    if (isDirect || state.kind === 'on-tidb') this.onEvent({ id: state.open.id, isDirect, ...event });
  }

  private inTurn<Result>(signal: AbortSignal | undefined, work: () => Promise<Result>): Promise<Result> {
    return this.turn.run(1, signal, () => {
      this.idleSince = undefined;
      return work().finally(() => this.restartIdleTimer());
    });
  }

  private restartIdleTimer(): void {
    clearTimeout(this.idleTimer);
    this.idleTimer = undefined;
    this.idleSince = performance.now();
    if (!this.isHolding) return;
    // A write that was running when the time was up has set a new timer.
    const expireIfStillIdle = async () => this.idleTimer === timer && this.expire();
    const timer: NodeJS.Timeout = setTimeout(
      () => this.turn.run(1, undefined, expireIfStillIdle),
      this.idleSeconds * 1000,
    );
    this.idleTimer = timer.unref();
  }

  /**
   * After the idle timeout, a transaction that has written is rolled back. One that has only read loses its snapshot.
   */
  private async expire(): Promise<void> {
    const { state } = this;
    if (!('open' in state)) return;
    if (state.kind === 'writing' || (state.kind === 'on-tidb' && state.hasWritten)) {
      return this.rollBack({ kind: 'rolled-back' });
    }
    if (state.kind !== 'unused') this.state = { kind: 'snapshot-expired', open: state.open };
    await Promise.all([state.open.transaction.dropSnapshot(), state.kind === 'on-tidb' && state.end('rollback')]);
  }

  private async rollBack(next: TransactionState): Promise<void> {
    const { state } = this;
    this.state = next;
    if (!('open' in state)) return;
    this.tell(state, { event: 'transaction', outcome: next.kind === 'killed' ? 'killed' : 'rolled back' });
    const { transaction, savepoints } = state.open;
    await this.temporaryTables.settle(false);
    await Promise.all([savepoints.release(), transaction.close(), state.kind === 'on-tidb' && state.end('rollback')]);
  }
}
