import { messageOf, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { foldName } from '../../model/names.js';
import type { Log } from '../../telemetry/log.js';
import type { Login } from '../../tidb/sql-server.js';
import { matchesHash } from './passwords.js';
import {
  closedCatalog,
  type Directory,
  type Privilege,
  type Right,
  type User,
  VERDICT_MS,
  wrongLogin,
} from './user.js';
import { type Account, type Grant, type PrivilegeName, readUsersFile } from './users-file.js';

type Accounts = () => Promise<ReadonlyMap<string, Account>>;

/** Actions that take several privileges: one from each inner list. Any other action is itself a privilege's name. */
const COMPOSITES = {
  upsert: [['insert'], ['update']],
  describe: [['select', 'insert', 'update']],
  explain: [['select']],
} as const;

const isComposite = (action: string): action is keyof typeof COMPOSITES => action in COMPOSITES;

/** Reads the file now, to report its faults, and again whenever what was read is too old. */
export async function fileUsers(path: string, log: Log, verdictMs = VERDICT_MS): Promise<Directory> {
  let readAt = performance.now();
  let accounts = Promise.resolve(await readUsersFile(path));
  const current: Accounts = () => {
    if (performance.now() - readAt < verdictMs) return accounts;
    readAt = performance.now();
    accounts = readUsersFile(path).catch((error) => {
      log.error(messageOf(error));
      throw new TiflightError('unavailable', "The server cannot read its users file; the server's log says why");
    });
    return accounts;
  };
  return (login) => new FileUser(current, login);
}

class FileUser implements User {
  readonly name: string;
  readonly #password: string;
  /** Hashing is slow on purpose, so it is done once for each hash. */
  #checked: { hash: string | undefined; matches: Promise<boolean> } | undefined;
  /** As of the last check, which every call begins with. */
  private catalogs: string[] = [];

  constructor(
    private readonly accounts: Accounts,
    { user, password }: Login,
  ) {
    this.name = user;
    this.#password = password;
  }

  async confirm(): Promise<void> {
    await this.account();
  }

  async require(privilege: Privilege): Promise<void> {
    const { grants } = await this.account();
    if (privilege.action === 'read-files') {
      if (!this.seesCatalog(privilege.catalog)) throw closedCatalog(this.name, privilege.catalog);
      return;
    }
    const { action, database, table } = privilege;
    const held = grants.filter((grant) => covers(grant, database, table)).flatMap(({ privileges }) => privileges);
    const wanted: readonly (readonly PrivilegeName[])[] = isComposite(action) ? COMPOSITES[action] : [[action]];
    const lacking = wanted.find((choices) => !choices.some((name) => held.includes(name)));
    if (!lacking) return;
    const object = table === undefined ? `database '${database}'` : `table '${table}'`;
    const message = `${lacking[0].toUpperCase()} command denied to user '${this.name}' for ${object}`;
    throw new TiflightError('denied', message, {
      mysqlCode: table === undefined ? MysqlCode.DBaccessDenied : MysqlCode.TableaccessDenied,
    });
  }

  async hasRight(right: Right): Promise<boolean> {
    return (await this.account()).rights.includes(right);
  }

  seesCatalog(catalog: string): boolean {
    return this.catalogs.some((pattern) => matches(pattern, catalog));
  }

  async databases(names: readonly string[]): Promise<string[]> {
    const { grants } = await this.account();
    return names.filter((name) => grants.some(({ database }) => matches(database, name)));
  }

  async tables(database: string, names: readonly string[]): Promise<string[]> {
    const grants = (await this.account()).grants.filter((grant) => matches(grant.database, database));
    if (grants.length > 0) return names.filter((name) => grants.some(({ table }) => matches(table, name)));
    const message = `Access denied for user '${this.name}' to database '${database}'`;
    throw new TiflightError('denied', message, { mysqlCode: MysqlCode.DBaccessDenied });
  }

  private async account(): Promise<Account> {
    const account = (await this.accounts()).get(this.name);
    if (!this.#checked || this.#checked.hash !== account?.hash) {
      this.#checked = { hash: account?.hash, matches: matchesHash(this.#password, account?.hash) };
    }
    if (!(await this.#checked.matches) || !account) throw wrongLogin(this.name);
    this.catalogs = account.catalogs;
    return account;
  }
}

const covers = (grant: Grant, database: string, table: string | undefined): boolean =>
  matches(grant.database, database) && (table === undefined ? grant.table === '*' : matches(grant.table, table));

/** Matches a pattern with `*`. It uses no regular expression, which could backtrack for long on a long name. */
function matches(pattern: string, written: string): boolean {
  const name = foldName(written);
  const [head, ...parts] = foldName(pattern).split('*');
  const tail = parts.pop();
  if (tail === undefined) return name === head;
  let at = head.length;
  for (const part of parts) {
    const found = name.indexOf(part, at);
    if (found < 0) return false;
    at = found + part.length;
  }
  return name.startsWith(head) && name.endsWith(tail) && at <= name.length - tail.length;
}
