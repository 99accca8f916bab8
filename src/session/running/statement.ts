import type { TiflightError } from '../../model/errors.js';
import type { StatementProgress } from '../statement-context.js';
import type { Transactions } from '../transaction/transactions.js';

/** How long a statement is kept while none of its tickets is being read. The tickets themselves last longer. */
const UNREAD_MS = 60_000;

export interface Origin {
  /** Empty without logins. */
  user: string;
  peer: string;
  traceId: string | undefined;
  /** Its connection's, if it may work in a transaction. */
  transactions?: Transactions | undefined;
  /** Without literals. It is worked out only if somebody looks. */
  text(): string;
}

/** A Flight call that is doing a statement's work, such as planning it or streaming one of its tickets. */
export interface StatementCall {
  stop(reason: TiflightError): void;
}

/** A statement from its arrival until its last ticket has been read, or its upload written. */
export class RunningStatement {
  readonly startedAt = performance.now();
  state: 'executing' | 'loading' | 'sending' | 'unread' = 'executing';
  /** `ok`, `unread`, or the kind of the first error. */
  outcome = 'ok';
  /** When its first call ended, which for a query is the one that plans it. */
  answeredAt: number | undefined;
  /** When its latest call ended. */
  endedAt = this.startedAt;
  private readonly calls = new Set<StatementCall>();
  private unreadTickets = 0;
  private revokeTickets: (() => void) | undefined;
  private expiry: NodeJS.Timeout | undefined;

  constructor(
    readonly id: number,
    readonly origin: Origin,
    readonly progress: StatementProgress,
    private readonly ended: (statement: RunningStatement) => void,
  ) {}

  join(call: StatementCall): void {
    clearTimeout(this.expiry);
    this.calls.add(call);
  }

  /** `revoke` makes the tickets useless. */
  issued(tickets: number, revoke: () => void): void {
    this.unreadTickets = tickets;
    this.revokeTickets = revoke;
  }

  read(call: StatementCall): void {
    this.join(call);
    this.state = 'sending';
    this.unreadTickets--;
  }

  leave(call: StatementCall, outcome: string): void {
    this.calls.delete(call);
    this.endedAt = performance.now();
    this.answeredAt ??= this.endedAt;
    if (this.outcome === 'ok') this.outcome = outcome;
    if (this.calls.size > 0) return;
    if (this.unreadTickets <= 0 || this.outcome !== 'ok') this.ended(this);
    else {
      this.state = 'unread';
      this.expiry = setTimeout(() => this.forget('unread'), UNREAD_MS).unref();
    }
  }

  /** A write that has passed its commit point still succeeds, so the outcome is left to the calls. */
  kill(reason: TiflightError): void {
    for (const call of this.calls) call.stop(reason);
    this.revokeTickets?.();
    this.unreadTickets = 0;
    this.forget(reason.kind);
  }

  /** Ends the statement, unless one of its calls is still running. */
  forget(outcome: string): void {
    if (this.calls.size > 0) return;
    clearTimeout(this.expiry);
    this.outcome = outcome;
    this.ended(this);
  }
}
