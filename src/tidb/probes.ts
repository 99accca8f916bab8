import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { quoteName } from '../model/names.js';
import { Semaphore } from '../util/semaphore.js';
import type { Link, LinkContext } from './link.js';

/** What a probe can ask about a table. `upsert` is INSERT with ON DUPLICATE KEY UPDATE. */
export type TableAction = 'select' | 'insert' | 'upsert' | 'update' | 'delete' | 'describe' | 'explain';

/** What TiDB says of a user's new connection. */
export interface LoginFacts {
  /** The host pattern of the account that TiDB chose, going by the gateway's address. */
  host: string;
  /** The answer to SHOW CREATE USER. */
  createUser: string;
  requiresTls: boolean;
  resourceGroup: string | undefined;
  /** Those that `init_connect` has set. */
  variables: Map<string, string>;
}

const PLAIN: LinkContext = { database: undefined, variables: {} };
const TIMEOUT_MS = 5000;
/** No table has this name, so only a grant on the whole database covers it. */
const ABSENT_TABLE = '_tiflight_probe_5f0c1e7a9b3d';

/**
 * Asks TiDB what a user may do, on a connection of that user's, by statements that change nothing. TiDB's planner then
 * applies roles, wildcards and the rules for views. A refusal is thrown as TiDB gave it.
 */
export class Probes {
  private readonly turn = new Semaphore(1);

  constructor(private readonly link: Link) {}

  get isBroken(): boolean {
    return this.link.isBroken;
  }

  /**
   * Reads the login's facts, and then undoes what `init_connect` did to the character set and autocommit. Call it
   * first.
   */
  async begin(): Promise<LoginFacts> {
    const [[account, requiresTls]] = await this.rows('SELECT CURRENT_USER(), @@global.require_secure_transport');
    const { hasInitConnect, resourceGroup } = this.link.setup;
    const variables = hasInitConnect ? await this.changedVariables() : new Map<string, string>();
    await this.turn.run(1, undefined, () => this.link.configure(PLAIN));
    const [[createUser]] = await this.rows('SHOW CREATE USER CURRENT_USER()');
    const host = account.slice(account.lastIndexOf('@') + 1);
    return { host, createUser, requiresTls: /^(1|ON)$/.test(requiresTls), resourceGroup, variables };
  }

  /** Throws unless the user may do `action` on the table. `snapshotTs` is a time at which the table existed. */
  async table(
    action: TableAction,
    database: string,
    name: string,
    { hasSubquery, snapshotTs }: { hasSubquery: boolean | undefined; snapshotTs: bigint | undefined },
  ): Promise<void> {
    const table = `${quoteName(database)}.${quoteName(name)}`;
    const explain = `EXPLAIN SELECT /*+ SET_VAR(tidb_opt_enable_non_eval_scalar_subquery = 1) */ * FROM ${table} LIMIT 0`;
    if (hasSubquery && action === 'select') {
      // A SELECT would run the view's subqueries. SHOW TABLE needs the SELECT privilege and plans nothing. EXPLAIN then
      // checks the definer's privileges, before it asks for SHOW VIEW, whose lack does not matter here.
      await this.rows(`SHOW TABLE ${table} NEXT_ROW_ID`);
      await this.rows(explain).catch((error) => {
        if (!(error instanceof TiflightError) || error.mysqlCode !== MysqlCode.ViewNoExplain) throw error;
      });
      return;
    }
    const insert = `EXPLAIN INSERT INTO ${table} () VALUES ()`;
    const statements = {
      select: () => `SELECT * FROM ${table} LIMIT 0`,
      explain: () => explain,
      describe: () => `SHOW COLUMNS FROM ${table}`,
      insert: () => insert,
      upsert: async () => `${insert} ON DUPLICATE KEY UPDATE ${await this.assignments(table)}`,
      update: async () => `EXPLAIN UPDATE ${table} SET ${await this.assignments(table)}`,
      delete: () => `EXPLAIN DELETE FROM ${table}`,
    };
    const sql = await statements[action]();
    await this.rows(sql).catch((error) => {
      // "No such table" proves only some privilege on the name. At a snapshot that has the table, TiDB checks today's
      // SELECT privilege.
      const isGone = error instanceof TiflightError && error.kind === 'not-found';
      if (!isGone || snapshotTs === undefined) throw error;
      return this.rows(sql, { ...PLAIN, variables: { tidb_snapshot: String(snapshotTs) } });
    });
  }

  async dropInDatabase(database: string): Promise<void> {
    await this.rows(`DROP TABLE IF EXISTS ${quoteName(database)}.${ABSENT_TABLE}`);
  }

  /** The user's global privileges, with those of the roles that are active at login. */
  async globalPrivileges(): Promise<string[]> {
    const grants = await this.rows('SHOW GRANTS');
    return grants.flatMap(([grant]) => /^GRANT ([A-Z_, ]+) ON \*\.\* TO /.exec(grant)?.[1].split(/, ?/) ?? []);
  }

  async databases(): Promise<string[]> {
    return (await this.rows('SHOW DATABASES')).map(([name]) => name);
  }

  async tables(database: string): Promise<string[]> {
    return (await this.rows(`SHOW TABLES FROM ${quoteName(database)}`)).map(([name]) => name);
  }

  /** Closes the connection, once the waiting probes have run. */
  close(): Promise<void> {
    return this.turn.run(1, undefined, async () => this.link.destroy());
  }

  /** Assigns to every column, so that a grant on some columns is not taken for one on the table. */
  private async assignments(table: string): Promise<string> {
    const columns = await this.rows(`SHOW COLUMNS FROM ${table}`);
    const written = columns.filter(([, , , , , extra]) => !/(VIRTUAL|STORED) GENERATED/.test(extra));
    return written.map(([name]) => `${quoteName(name)} = NULL`).join(', ');
  }

  private async changedVariables(): Promise<Map<string, string>> {
    const globals = new Map((await this.rows('SHOW GLOBAL VARIABLES')).map(([name, value]) => [name, value]));
    const own = await this.rows('SHOW SESSION VARIABLES');
    return new Map(own.flatMap(([name, value]) => ((globals.get(name) ?? value) === value ? [] : [[name, value]])));
  }

  private rows(sql: string, context?: LinkContext): Promise<string[][]> {
    return this.turn.run(1, undefined, async () => {
      if (this.isBroken) throw new TiflightError('unavailable', 'TiDB did not answer a check of privileges. Try again');
      const timer = setTimeout(() => this.link.destroy('no answer to a check of privileges'), TIMEOUT_MS);
      try {
        if (context) await this.link.configure(context);
        const rows: string[][] = [];
        for await (const page of (await this.link.start({ sql, isRead: true })).pages(undefined)) {
          for (const row of page) rows.push(row.map((cell) => cell?.toString() ?? ''));
        }
        return rows;
      } finally {
        if (context) await this.link.configure(PLAIN).catch((error) => this.link.destroy(error));
        clearTimeout(timer);
      }
    });
  }
}
