import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ServerLimits } from '../../settings/server-limits.js';
import type { ServerCall } from '../transport/calls.js';
import type { Connection } from './connections.js';

/**
 * Not DoGet: ADBC opens every endpoint at once and drains them in order, so a slot for each stream would deadlock.
 * Not DoAction either, by which a client gives back what it holds.
 */
const STATEMENT_METHODS = new Set(['GetFlightInfo', 'PollFlightInfo', 'GetSchema', 'DoPut']);

interface Activity {
  calls: Set<ServerCall>;
  expiry: NodeJS.Timeout;
}

interface Account {
  /** The one that has been idle longest comes first. */
  connections: Map<Connection, Activity>;
  statements: number;
}

function tooMany(limit: number, what: string, remedy: string, flag: string, mysqlCode: number): TiflightError {
  const message = `This user has ${limit} ${what}, which is the most allowed. ${remedy}, or raise --${flag}`;
  return new TiflightError('exhausted', message, { mysqlCode });
}

/** Counts what each user holds against the limits, and ends the connections that have been abandoned. */
export class Usage {
  private readonly accounts = new Map<string, Account>();

  constructor(
    private readonly limits: ServerLimits,
    /** Closes the connection, and makes its token unknown. */
    private readonly end: (connection: Connection) => void,
  ) {}

  /** Notes that the call works on the connection, which may be new. */
  enter(connection: Connection, call: ServerCall): void {
    const known = this.accounts.get(connection.user)?.connections.get(connection);
    if (known?.calls.has(call)) return;
    const statements = STATEMENT_METHODS.has(call.method) ? 1 : 0;
    const { runningStatements } = this.limits;
    if (statements + (this.accounts.get(connection.user)?.statements ?? 0) > runningStatements) {
      throw tooMany(
        runningStatements,
        'statements running',
        'Try again later',
        'max-running-statements',
        MysqlCode.UserLimitReached,
      );
    }
    const activity = known ?? this.admit(connection);
    const account = this.accountOf(connection);
    account.connections.delete(connection);
    account.connections.set(connection, activity);
    account.statements += statements;
    activity.calls.add(call);
    call.onEnd(() => {
      account.statements -= statements;
      activity.calls.delete(call);
      if (account.connections.has(connection)) activity.expiry.refresh();
    });
  }

  /** For a connection that has been closed. */
  leave(connection: Connection): void {
    connection.prepared.closeAll();
    const account = this.accounts.get(connection.user);
    clearTimeout(account?.connections.get(connection)?.expiry);
    account?.connections.delete(connection);
    if (account?.connections.size === 0 && account.statements === 0) this.accounts.delete(connection.user);
  }

  private admit(connection: Connection): Activity {
    this.makeRoom(this.accountOf(connection));
    const { preparedStatements, transactions, idleConnectionSeconds } = this.limits;
    connection.prepared.beforeAdding = () => {
      if (this.total(connection, ({ prepared }) => prepared.size) < preparedStatements) return;
      throw tooMany(
        preparedStatements,
        'prepared statements',
        'Close some',
        'max-prepared-statements',
        MysqlCode.MaxPreparedStmtCountReached,
      );
    };
    connection.session.transactions.beforeHolding = () => {
      if (this.total(connection, ({ session }) => Number(session.transactions.isHolding)) < transactions) return;
      throw tooMany(
        transactions,
        'open transactions',
        'Commit or roll back some',
        'max-transactions',
        MysqlCode.UserLimitReached,
      );
    };
    const calls = new Set<ServerCall>();
    const expiry = setTimeout(() => calls.size === 0 && this.drop(connection), idleConnectionSeconds * 1000);
    return { calls, expiry: expiry.unref() };
  }

  /** Clients that never close must not lock out those that come after them. */
  private makeRoom({ connections }: Account): void {
    if (connections.size < this.limits.connections) return;
    for (const [connection, { calls }] of connections) {
      if (calls.size > 0 || connection.session.transactions.isHolding) continue;
      this.drop(connection);
      return;
    }
    throw tooMany(
      this.limits.connections,
      'connections at work',
      'Close some',
      'max-connections',
      MysqlCode.TooManyUserConnections,
    );
  }

  private drop(connection: Connection): void {
    this.leave(connection);
    this.end(connection);
  }

  private accountOf({ user }: Connection): Account {
    const account = this.accounts.get(user) ?? { connections: new Map(), statements: 0 };
    this.accounts.set(user, account);
    return account;
  }

  private total({ user }: Connection, countOf: (connection: Connection) => number): number {
    let total = 0;
    for (const other of this.accounts.get(user)?.connections.keys() ?? []) total += countOf(other);
    return total;
  }
}
