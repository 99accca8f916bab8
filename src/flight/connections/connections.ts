import { randomBytes } from 'node:crypto';
import { Metadata } from '@grpc/grpc-js';
import { addressOf, type Logins } from '../../auth/logins.js';
import type { User } from '../../auth/users/user.js';
import { TiflightError } from '../../model/errors.js';
import type { Session } from '../../session/session.js';
import type { ServerLimits } from '../../settings/server-limits.js';
import type { ServerCall } from '../transport/calls.js';
import { isFromAdbc, userAgentOf } from '../transport/user-agent.js';
import { LostSockets } from './lost-sockets.js';
import { PreparedStatements } from './prepared-statements.js';
import { Usage } from './usage.js';

const TOKEN_PREFIX = 'tiflight-';
const TOKEN_PATTERN = new RegExp(`${TOKEN_PREFIX}[\\w-]+`);
const COOKIE_NAME = 'arrow_flight_session_id';

export interface Connection {
  token: string;
  /** Whose limits it counts against. Without a login it is empty. */
  user: string;
  /** Only the same name and password may use it. */
  loginId: string;
  session: Session;
  prepared: PreparedStatements;
  /** The client's address, and its credentials or user agent: all that identifies it once the socket is gone. */
  likeness: string;
  /** The socket of its latest call. */
  peer: string;
}

/**
 * Finds the connection that a call belongs to. The first reply names it in a bearer token, which ADBC adopts, and in a
 * cookie, which JDBC does. A client that returns neither is known by its socket, as in MySQL's protocol.
 */
export class Connections {
  private readonly usage: Usage;
  private readonly byToken = new Map<string, Connection>();
  private readonly bySocket = new Map<string, Map<string, Connection>>();
  private readonly lostSockets: LostSockets;

  constructor(
    private readonly newSession: (user: User | undefined) => Session,
    private readonly logins: Logins,
    limits: ServerLimits,
  ) {
    this.lostSockets = new LostSockets(limits);
    this.usage = new Usage(limits, ({ token, session }) => {
      this.byToken.delete(token);
      void session.close();
    });
  }

  of(call: ServerCall): Connection {
    const connection = this.find(call);
    if (connection && !this.byToken.has(connection.token)) {
      this.bySocket.get(call.peer)?.delete(this.logins.of(call).credentialsId);
      throw expired();
    }
    if (!this.isKnown(call)) return connection ? this.announce(connection, call) : this.openForSocket(call);
    if (!connection) throw expired();
    this.usage.enter(connection, call);
    connection.session.transactions.mayHaveForgotten = false;
    connection.peer = call.peer;
    connection.session.trail.address = call.peer;
    // A socket may carry other clients too, through a proxy.
    const onSocket = this.bySocket.get(call.peer);
    for (const [id, other] of onSocket ?? []) if (other === connection) onSocket?.delete(id);
    return connection;
  }

  /**
   * Before a call that would begin a connection for its socket. A firewall can drop a socket without a word to the
   * gateway, so those of the same likeness that have a transaction or a temporary table must first show that they are alive.
   */
  async findLosses(call: ServerCall, answers: (peer: string) => Promise<boolean>): Promise<void> {
    if (this.isKnown(call) || isFromAdbc(call) || this.find(call)) return;
    const likeness = this.likenessOf(call);
    const check = async (peer: string, { session }: Connection) =>
      (await answers(peer)) || this.lostSockets.note(likeness, session);
    const isAtRisk = ({ likeness: other, session }: Connection) =>
      other === likeness && (session.transactions.isWanted || session.temporary.names.length > 0);
    await Promise.all(
      [...this.bySocket].flatMap(([peer, all]) => [...all.values()].filter(isAtRisk).map((it) => check(peer, it))),
    );
  }

  /** For the calls with which drivers begin: the connection is new, whoever else uses the socket. */
  open(call: ServerCall): Connection {
    return this.announce(this.create(call), call);
  }

  /**
   * The bearer token of a login names no connection, so that it can serve many. ADBC's does: that driver shows it to
   * nobody, and may return to it after it has been given another.
   */
  openByHandshake(call: ServerCall): Connection {
    if (isFromAdbc(call)) return this.open(call);
    return this.announce(this.create(call), call, this.logins.of(call).token?.());
  }

  isKnown(call: ServerCall): boolean {
    return tokenOf(call) !== undefined;
  }

  async close(call: ServerCall): Promise<void> {
    const connection = this.find(call);
    if (!this.isKnown(call)) this.bySocket.get(call.peer)?.delete(this.logins.of(call).credentialsId);
    await connection?.session.close();
    if (!connection) return;
    this.byToken.delete(connection.token);
    this.usage.leave(connection);
    // So that a command whose load failed exits only when nothing is left of it.
    await connection.session.awaitLoads();
  }

  get all(): Iterable<Connection> {
    return this.byToken.values();
  }

  get openTransactions(): number {
    return [...this.byToken.values()].filter(({ session }) => session.transactions.isHolding).length;
  }

  /** Rolls back every open transaction. */
  async closeAll(): Promise<void> {
    for (const connection of this.byToken.values()) this.usage.leave(connection);
    await Promise.all([...this.byToken.values()].map(({ session }) => session.close()));
  }

  /** A client that never returned its token has gone with its socket, and nobody can end its transaction. */
  socketClosed(peer: string): void {
    for (const { session, likeness } of this.bySocket.get(peer)?.values() ?? []) {
      this.lostSockets.note(likeness, session);
      void session.close();
    }
    this.bySocket.delete(peer);
  }

  private find(call: ServerCall): Connection | undefined {
    const { loginId, credentialsId } = this.logins.of(call);
    const token = tokenOf(call);
    if (token === undefined) return this.bySocket.get(call.peer)?.get(credentialsId);
    const connection = this.byToken.get(token);
    if (!connection || connection.loginId === loginId) return connection;
    throw new TiflightError('denied', 'The connection belongs to another login. Connect again');
  }

  private openForSocket(call: ServerCall): Connection {
    const { credentialsId } = this.logins.of(call);
    const connection = this.announce(this.create(call), call);
    const onSocket = this.bySocket.get(call.peer) ?? new Map<string, Connection>();
    if (!call.signal.aborted) this.bySocket.set(call.peer, onSocket.set(credentialsId, connection));
    connection.session.transactions.mayHaveForgotten = true;
    this.lostSockets.warn(connection.likeness, connection.session);
    return connection;
  }

  private create(call: ServerCall): Connection {
    const { user, loginId } = this.logins.of(call);
    const token = TOKEN_PREFIX + randomBytes(18).toString('base64url');
    const session = this.newSession(user);
    session.trail.address = call.peer;
    return {
      token,
      loginId,
      user: user?.name ?? '',
      session,
      prepared: new PreparedStatements(session),
      likeness: this.likenessOf(call),
      peer: call.peer,
    };
  }

  private likenessOf(call: ServerCall): string {
    return JSON.stringify([addressOf(call.peer), this.logins.of(call).credentialsId || userAgentOf(call)]);
  }

  private announce(connection: Connection, call: ServerCall, bearer = this.bearerOf(connection, call)): Connection {
    this.usage.enter(connection, call);
    this.byToken.set(connection.token, connection);
    const headers = new Metadata();
    headers.set('authorization', `Bearer ${bearer}`);
    headers.set('set-cookie', `${COOKIE_NAME}=${connection.token}`);
    call.sendHeaders(headers);
    return connection;
  }

  private bearerOf({ token }: Connection, call: ServerCall): string {
    const login = this.logins.of(call).token?.();
    return login === undefined ? token : `${login}.${token}`;
  }
}

/** Starting afresh would quietly lose the client's database and time zone. */
const expired = (): TiflightError =>
  new TiflightError(
    'unauthenticated',
    'The connection has expired, or the server has restarted, or it belongs to another gateway, with its transaction and prepared statements. Connect again',
  );

/** The cookie comes first, since JDBC keeps the bearer token that it was given, whatever connection that names. */
function tokenOf({ headers }: ServerCall): string | undefined {
  return [...headers.get('cookie'), ...headers.get('authorization')].join(' ').match(TOKEN_PATTERN)?.[0];
}
