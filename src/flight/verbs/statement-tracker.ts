import type { RecordBatch } from 'apache-arrow';
import { Message } from 'apache-arrow/fb/message';
import { RecordBatch as BatchHeader } from 'apache-arrow/fb/record-batch';
import { ByteBuffer } from 'flatbuffers';
import { flight } from '#proto';
import type { Logins } from '../../auth/logins.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { TidbResults } from '../../session/routing/tidb-results.js';
import { processCommandOf } from '../../session/running/commands.js';
import type { Activity } from '../../session/running/overseen.js';
import { withoutLiterals } from '../../session/running/redact.js';
import type { RunningStatement } from '../../session/running/statement.js';
import type { Session, Upload } from '../../session/session.js';
import {
  noProgress,
  type Route,
  type StatementContext,
  type StatementProgress,
} from '../../session/statement-context.js';
import type { ParsedStatement, StatementResult } from '../../session/statements/result.js';
import type { Transactions } from '../../session/transaction/transactions.js';
import { isDml } from '../../sql/ast/statement-kinds.js';
import { userLabel } from '../../telemetry/bounded-labels.js';
import { metrics } from '../../telemetry/metrics.js';
import { activeSpan } from '../../telemetry/traces.js';
import { pulling } from '../../util/pull.js';
import type { Cancellations } from '../tickets/cancellations.js';
import type { Subject } from '../tickets/tickets.js';
import type { ServerCall } from '../transport/calls.js';
import { progressOf, traceIdOf } from '../transport/observed-calls.js';

type Target = Pick<Upload, 'database' | 'table'>;

/** Ties the calls of one statement together: the one that brings it, and the DoGets of its tickets. */
export class StatementTracker {
  /** While set, only what ends a transaction, or lists or kills statements, is taken. */
  isDraining = false;
  private readonly ofCall = new WeakMap<ServerCall, RunningStatement>();

  constructor(
    private readonly activity: Activity,
    private readonly logins: Logins,
    private readonly cancellations: Cancellations,
    private readonly tidbResults: TidbResults,
  ) {}

  async execute(
    session: Session,
    parsed: ParsedStatement,
    context: StatementContext,
    call: ServerCall,
  ): Promise<StatementResult> {
    const { sql, options, statement } = parsed;
    if (statement.kind !== 'commit' && statement.kind !== 'rollback' && !processCommandOf(parsed)) this.admit();
    const running = this.begin(call, () => withoutLiterals(sql, options), context.progress, session.transactions);
    if (isDml(statement)) running.progress.route = 'write';
    const outcome = await session.execute(parsed, context).finally(() => this.activity.snapshots.noteReads(running));
    if (outcome.kind === 'done') wrote(running, outcome.affectedRows);
    return outcome;
  }

  async ingest(session: Session, upload: Upload, context: StatementContext, call: ServerCall): Promise<number> {
    const running = this.beginLoad('load into', upload, call, context.progress, session.transactions);
    const rows = await session.ingest({ ...upload, batches: received(upload.batches, running, call) }, context);
    wrote(running, rows);
    return rows;
  }

  /** Tracks an upload, whose rows are received now and written by a later call. */
  receiving(what: string, upload: Upload, call: ServerCall): Upload {
    return { ...upload, batches: received(upload.batches, this.beginLoad(what, upload, call), call) };
  }

  /** Tracks the write of rows that were uploaded earlier. */
  async writing<Result extends { rows: number }>(
    what: string,
    target: Target,
    call: ServerCall,
    work: () => Promise<Result>,
  ) {
    const running = this.beginLoad(what, target, call);
    const result = await work();
    wrote(running, result.rows);
    return result;
  }

  /** The call's statement goes on until that many tickets have been read. */
  issued(subject: Subject, tickets: number, call: ServerCall): void {
    const running = this.ofCall.get(call);
    if (running) this.expect(running, subject, tickets);
  }

  /** Counts the frames of one ticket towards its statement. */
  async *sending(
    subject: Subject,
    call: ServerCall,
    frames: (progress: StatementProgress) => AsyncIterable<Uint8Array>,
  ) {
    let running = this.activity.statements.ofResult(subject.resultId);
    if (running) this.attach(running, call);
    else {
      running = this.begin(call, () => '(a ticket from earlier, or from another gateway)');
      this.expect(running, subject, 1);
    }
    running.read(call);
    try {
      for await (const frame of frames(running.progress)) {
        sent(running, frame);
        yield frame;
      }
    } finally {
      activeSpan()?.setAttribute('tiflight.route', running.progress.route);
    }
  }

  private admit(): void {
    if (!this.isDraining) return;
    throw new TiflightError('unavailable', 'The server is shutting down. Connect again', {
      mysqlCode: MysqlCode.ServerShutdown,
    });
  }

  private beginLoad(
    what: string,
    { database, table }: Target,
    call: ServerCall,
    progress?: StatementProgress,
    transactions?: Transactions,
  ): RunningStatement {
    this.admit();
    const target = [database, table].filter(Boolean).join('.').slice(0, 200);
    const running = this.begin(call, () => `(${what} ${target})`, progress, transactions);
    running.state = 'loading';
    running.progress.route = 'write';
    return running;
  }

  private begin(
    call: ServerCall,
    text: () => string,
    progress = noProgress(),
    transactions?: Transactions,
  ): RunningStatement {
    const user = this.logins.of(call).user?.name ?? '';
    const running = this.activity.statements.begin(
      { user, peer: call.peer, traceId: traceIdOf(call), text, transactions },
      progress,
    );
    activeSpan()?.setAttributes({ 'db.query.text': text(), 'user.name': user });
    this.attach(running, call);
    return running;
  }

  private attach(running: RunningStatement, call: ServerCall): void {
    activeSpan()?.setAttribute('tiflight.statement.id', running.id);
    this.ofCall.set(call, running);
    running.join(call);
    call.onEnd(() => {
      running.leave(call, progressOf(call).outcome);
    });
  }

  private expect(running: RunningStatement, subject: Subject, tickets: number): void {
    // The callback below must not capture `subject`, or its plan would stay in memory as long as the statement.
    const { resultId } = subject;
    const fromTidb = subject.kind === 'tidb' ? subject : undefined;
    if (running.progress.route !== 'tidb') running.progress.route = routeOf(subject);
    this.activity.statements.gaveResult(running, resultId);
    const revokeTickets = () => {
      this.cancellations.cancel(resultId);
      if (fromTidb) this.tidbResults.drop(fromTidb);
    };
    running.issued(tickets, revokeTickets);
    if (subject.kind !== 'query') return;
    const { user, peer } = running.origin;
    this.activity.snapshots.note({ id: running.id, user, peer, ts: subject.snapshotTs, revokeTickets });
  }
}

function routeOf(subject: Subject): Route {
  if (subject.kind === 'query') return subject.route;
  return subject.kind === 'carried' ? 'scan' : subject.kind === 'tidb' ? 'tidb' : 'gateway';
}

function wrote(running: RunningStatement, rows: number): void {
  running.progress.rows = rows;
  metrics?.count('rows', rows, { direction: 'written' });
  metrics?.count('user_rows', rows, { user: userLabel(running.origin.user), direction: 'written' });
}

function sent(running: RunningStatement, frame: Uint8Array): void {
  const message = Message.getRootAsMessage(new ByteBuffer(flight.FlightData.decode(frame).dataHeader));
  const rows = Number(message.header(new BatchHeader()).length());
  running.progress.rows += rows;
  running.progress.bytes += frame.length;
  metrics?.count('rows', rows, { direction: 'sent' });
  metrics?.count('user_rows', rows, { user: userLabel(running.origin.user), direction: 'sent' });
  metrics?.count('bytes', frame.length, { direction: 'sent' });
}

function received(batches: Upload['batches'], running: RunningStatement, call: ServerCall): Upload['batches'] {
  const source = batches[Symbol.asyncIterator]();
  return pulling<RecordBatch>(async () => {
    const { done, value: batch } = await source.next();
    if (done) return undefined;
    running.progress.rows += batch.numRows;
    running.progress.bytes = progressOf(call).receivedBytes;
    return batch;
  });
}
