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

interface Admission extends LoginFacts {
  probes: Probes;
  /** All of this name, for any host. */
  accounts: Account[];
}

/** Begins with a login, since a connection outlives a change of password or of roles. All its verdicts end with it. */
interface Term {
  endsAt: number;
  admission: Promise<Admission>;
  isBroken?: boolean;
  allowed: Map<string, Promise<void>>;
}

/** What is known of one password. TiDB locks an account after too many wrong ones, so a stale one is never tried. */
interface Standing {
  /** The account's, when the password last worked. */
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
    private readonly standing: Standing,
  ) {
    this.name = login.user;
    this.#login = { ...login, beforeDialing: async () => void (await this.accountsIfCurrent(standing.stamp)) };
  }

  get login(): Login {
    return this.#login;
  }

  get stamp(): string | undefined {
    return this.standing.stamp;
  }

  get profile(): Profile | undefined {
    return this.standing.profile;
  }

  withRole(setRole: string): User {
    this.#byRole ??= new LRUCache({ max: 16 });
    const user = this.#byRole.get(setRole) ?? new TidbUser(this.options, { ...this.#login, setRole }, this.standing);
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
      this.standing.refusal = undefined;
    }
    const admission = await this.term(token?.stamp).admission;
    if (!socket) return;
    const { host, accounts, createUser, requiresTls } = admission;
    const isSecure = meetsTlsRequirements(createUser, socket) && (!requiresTls || socket.tls !== undefined);
    if (!isSecure || !wouldChoose(host, accounts, socket.address)) throw wrongLogin(this.name);
  }

  async require(privilege: Privilege): Promise<void> {
    if (privilege.action === 'read-files') {
      if (!this.seesCatalog(privilege.catalog)) throw closedCatalog(this.name, privilege.catalog);
      return;
    }
    const { action, database, table, views, hasSubquery, snapshotTs } = privilege;
    // The statement itself runs as the user.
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
    const { probes } = await term.admission;
    return question(probes).finally(() => {
      term.isBroken = probes.isBroken;
    });
  }

  private liveTerm(): Term | undefined {
    return this.#term && !this.#term.isBroken && performance.now() < this.#term.endsAt ? this.#term : undefined;
  }

  /** A new one begins only if the account still has the `stamp`, where one is given. */
  private term(stamp: string | undefined): Term {
    const live = this.liveTerm();
    if (live) return live;
    const { verdictMs = VERDICT_MS } = this.options;
    const term: Term = { endsAt: performance.now() + verdictMs, admission: this.logIn(stamp), allowed: new Map() };
    term.admission.then(
      // Late enough for a question that was begun in the term.
      ({ probes }) => setTimeout(() => probes.close(), verdictMs + 1000).unref(),
      () => {
        term.isBroken = true;
      },
    );
    this.#term = term;
    return term;
  }

  private async accountsIfCurrent(stamp: string | undefined): Promise<Account[]> {
    const { refusal } = this.standing;
    if (refusal && performance.now() < refusal.until) throw refusal.error;
    const accounts = await accountsNamed(this.options.catalog, this.name);
    if (stamp === undefined || accounts.some((account) => account.stamp === stamp)) return accounts;
    const message = `The password of user '${this.name}' has changed, or the account is gone. Log in again`;
    throw new TiflightError('unauthenticated', message, { mysqlCode: MysqlCode.AccessDenied });
  }

  private async logIn(stamp: string | undefined): Promise<Admission> {
    const accounts = await this.accountsIfCurrent(stamp);
    let probes: Probes | undefined;
    try {
      probes = new Probes(await this.options.tidb.logIn({ ...this.#login, beforeDialing: undefined }));
      const facts = await probes.begin();
      this.standing.stamp = accounts.find(({ host }) => host === facts.host)?.stamp;
      this.standing.profile = { resourceGroup: facts.resourceGroup, variables: facts.variables };
      return { ...facts, probes, accounts };
    } catch (cause) {
      void probes?.close();
      throw this.failure(cause);
    }
  }

  /** Whoever has not logged in is told nothing of TiDB's address. */
  private failure(cause: unknown): TiflightError {
    if (cause instanceof TiflightError && ['unauthenticated', 'denied'].includes(cause.kind)) {
      const error = cause instanceof UnsupportedPluginError ? cause : wrongLogin(this.name);
      const { verdictMs = VERDICT_MS } = this.options;
      const until =
        cause.mysqlCode === MysqlCode.AccessDenied ? Number.POSITIVE_INFINITY : performance.now() + verdictMs;
      this.standing.refusal = { error, until };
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
