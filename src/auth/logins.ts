// Authentication: finds the user behind each call, from its password or its bearer token (tokens.ts). Users come from
// TiDB or from a file (users/), and failed-logins.ts limits guessing. Authorization comes later, for each statement:
// privileges/ works out what the statement requires, and `User.require` (users/user.ts) allows or denies it.
import { createHmac, randomBytes } from 'node:crypto';
import type { Metadata } from '@grpc/grpc-js';
import { LRUCache } from 'lru-cache';
import type { Catalog } from '../catalog/catalog.js';
import { TiflightError } from '../model/errors.js';
import type { Log } from '../telemetry/log.js';
import { outcomeOf } from '../telemetry/traces.js';
import { FailedLogins, isRefusedLogin } from './failed-logins.js';
import { type Credentials, Tokens } from './tokens.js';
import type { ClientSocket, Directory, User } from './users/user.js';

export const DEFAULT_TOKEN_SECONDS = 86_400;
export const DEFAULT_FAILED_LOGINS = 10;
const MAX_CREDENTIALS_BYTES = 1024;
/** TiDB's longest user name. */
const LONGEST_NAME = 32;

export interface LoginOptions {
  /** Without it there are no logins, and every client may do everything. */
  directory?: Directory;
  /** Shared by the gateways that honour each other's tokens and tickets. */
  secret?: Uint8Array;
  tokenSeconds?: number;
  /** In a minute, for one name from one address. */
  maxFailedLogins?: number;
  /** Addresses and networks whose calls are not held to an account's host and REQUIRE clause. */
  trustedProxies?: readonly string[];
}

/** Who makes a call. On a server without logins there is no user, and the ids are empty. */
export interface Caller {
  user?: User;
  /** Equal for the same name and password. */
  loginId: string;
  /** Equal only for the same header: the same token, or the same basic credentials. */
  credentialsId: string;
  token?(): string;
}

interface IncomingCall {
  headers: Metadata;
  /** The client's address and port. */
  peer: string;
  signal: AbortSignal;
}

/** What a call's header holds, and its `text`. */
type Presented = Credentials & { isToken: boolean; text: string };

const ANYONE: Caller = { loginId: '', credentialsId: '' };

export const addressOf = (peer: string): string => peer.slice(0, peer.lastIndexOf(':'));

/** Checks the credentials of every call, before its verb sees it. */
export class Logins {
  private readonly tokens: Tokens;
  private readonly failures: FailedLogins;
  /** Keyed by the call's headers, because copies of a call share that object. */
  private readonly callers = new WeakMap<Metadata, Caller>();
  private readonly users = new LRUCache<string, User>({ max: 10_000 });
  private readonly idKey = randomBytes(32);
  private readonly directory: Directory | undefined;

  constructor(
    options: LoginOptions & { secret: Uint8Array },
    private readonly services: { audit: Log; catalog: Catalog },
    private readonly sockets: { of(peer: string): ClientSocket | undefined },
  ) {
    this.directory = options.directory;
    this.tokens = new Tokens(options.secret, (options.tokenSeconds ?? DEFAULT_TOKEN_SECONDS) * 1000);
    this.failures = new FailedLogins(options.maxFailedLogins ?? DEFAULT_FAILED_LOGINS);
  }

  async admit(call: IncomingCall): Promise<void> {
    if (!this.directory) return;
    let name: string | undefined;
    try {
      const credentials = this.credentialsOf(call);
      name = credentials.user.slice(0, LONGEST_NAME);
      this.callers.set(call.headers, await this.identify(call, credentials, this.directory));
    } catch (error) {
      this.services.audit.warn({ user: name, address: call.peer, outcome: outcomeOf(error) }, 'failed login');
      throw error;
    }
  }

  /** Empty if the call has no user, or has not been admitted. */
  nameOf(call: IncomingCall): string {
    return this.callers.get(call.headers)?.user?.name ?? '';
  }

  of(call: IncomingCall): Caller {
    const caller = this.directory ? this.callers.get(call.headers) : ANYONE;
    if (!caller) throw new TiflightError('internal', "A call's credentials were not checked");
    return caller;
  }

  private credentialsOf(call: IncomingCall): Presented {
    // After a dot, a bearer token may name a connection.
    const [, scheme, text] = /^(basic|bearer) +([\w+/=-]+)/i.exec(String(call.headers.get('authorization')[0])) ?? [];
    if (!scheme) throw new TiflightError('unauthenticated', 'This server needs a login. Give a user name and password');
    const isToken = scheme.toLowerCase() === 'bearer';
    return { ...(isToken ? this.tokens.open(text) : basicLogin(text)), isToken, text };
  }

  private async identify(call: IncomingCall, presented: Presented, directory: Directory): Promise<Caller> {
    const { stamp, isToken, text, ...login } = presented;
    const loginId = this.idOf(`${login.user}:${login.password}`);
    const known = this.users.get(loginId);
    const user = known ?? directory(login, this.services.catalog);
    this.users.set(loginId, user);
    const socket = this.sockets.of(call.peer);
    try {
      await (isToken ? user.confirm({ socket, token: { stamp } }) : this.confirmPassword(user, socket, call));
    } catch (error) {
      // Guesses must not crowd out real users. A token's user stays, to remember that its password is stale.
      if (isRefusedLogin(error) && !isToken && !known) this.users.delete(loginId);
      throw error;
    }
    const token = () => (isToken ? text : this.tokens.seal({ ...login, stamp: user.stamp }));
    return { user, loginId, credentialsId: this.idOf(text), token };
  }

  private confirmPassword(user: User, socket: ClientSocket | undefined, { peer, signal }: IncomingCall): Promise<void> {
    return this.failures.attempt(addressOf(peer), user.name, signal, () => user.confirm({ socket }));
  }

  private idOf(text: string): string {
    return createHmac('sha256', this.idKey).update(text).digest('base64url');
  }
}

/** ADBC leaves out the padding. A NUL would end the name early in MySQL's protocol. */
function basicLogin(encoded: string): Credentials {
  const bytes = Buffer.from(encoded, 'base64');
  const [, user, password] = /^([^:\p{Cc}]+):(.*)$/su.exec(bytes.toString()) ?? [];
  if (user && bytes.length <= MAX_CREDENTIALS_BYTES) return { user, password };
  throw new TiflightError(
    'unauthenticated',
    'Basic credentials must be a user name, a colon and a password, in base64',
  );
}
