import { TiflightError } from '../../model/errors.js';
import { tableLabel } from '../../telemetry/bounded-labels.js';
import { metrics } from '../../telemetry/metrics.js';
import { outcomeOf } from '../../telemetry/traces.js';
import type { Services } from '../services.js';
import type { StatementContext } from '../statement-context.js';
import type { TransactionEvent } from '../transaction/state.js';
import { MOST_TABLES, type Subject } from './subject.js';

/** What a write has done, beyond what its context tells. */
interface Written {
  rows: number | undefined;
  /** In place of `committed` or `pending`. */
  outcome?: string;
  commitTs?: string | null;
  upload?: string;
}

const deniedSubjects = new WeakMap<AbortSignal, Subject>();

export const isDenial = (error: unknown): error is TiflightError =>
  error instanceof TiflightError && error.kind === 'denied';

/** What the call with this signal was denied. flight/ writes the line, since it sees the denials of every verb. */
export const deniedSubjectOf = (signal: AbortSignal): Subject | undefined => deniedSubjects.get(signal);

/** Writes one connection's lines of the audit trail. */
export class AuditTrail {
  /** The socket of the connection's latest call. */
  address = '';
  /** The sum of the open transaction's writes, for the line that tells its end. */
  private pending: { id: number; tables: Set<string>; rows: number } | undefined;

  constructor(private readonly services: Pick<Services, 'audit' | 'user'>) {}

  /** For work that writes nothing. */
  async checking<Result>(subject: () => Subject, { signal }: StatementContext, work: () => Promise<Result>) {
    try {
      return await work();
    } catch (error) {
      if (isDenial(error)) deniedSubjects.set(signal, subject());
      throw error;
    }
  }

  /** `isWrite` is asked afterwards, when the route is known, and told the error if there is one. */
  async writing<Result>(
    subject: () => Subject,
    context: StatementContext,
    work: () => Promise<Result>,
    writtenBy: (result: Result) => Written,
    isWrite: (error?: unknown) => boolean = () => true,
  ): Promise<Result> {
    const { address } = this;
    // Each chunk of a load commits by itself, under the same context.
    context.progress.commitTs = undefined;
    let result: Result;
    try {
      result = await this.checking(subject, context, work);
    } catch (error) {
      if (!isDenial(error) && isWrite(error))
        this.record(address, subject(), context, { rows: undefined, outcome: outcomeOf(error) });
      throw error;
    }
    if (isWrite()) this.record(address, subject(), context, writtenBy(result));
    return result;
  }

  transactionEvent({ id, isDirect, event, commitTs, ...details }: TransactionEvent): void {
    const own = this.pending?.id === id ? this.pending : undefined;
    // A transaction on TiDB may have only locked rows.
    if (!own && !isDirect) return;
    const sum = event === 'transaction' && own && { tables: [...own.tables], rows: own.rows };
    const line = { user: this.user, address: this.address, transaction: id, ...sum, ...details };
    this.services.audit.info({ ...line, commitTs: commitTs?.toString() }, event);
  }

  private get user(): string {
    return this.services.user?.name ?? '';
  }

  private record(address: string, subject: Subject, { progress }: StatementContext, written: Written): void {
    const { transaction } = progress;
    const route = progress.route === 'tidb' ? 'tidb' : 'direct';
    const outcome = transaction === undefined ? 'committed' : 'pending';
    const line = { user: this.user, address, ...subject, route, transaction, outcome };
    this.services.audit.info({ ...line, commitTs: progress.commitTs?.toString(), ...written }, 'write');
    const { rows } = written;
    if (rows === undefined || written.outcome !== undefined) return;
    if (transaction !== undefined) this.addPending(transaction, subject.tables, rows);
    if (rows > 0 && subject.tables.length === 1)
      metrics?.count('table_rows_written', rows, { table: tableLabel(subject.tables[0].toLowerCase()) });
  }

  private addPending(id: number, tables: string[], rows: number): void {
    if (this.pending?.id !== id) this.pending = { id, tables: new Set(), rows: 0 };
    this.pending.rows += rows;
    for (const table of tables) if (this.pending.tables.size < MOST_TABLES) this.pending.tables.add(table);
  }
}
