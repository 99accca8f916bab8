// A direct transaction. Its writes wait in the gateway until it commits, and those that depend on stored rows lock them
// meanwhile (locked-keys.ts). Each statement encodes its rows into
// a write buffer (write-buffer.ts). `apply` settles the duplicate keys (settle.ts) and keeps the sorted
// entries as a stage (stages.ts). Later statements read the stages over a snapshot (view.ts). commit.ts merges the
// stages into one two-phase commit, and own-tables.ts keeps the tables that loads have created.
import type { Schema } from '../../catalog/catalog.js';
import { lastRelease } from '../../catalog/release.js';
import type { Snapshot, SnapshotHold } from '../../kv/cluster.js';
import type { Locked } from '../../kv/commit/row-locks.js';
import { isLostRace } from '../../kv/errors.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import type { SpoolEntry } from '../../spool/entry.js';
import type { Binding } from '../../sql/functions/definition.js';
import { throwIfAborted } from '../../util/abort.js';
import { fullName, hasTiflashReplica, refuseReferenced, refuseUnwritable, type WriteKind } from '../eligibility.js';
import { importRows } from '../import/import-rows.js';
import { skipCachedIds } from '../rows/cached-ids.js';
import { earliest } from '../rows/id-counter.js';
import type { WriteServices } from '../services.js';
import { type Commit, commitWrites, type TableWrites } from './commit.js';
import { findLostUpdate, findTakenInsert, namingRow } from './conflicts.js';
import { namingDuplicates } from './duplicates.js';
import { LentViews } from './lent-views.js';
import { LockedKeys } from './locked-keys.js';
import { OwnTables } from './own-tables.js';
import { checkSchemaUnchanged } from './schema-check.js';
import { allInserted, type Settled, settle } from './settle.js';
import { mergeSorted, type Sorted } from './sorted-streams.js';
import { compacted, entriesOf, releaseAll, retainAll, Stage } from './stages.js';
import { View } from './view.js';
import { type OnDuplicate, WriteBuffer } from './write-buffer.js';

type Writes = ReadonlyMap<number, TableWrites & { bytes: number; lostUpdate: Error | undefined }>;

/** A state that the transaction can go back to, until it is released. */
export interface Savepoint {
  restore(): Promise<void>;
  release(): Promise<void>;
}

/** As TiDB's `pessimistic-txn.max-retry-count`. */
const MOST_ATTEMPTS = 256;
const PROMPT_MS = 1000;

/** A write has locked its rows, and found that some have changed since it read them. */
class RowsChanged extends TiflightError {
  constructor() {
    super('conflict', 'Other transactions kept changing the rows of this statement', {
      remedy: 'It had no effect; try again',
      mysqlCode: MysqlCode.WriteConflict,
    });
  }
}

const stagesOf = (writes: Writes): Stage[] => [...writes.values()].flatMap(({ stages }) => stages);

/**
 * Writes that are spooled in the gateway. It costs nothing until it needs a snapshot.
 * One write at a time; always `close` it.
 */
export class Transaction {
  readonly ownTables: OwnTables;
  readonly lentViews = new LentViews();
  /** For the reads of stored rows that its writes make. Queries and `commit` take theirs from their settings. */
  resourceGroup: string | undefined;
  /**
   * Whether a write that depends on stored rows locks them, as in TiDB's pessimistic mode. Otherwise the commit fails if
   * one of them has changed.
   */
  locksRows = false;
  private locked: LockedKeys | undefined;
  private hasUnlockedChanges = false;
  private isCommitted = false;
  private readonly beganAt = performance.now();
  private start: { snapshot: Snapshot; hold: SnapshotHold } | undefined;
  private starting: Promise<Snapshot> | undefined;
  /** The timestamp at which the write in progress reads stored rows, if that is later than the snapshot. */
  private currentTs: bigint | undefined;
  private firstWriteTs: bigint | undefined;
  /** The ids of the tables that were read at the snapshot, or `any` after a read on TiDB, whose tables are unknown. */
  private readTables: Set<number> | 'any' = new Set();
  private writes: Writes = new Map();
  /** The transaction's only write buffer, if its unique keys are left for TiKV to check at the prewrite. */
  private unchecked: WriteBuffer | undefined;
  /** The transaction is a single statement, which TiDB can still run if the direct commit is refused. */
  private isOneStatement = false;
  private isClosed = false;

  /** With `pastTs` it reads history, and must not write. */
  constructor(
    readonly services: WriteServices,
    readonly pastTs?: bigint,
  ) {
    this.ownTables = new OwnTables(services);
  }

  get startTs(): bigint | undefined {
    return this.start?.snapshot.ts;
  }

  get holdsRowLocks(): boolean {
    return this.locked !== undefined;
  }

  get hasWrites(): boolean {
    return this.writes.size > 0;
  }

  /** Whether it holds a snapshot, written rows or a table of its own. */
  get holdsAnything(): boolean {
    return this.start !== undefined || this.hasWrites || this.ownTables.count > 0;
  }

  hasWritten(table: Table): boolean {
    this.refuseClosed();
    return this.writes.has(table.id);
  }

  /** The first call fixes the transaction's timestamp. */
  snapshot(signal: AbortSignal): Promise<Snapshot> {
    this.refuseClosed();
    this.starting ??= this.takeSnapshot(signal).finally(() => {
      if (!this.start) this.starting = undefined;
    });
    return this.starting;
  }

  /** For a transaction without writes, so that a statement that failed does not leave it in the past. */
  async dropSnapshot(): Promise<void> {
    await this.starting?.catch(() => undefined);
    await this.unlockAll();
    this.start?.hold.release();
    [this.start, this.starting, this.currentTs] = [undefined, undefined, undefined];
    this.readTables = new Set();
  }

  /** False once GC may have passed its snapshot. */
  async isSnapshotProtected(): Promise<boolean> {
    try {
      await this.start?.hold.verify();
      return true;
    } catch (error) {
      if (error instanceof TiflightError && error.kind !== 'unavailable') return false;
      throw error;
    }
  }

  /** As of the transaction's snapshot if it has one, and otherwise now. */
  schema(signal: AbortSignal): Promise<Schema> {
    const { catalog } = this.services;
    return this.start ? catalog.at(this.start.snapshot, signal) : catalog.latest(signal);
  }

  /** Records that a query has read `table` at the snapshot. Without `table`, it may have read any. */
  noteRead(table?: Table): void {
    if (!table) this.readTables = 'any';
    else if (this.readTables !== 'any') this.readTables.add(table.id);
  }

  /** Takes a new timestamp for the next write, which as in TiDB works on the latest rows and not on the snapshot. */
  async beginWrite(signal: AbortSignal): Promise<void> {
    this.currentTs = this.start && (await this.services.cluster.timestamp(signal));
  }

  /** Runs a write, and again on the latest rows if `apply` finds some changed. Those are locked by then. */
  async untilCurrent<Result>(signal: AbortSignal, write: (isRetry: boolean) => Promise<Result>): Promise<Result> {
    for (let attempt = 1; ; attempt++) {
      try {
        return await write(attempt > 1);
      } catch (error) {
        if (!(error instanceof RowsChanged) || attempt === MOST_ATTEMPTS) throw error;
      }
      await this.beginWrite(signal);
    }
  }

  /** Locks ascending keys that the write in progress is about to read, and has it read them as they are then. */
  async lockAhead(table: Table, entries: Sorted<SpoolEntry>, signal: AbortSignal): Promise<void> {
    if ((await this.lock(table, entries, signal)) === 'changed') await this.beginWrite(signal);
  }

  /** The schema that the write in progress sees. */
  currentSchema(signal: AbortSignal): Promise<Schema> {
    const { catalog, cluster } = this.services;
    return this.currentTs ? catalog.at(cluster.snapshot(this.currentTs), signal) : this.schema(signal);
  }

  /** Its writes over the rows at `readTs`, by default those that the write in progress sees. The caller closes it. */
  async view(table: Table, signal: AbortSignal, readTs = this.currentTs): Promise<View> {
    const ts = readTs ?? (await this.snapshot(signal)).ts;
    this.refuseClosed();
    return new View(this.services.cluster.snapshot(ts, this.resourceGroup), this.writes.get(table.id)?.stages ?? []);
  }

  /** Throws for a table that only TiDB can write. The caller fills the buffer, applies it and closes it. */
  newBuffer(
    table: Table,
    binding: Binding,
    onDuplicate: OnDuplicate = 'fail',
    kind: WriteKind = 'insert',
  ): WriteBuffer {
    const release = lastRelease(this.services.cluster);
    refuseUnwritable(table, kind, release);
    this.refuseBesideReplace(table);
    const checkBytes = (bytes: number): void => this.checkBytes(table, bytes);
    const { cutsAtReplacement } = release;
    return new WriteBuffer({ table, binding, onDuplicate, cutsAtReplacement, spool: this.services.spool, checkBytes });
  }

  /**
   * Adds all of the buffer's rows, or throws and adds none. `isLast` says that only `commit` follows, so the check for
   * duplicate keys may be left to TiKV. A buffer made from stored rows needs `untilCurrent`.
   */
  async apply(buffer: WriteBuffer, signal: AbortSignal, isLast = false): Promise<Settled> {
    const { table, stage, rowCount, settings } = buffer;
    this.isOneStatement = isLast;
    this.checkBytes(table, buffer.bytes);
    await stage.spool.finish(() => throwIfAborted(signal));
    if (rowCount === 0) return allInserted(0);
    const onlyInserts = settings.onDuplicate === 'fail' && !buffer.altersRows && !buffer.deduplicates;
    if (isLast && this.writes.size === 0 && onlyInserts) {
      await this.accept(buffer, [stage], signal);
      this.unchecked = buffer;
      return allInserted(rowCount);
    }
    const dependsOnRows = settings.onDuplicate !== 'fail' || buffer.altersRows;
    const locks = dependsOnRows && this.locksRows;
    this.hasUnlockedChanges ||= dependsOnRows && !locks;
    if (!locks || !['replace', 'ignore'].includes(settings.onDuplicate))
      return this.settleAndAccept(buffer, locks, signal);
    await buffer.finishClaims(signal);
    if (buffer.isFromQuery) {
      if ((await this.lock(table, buffer.claims.entries(), signal)) === 'changed') throw new RowsChanged();
      return this.settleAndAccept(buffer, true, signal);
    }
    // Its rows do not depend on the stored ones, so only the settling is done again.
    const { cachedIdsUpTo } = buffer;
    await this.lockAhead(table, buffer.claims.entries(), signal);
    return this.untilCurrent(signal, async () => {
      await buffer.unsettle(cachedIdsUpTo);
      return this.settleAndAccept(buffer, true, signal);
    });
  }

  private async settleAndAccept(buffer: WriteBuffer, locks: boolean, signal: AbortSignal): Promise<Settled> {
    const { table, stage, settings } = buffer;
    const view = await this.view(table, signal);
    const victims = new Stage(settings.spool);
    try {
      // Its earlier rows were encoded for the definition of their time.
      const encodedFor = new Set([table, this.writes.get(table.id)?.table ?? table]);
      if (!this.ownTables.has(table) && !this.isPrompt)
        for (const it of encodedFor) await checkSchemaUnchanged(view.snapshot, it, signal);
      if (buffer.altersRows && !this.isPrompt) await refuseReferenced(await this.currentSchema(signal), table);
      const settled = await namingDuplicates(buffer, () => settle(buffer, view, victims, signal));
      this.checkBytes(table, buffer.bytes + victims.bytes);
      const stages = victims.bytes > 0 ? [victims, stage] : [stage];
      const lostUpdate = locks ? await this.lockWritten(buffer, stages, view, signal) : undefined;
      await this.accept(buffer, stages, signal, lostUpdate);
      return settled;
    } finally {
      await Promise.all([view.close(), victims.release()]);
    }
  }

  /**
   * Also locks the rows that were found as they should be: another client may have just made them so. Gives the error
   * that the commit must end in, if the write would lose an update.
   */
  private async lockWritten(
    buffer: WriteBuffer,
    stages: Stage[],
    view: View,
    signal: AbortSignal,
  ): Promise<Error | undefined> {
    const { table, locks, setColumns: columns } = buffer;
    await locks.spool.finish(() => throwIfAborted(signal));
    const entries = () => mergeSorted([...stages, locks].map((stage) => stage.entries()));
    if ((await this.lock(table, entries(), signal)) === 'changed') throw new RowsChanged();
    const taken = this.writes.has(table.id) && (await findTakenInsert(entries(), view, signal));
    if (taken) throw namingRow(taken, [table]);
    const [read, latest] = [this.start?.snapshot, view.snapshot];
    if (!read || read.ts === latest.ts || !this.hasRead(table)) return undefined;
    return findLostUpdate(entries(), { table, columns, read, latest, signal });
  }

  private async lock(table: Table, entries: Sorted<SpoolEntry>, signal: AbortSignal): Promise<Locked> {
    // Nobody else knows an import's table, and no commit would take the locks away.
    if (this.ownTables.imports(table)) return 'unchanged';
    const readTs = this.currentTs ?? (await this.snapshot(signal)).ts;
    this.locked ??= await LockedKeys.begin(this.services, table, readTs, this.resourceGroup, signal);
    return this.locked.add(table, entries, readTs, signal).catch((error) => Promise.reject(namingRow(error, [table])));
  }

  /** One statement that has only just looked at the schema, which its commit checks again. */
  private get isPrompt(): boolean {
    return this.isOneStatement && performance.now() - this.beganAt < PROMPT_MS;
  }

  private hasRead({ id }: Table): boolean {
    return this.readTables === 'any' || this.readTables.has(id);
  }

  /** Forgets what was written to a table that a load has replaced. */
  async forget(table: Table): Promise<void> {
    const others = new Map([...this.writes].filter(([id]) => id !== table.id));
    retainAll(stagesOf(others));
    await this.become(others);
  }

  savepoint(): Savepoint {
    const { writes } = this;
    const ownIds = this.ownTables.ids;
    const stages = retainAll(stagesOf(writes));
    return {
      restore: async () => {
        retainAll(stages);
        await this.become(writes);
        await this.ownTables.discard(({ id }) => !ownIds.includes(id));
      },
      release: () => releaseAll(stages),
    };
  }

  /** Gives the commit timestamp, if there were rows to write. Whatever happens, only `close` may follow. */
  async commit(
    settings: Commit['settings'],
    signal: AbortSignal,
    receipt?: Commit['receipt'],
  ): Promise<bigint | undefined> {
    const imports = [...this.writes.values()].filter(({ table }) => this.ownTables.imports(table));
    const writes = [...this.writes.values()].filter((it) => !imports.includes(it));
    const importTs = await importRows(this.services, { writes: imports, settings, signal }, this.unchecked);
    const commitTs = writes.length > 0 ? await this.commitRows({ writes, settings, signal, receipt }) : importTs;
    await this.ownTables.swapIn(signal);
    return commitTs;
  }

  /** Rolls back, unless it has committed. */
  async close(): Promise<void> {
    this.isClosed = true;
    await this.dropSnapshot();
    await this.lentViews.recall();
    await this.become(new Map());
    await this.ownTables.discard();
  }

  /**
   * Reads take no lock, so a transaction may end while one is planned. That read would miss the transaction's writes.
   */
  private refuseClosed(): void {
    if (this.isClosed) throw new TiflightError('conflict', 'The transaction ended during the statement. Run it again');
  }

  private async takeSnapshot(signal: AbortSignal): Promise<Snapshot> {
    const { cluster } = this.services;
    const ts = this.pastTs ?? (await cluster.timestamp(signal));
    // Hold GC one below the timestamp, since GC rolls back a transaction that began at its safe point.
    this.start = { snapshot: cluster.snapshot(ts), hold: await cluster.holdSnapshot(this.pastTs ?? ts - 1n, signal) };
    return this.start.snapshot;
  }

  private async commitRows(commit: Omit<Commit, 'startTs'>): Promise<bigint> {
    const { unchecked } = this;
    const run = () => this.commitUntilSettled(commit);
    try {
      const commitTs = await (unchecked ? namingDuplicates(unchecked, run) : run());
      this.isCommitted = true;
      return commitTs;
    } catch (failure) {
      const error = namingRow(
        failure,
        commit.writes.map(({ table }) => table),
      );
      if (!(error instanceof TiflightError)) throw error;
      if (error.kind === 'needs-tidb' && !this.isOneStatement) throw rolledBack(error);
      if (error.kind !== 'undetermined') throw error;
      const [staged] = this.ownTables.staged;
      if (!staged) this.ownTables.keepCreated();
      throw staged ? unchanged(staged, error) : error;
    }
  }

  /** Plain inserts that lose a race go again under locks. They then succeed, or meet the other's row and name it. */
  private async commitUntilSettled(commit: Omit<Commit, 'startTs'>): Promise<bigint> {
    const { services } = this;
    const { writes, signal } = commit;
    for (const { lostUpdate } of this.writes.values()) if (lostUpdate) throw lostUpdate;
    if (!this.locked) {
      // TiKV fails the commit if a key has changed since this. The new values may depend on what the snapshot showed.
      const hasReadThem = writes.some(({ table }) => this.hasRead(table));
      const startTs =
        (hasReadThem ? this.startTs : (this.firstWriteTs ?? this.startTs)) ??
        (await services.cluster.timestamp(signal));
      try {
        return await commitWrites(services, { ...commit, startTs });
      } catch (error) {
        if (!isLostRace(error) || this.hasUnlockedChanges) throw error;
      }
    }
    // Only inserts are still without locks, and the prewrite checks that their keys are free.
    await this.beginWrite(signal);
    for (const { table, stages } of writes) await this.lock(table, entriesOf(stages), signal);
    const { locked } = this;
    if (!locked || this.hasUnlockedChanges)
      throw new TiflightError('internal', 'A transaction has locked only some of its changes');
    return commitWrites(services, { ...commit, locked, startTs: locked.locks.primary.startTs });
  }

  /** For a transaction without writes, or one that is over. */
  async unlockAll(): Promise<void> {
    const { locked } = this;
    this.locked = undefined;
    await locked?.close(this.isCommitted);
  }

  private async accept(buffer: WriteBuffer, added: Stage[], signal: AbortSignal, lostUpdate?: Error): Promise<void> {
    const { table, cachedIdsUpTo } = buffer;
    if (cachedIdsUpTo > 0n && !this.ownTables.has(table))
      await skipCachedIds(this.services, table, cachedIdsUpTo, signal);
    const before = this.writes.get(table.id);
    const others = new Map([...this.writes].filter(([id]) => id !== table.id));
    const stages = await compacted([...(before?.stages ?? []), ...added], this.services.spool, signal);
    retainAll(stagesOf(others));
    this.firstWriteTs ??= this.currentTs ?? this.startTs;
    const bytes = (before?.bytes ?? 0) + buffer.bytes;
    const idsReservedAt = earliest([before?.idsReservedAt, buffer.idsReservedAt]);
    await this.become(
      others.set(table.id, {
        table,
        stages,
        bytes,
        idsReservedAt,
        lostUpdate: before?.lostUpdate ?? lostUpdate,
        altersRows: before?.altersRows || buffer.altersRows,
      }),
    );
  }

  /** Replaces the writes, and releases the old stages. The caller has retained the new ones. */
  private async become(writes: Writes): Promise<void> {
    const old = this.writes;
    this.writes = writes;
    await releaseAll(stagesOf(old));
  }

  private checkBytes(table: Table, added: number): void {
    const writes = [...this.writes.values()];
    const { transactionBytes, tiflashTransactionBytes } = this.services.writeLimits;
    const hasTiflash = [table, ...writes.map((it) => it.table)].some(hasTiflashReplica);
    const limit = hasTiflash ? Math.min(transactionBytes, tiflashTransactionBytes) : transactionBytes;
    if (writes.reduce((sum, { bytes }) => sum + bytes, added) <= limit) return;
    const flag = limit === transactionBytes ? '--max-transaction-mib' : '--max-tiflash-transaction-mib';
    const remedy = `Write less at a time, load in chunks with tiflight_chunk_rows, or raise ${flag}`;
    throw new TiflightError('exhausted', `Transaction is too large: the limit is ${limit} bytes`, {
      remedy,
      mysqlCode: MysqlCode.TxnTooLarge,
    });
  }

  /**
   * Rows commit first and tables are swapped afterwards, so a replace and another write could not be atomic together.
   */
  private refuseBesideReplace(table: Table): void {
    const { staged } = this.ownTables;
    const written = [table, ...[...this.writes.values()].map((it) => it.table)];
    const other = written.find((it) => !staged.some((replacement) => fullName(replacement) === fullName(it)));
    if (staged.length === 0 || !other) return;
    const problem = `One transaction cannot both replace '${fullName(staged[0])}' and write to '${fullName(other)}'`;
    throw new TiflightError('unsupported', problem, {
      remedy: 'Commit between the two, or DELETE the rows and append',
    });
  }
}

/**
 * Left as `needs-tidb`, the error would send the COMMIT alone to TiDB, which has none of the rows and would succeed.
 */
function rolledBack(cause: TiflightError): TiflightError {
  const remedy = "Nothing was written; run the transaction again, with tiflight_route = 'tidb' if this lasts";
  return cause.with({ kind: 'conflict', remedy });
}

/** Whether a staging table's commit went through does not matter if the table is never swapped in. */
function unchanged(table: Table, cause: unknown): TiflightError {
  const message = `The cluster did not confirm the new rows, so '${fullName(table)}' is unchanged. Try again.`;
  return new TiflightError('unavailable', message, { cause });
}
