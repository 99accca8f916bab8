import { LRUCache } from 'lru-cache';
import type { Catalog } from '../../catalog/catalog.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName } from '../../model/names.js';
import { UnsupportedPluginError } from '../../tidb/link-pool.js';
import { type LoginFacts, Probes } from '../../tidb/probes.js';
import type { Login, Tidb } from '../../tidb/sql-server.js';
import { type Account, accountsNamed, matchesHost, wouldChoose } from './accounts.js';
import { meetsTlsRequirements } from './tls-requirements.js';
import {
  type Arrival,
  closedCatalog,
  type Directory,
  type Privilege,
  type Profile,
  type Right,
  type User,
  VERDICT_MS,
  wrongLogin,
} from './user.js';

export interface TidbUserOptions {
  /** The users who may read each file catalog. `*` is everyone who can log in. */
  catalogUsers?: Readonly<Record<string, readonly string[]>>;
  verdictMs?: number;
}

interface TidbLogin extends LoginFacts {
  probes: Probes;
  /** Every account with this user name, whatever its host. */
  accounts: Account[];
}

/**
 * A period for which privilege checks are cached. Each begins with a new login to TiDB, because an open connection
 * would not notice a change of password or of roles.
 */
interface Term {
  endsAt: number;
  loggedIn: Promise<TidbLogin>;
  isBroken?: boolean;
  allowed: Map<string, Promise<void>>;
}

/** What is known of one password. TiDB locks an account after too many wrong ones, so a stale one is never tried. */
interface PasswordState {
  /** The account's `stamp` when the password last worked. */
  stamp?: string | undefined;
  refusal?: { error: TiflightError; until: number } | undefined;
  profile?: Profile;
}

const PRIVILEGES_FOR: Record<Right, string[]> = {
  process: ['ALL PRIVILEGES', 'PROCESS'],
  super: ['ALL PRIVILEGES', 'SUPER', 'CONNECTION_ADMIN'],
};

export const tidbUsers =
  (tidb: Tidb, options: TidbUserOptions = {}): Directory =>
  (login, catalog) =>
    new TidbUser({ ...options, tidb, catalog }, login, {});

class TidbUser implements User {
  readonly name: string;
  readonly #login: Login;
  #term: Term | undefined;
  #byRole: LRUCache<string, User> | undefined;

  constructor(
    private readonly options: TidbUserOptions & { tidb: Tidb; catalog: Catalog },
    login: Login,
    private readonly passwordState: PasswordState,
  ) {
    this.name = login.user;
    this.#login = { ...login, beforeDialing: async () => void (await this.accountsIfCurrent(passwordState.stamp)) };
  }

  get login(): Login {
    return this.#login;
  }

  get stamp(): string | undefined {
    return this.passwordState.stamp;
  }

  get profile(): Profile | undefined {
    return this.passwordState.profile;
  }

  withRole(setRole: string): User {
    this.#byRole ??= new LRUCache({ max: 16 });
    const user =
      this.#byRole.get(setRole) ?? new TidbUser(this.options, { ...this.#login, setRole }, this.passwordState);
    this.#byRole.set(setRole, user);
    return user;
  }

  async confirm({ socket, token }: Arrival): Promise<void> {
    if (!token && !this.liveTerm()) {
      // A guess from a host that no account allows must not count towards locking one.
      const accounts = socket ? await accountsNamed(this.options.catalog, this.name) : [];
      const isStranger =
        socket && accounts.length > 0 && !accounts.some(({ host }) => matchesHost(host, socket.address));
      if (isStranger) throw wrongLogin(this.name);
      this.passwordState.refusal = undefined;
    }
    const loggedIn = await this.term(token?.stamp).loggedIn;
    if (!socket) return;
    const { host, accounts, createUser, requiresTls } = loggedIn;
    const isSecure = meetsTlsRequirements(createUser, socket) && (!requiresTls || socket.tls !== undefined);
    if (!isSecure || !wouldChoose(host, accounts, socket.address)) throw wrongLogin(this.name);
  }

  async require(privilege: Privilege): Promise<void> {
    if (privilege.action === 'read-files') {
      if (!this.seesCatalog(privilege.catalog)) throw closedCatalog(this.name, privilege.catalog);
      return;
    }
    const { action, database, table, views, hasSubquery, snapshotTs } = privilege;
    // No probe is needed: the DDL runs on TiDB as the user, and TiDB checks it.
    if (action === 'create' || action === 'alter') return;
    if (action === 'drop' || table === undefined) return this.ask((probes) => probes.dropInDatabase(database));
    const { allowed } = this.term(this.stamp);
    const key = JSON.stringify([action, database, table, views]);
    const verdict =
      allowed.get(key) ?? this.ask((probes) => probes.table(action, database, table, { hasSubquery, snapshotTs }));
    allowed.set(key, verdict);
    await verdict.catch((error) => {
      allowed.delete(key);
      throw error;
    });
  }

  async hasRight(right: Right): Promise<boolean> {
    const held = await this.ask((probes) => probes.globalPrivileges());
    return PRIVILEGES_FOR[right].some((privilege) => held.includes(privilege));
  }

  seesCatalog(catalog: string): boolean {
    const users = Object.entries(this.options.catalogUsers ?? {}).find(([name]) => name === catalog)?.[1] ?? [];
    return users.includes(this.name) || users.includes('*');
  }

  async databases(names: readonly string[]): Promise<string[]> {
    return among(names, await this.ask((probes) => probes.databases()));
  }

  async tables(database: string, names: readonly string[]): Promise<string[]> {
    return among(names, await this.ask((probes) => probes.tables(database)));
  }

  private async ask<T>(question: (probes: Probes) => Promise<T>): Promise<T> {
    const term = this.term(this.stamp);
    const { probes } = await term.loggedIn;
    return question(probes).finally(() => {
      term.isBroken = probes.isBroken;
    });
  }

  private liveTerm(): Term | undefined {
    return this.#term && !this.#term.isBroken && performance.now() < this.#term.endsAt ? this.#term : undefined;
  }

  /** The current term, or else a new one. Its login fails if `stamp` is given and no account has it any more. */
  private term(stamp: string | undefined): Term {
    const live = this.liveTerm();
    if (live) return live;
    const { verdictMs = VERDICT_MS } = this.options;
    const term: Term = { endsAt: performance.now() + verdictMs, loggedIn: this.logIn(stamp), allowed: new Map() };
    term.loggedIn.then(
      // The delay lets a probe that began within the term finish.
      ({ probes }) => setTimeout(() => probes.close(), verdictMs + 1000).unref(),
      () => {
        term.isBroken = true;
      },
    );
    this.#term = term;
    return term;
  }

  private async accountsIfCurrent(stamp: string | undefined): Promise<Account[]> {
    const { refusal } = this.passwordState;
    if (refusal && performance.now() < refusal.until) throw refusal.error;
    const accounts = await accountsNamed(this.options.catalog, this.name);
    if (stamp === undefined || accounts.some((account) => account.stamp === stamp)) return accounts;
    const message = `The password of user '${this.name}' has changed, or the account is gone. Log in again`;
    throw new TiflightError('unauthenticated', message, { mysqlCode: MysqlCode.AccessDenied });
  }

  private async logIn(stamp: string | undefined): Promise<TidbLogin> {
    const accounts = await this.accountsIfCurrent(stamp);
    let probes: Probes | undefined;
    try {
      probes = new Probes(await this.options.tidb.logIn({ ...this.#login, beforeDialing: undefined }));
      const facts = await probes.begin();
      this.passwordState.stamp = accounts.find(({ host }) => host === facts.host)?.stamp;
      this.passwordState.profile = { host: facts.host, resourceGroup: facts.resourceGroup, variables: facts.variables };
      return { ...facts, probes, accounts };
    } catch (cause) {
      void probes?.close();
      throw this.failure(cause);
    }
  }

  /** The error for a failed login. It hides TiDB's own message, which may give away TiDB's address. */
  private failure(cause: unknown): TiflightError {
    if (cause instanceof TiflightError && ['unauthenticated', 'denied'].includes(cause.kind)) {
      const error = cause instanceof UnsupportedPluginError ? cause : wrongLogin(this.name);
      const { verdictMs = VERDICT_MS } = this.options;
      const until =
        cause.mysqlCode === MysqlCode.AccessDenied ? Number.POSITIVE_INFINITY : performance.now() + verdictMs;
      this.passwordState.refusal = { error, until };
      return error;
    }
    const message = 'TiDB, which checks logins and privileges, cannot be reached or takes no more connections';
    return new TiflightError('unavailable', `${message}. Try again later`, { cause });
  }
}

function among(names: readonly string[], shown: readonly string[]): string[] {
  const folded = new Set(shown.map(foldName));
  return names.filter((name) => folded.has(foldName(name)));
}
