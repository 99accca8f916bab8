import type { FieldPacket, Query, ResultSetHeader } from 'mysql2';
import type { TimeZone } from '../codec/time-zone.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import type { WriteResult } from '../model/write-result.js';
import { abortError, onAbort } from '../util/abort.js';
import { WakeUps } from '../util/wake-ups.js';
import { resultColumnOf, type TidbColumn, withShownScale } from './columns.js';
import { countWarnings } from './warnings.js';

/** Each cell as the protocol carries it. */
type RawRow = (Buffer | null)[];

interface ReplyOptions {
  isBinary: boolean;
  /**
   * Whether it is a SET. The warnings of other statements without rows are not inspected: they have written by then.
   */
  isAssignment: boolean;
  timeZone: TimeZone;
  flow: { pause(): void; resume(): void };
  kill(): Promise<void>;
  explain(error: unknown): TiflightError;
  /** Run if the rows came with warnings, before the connection is free. Gives the error that they amount to, if any. */
  inspectWarnings: (() => Promise<TiflightError | undefined>) | undefined;
}

const PAGE_BYTES = 1 << 20;
/** The most that is kept of a result whose statement must end before it is fetched. */
const SETTLED_BYTES = 32 << 20;
/** About what a Buffer object takes. */
const CELL_BYTES = 100;

/** TiDB's answer to one statement. It reads a page ahead, and then leaves the rest in the socket. */
export class Reply {
  columns: TidbColumn[] | undefined;
  result: WriteResult = { affected: 0 };
  /** What an INSERT of several rows says of them: with ON DUPLICATE KEY UPDATE, how many stored rows it changed. */
  duplicates = 0;
  /** Resolves when the connection is free for another statement. */
  readonly ended: Promise<void>;
  private rows: RawRow[] = [];
  private bytes = 0;
  private assignmentWarnings = 0;
  private isEnded = false;
  private isSettling = false;
  private failure: TiflightError | undefined;
  /** Why the rows were discarded. The statement itself may still succeed. */
  private loss: TiflightError | undefined;
  private killing: Promise<void> | undefined;
  private readonly changes = new WakeUps();

  constructor(
    command: Query,
    readonly source: ReplyOptions,
  ) {
    command.on('fields', (fields: unknown) => {
      this.columns ??= (fields as FieldPacket[] | undefined)?.map(resultColumnOf);
    });
    command.on('result', (result: unknown) => this.receive(result as RawRow | ResultSetHeader));
    command.on('error', (error) => this.fail(error));
    const warningCount = countWarnings(command);
    command.on('end', () => void this.conclude(warningCount() + this.assignmentWarnings));
    // A KILL that is still under way would hit the next statement.
    this.ended = this.until(() => this.isEnded).then(() => this.killing);
  }

  async started(signal: AbortSignal | undefined): Promise<void> {
    await this.wait(signal, () => this.isEnded || this.bytes >= PAGE_BYTES);
  }

  /** The columns, with decimal types widened to fit the rows read so far. */
  shownColumns(): TidbColumn[] | undefined {
    return this.columns?.map((column, at) => withShownScale(column, () => this.rows.map((row) => row[at])));
  }

  /** Lets the statement run to its end. */
  async settle(signal: AbortSignal | undefined): Promise<void> {
    void this.makeWay();
    await this.wait(signal, () => this.isEnded);
  }

  /** Takes the rest of the result off the connection. */
  makeWay(): Promise<void> {
    this.isSettling = true;
    if (!this.isEnded) this.source.flow.resume();
    return this.ended;
  }

  /** Can be read once. Stopping early kills the statement. */
  async *pages(signal: AbortSignal | undefined): AsyncGenerator<RawRow[]> {
    const stopListening = onAbort(signal, (error) => this.cancel(error));
    try {
      for (let isLast = false; !isLast; ) {
        await this.started(undefined);
        if (this.loss) throw this.loss;
        const { rows } = this;
        [this.rows, this.bytes, isLast] = [[], 0, this.isEnded];
        if (!isLast) this.source.flow.resume();
        if (rows.length > 0) yield rows;
      }
    } finally {
      stopListening();
      this.cancel();
    }
  }

  cancel(
    reason = new TiflightError('cancelled', 'The result was given up', { mysqlCode: MysqlCode.QueryInterrupted }),
  ): void {
    this.drop(reason);
    if (this.isEnded) return;
    this.killing ??= this.source.kill();
    this.source.flow.resume();
  }

  fail(error: unknown): void {
    if (this.isEnded) return;
    this.finish();
    this.failure = this.source.explain(error);
  }

  private async wait(signal: AbortSignal | undefined, isReady: () => boolean): Promise<void> {
    const stopListening = onAbort(signal, (error) => this.cancel(error));
    await this.until(isReady).finally(stopListening);
    if (this.failure) throw this.failure;
    // A killed SLEEP returns a row.
    if (signal?.aborted && this.columns) throw abortError(signal);
  }

  private receive(result: RawRow | ResultSetHeader): void {
    if (!Array.isArray(result)) {
      this.result = writeResultOf(result);
      this.duplicates = Number(/Duplicates: (\d+)/.exec(result.info)?.[1] ?? 0);
      if (this.source.isAssignment) this.assignmentWarnings = result.warningStatus;
    } else if (!this.loss) this.keep(result);
  }

  private keep(row: RawRow): void {
    this.rows.push(row);
    for (const cell of row) this.bytes += CELL_BYTES + (cell?.length ?? 0);
    if (this.bytes < PAGE_BYTES) return;
    if (!this.isSettling) this.source.flow.pause();
    else if (this.bytes > SETTLED_BYTES) this.drop(tooLargeToKeep());
    this.changes.wake();
  }

  private drop(reason: TiflightError): void {
    this.loss ??= reason;
    [this.rows, this.bytes] = [[], 0];
  }

  private async conclude(warnings: number): Promise<void> {
    const { inspectWarnings, flow } = this.source;
    if (warnings > 0 && inspectWarnings && !this.isEnded && !this.loss) {
      flow.resume();
      this.failure = await inspectWarnings().catch((error) => this.source.explain(error));
    }
    this.finish();
  }

  private finish(): void {
    this.isEnded = true;
    this.changes.wake();
  }

  private async until(isReady: () => boolean): Promise<void> {
    while (!isReady()) await this.changes.wait();
  }
}

function writeResultOf({ affectedRows, insertId, info }: ResultSetHeader): WriteResult {
  const [, matched] = /Rows matched: (\d+)/.exec(info) ?? [];
  return {
    affected: Number(affectedRows),
    matched: matched === undefined ? undefined : Number(matched),
    // mysql2 gives a signed id, which above 2^53 is text, or a number that only prints as the id.
    insertId: BigInt.asUintN(64, BigInt(String(insertId))) || undefined,
  };
}

function tooLargeToKeep(): TiflightError {
  const problem = 'The statement has run, but its result was too large to keep while its TiDB connection went on';
  return new TiflightError('exhausted', problem, {
    remedy: 'Fetch each result before the next statement, or select less',
  });
}
