import type { Connection, FieldPacket, PrepareStatementInfo } from 'mysql2';
import type { Parameter } from '../codec/arrow-in/parameters.js';
import { type TimeZone, UTC } from '../codec/time-zone.js';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { quoteName } from '../model/names.js';
import type { WriteResult } from '../model/write-result.js';
import { throwIfAborted } from '../util/abort.js';
import { resultColumnOf, type TidbColumn } from './columns.js';
import { reasonOf, refusalIn } from './mysql-errors.js';
import { boundValue } from './parameters.js';
import { Reply } from './reply.js';
import { cutInWarnings, foundRowsLost } from './warnings.js';

export interface LinkContext {
  database: string | undefined;
  /** By name. Those that are left out have TiDB's global values. */
  variables: Readonly<Record<string, string>>;
  timeZone?: TimeZone;
  /** Otherwise a GROUP_CONCAT that TiDB cuts short is an error. */
  mayCutGroupConcat?: boolean | undefined;
}

/** What TiDB gives a connection at its login, and not after a reset. */
export interface Setup {
  hasInitConnect: boolean;
  /** What VERSION and CURRENT_USER give. */
  version: string;
  account: string;
  /** Nothing for the default one. */
  resourceGroup: string | undefined;
}

export interface Request {
  sql: string;
  parameters?: readonly Parameter[];
  /** Asks for rows in the binary protocol, as the text of a FLOAT lacks digits. Not every statement can be prepared. */
  isPrepared?: boolean;
  /** It has no effects, so a broken connection leaves nothing in doubt. */
  isRead?: boolean;
  /** The first word of a client's own statement, whose warnings are then looked at. */
  verb?: string;
  callsFoundRows?: boolean;
  signal?: AbortSignal;
}

interface Home {
  address: string;
  killQuery(): Promise<void>;
  keep(): void;
  forget(): void;
}

export const UTF8_NAMES = 'NAMES utf8mb4 COLLATE utf8mb4_bin';

const RAW_ROWS = { typeCast: false, rowsAsArray: true };
const SAVEPOINT = 'SAVEPOINT tiflight_statement';

/** One connection to TiDB. It runs a statement at a time, and never sends one twice. */
export class Link {
  isBroken = false;
  private database: string | undefined;
  /** Why there is no current database, although one was asked for. */
  private databaseError: TiflightError | undefined;
  private variables: LinkContext['variables'] | undefined;
  private timeZone = UTC;
  private mayCutGroupConcat = false;
  /** Set once our own SHOW WARNINGS has run, since FOUND_ROWS() would then count its rows. */
  private isFoundRowsOverwritten = false;
  private isInTransaction = false;
  private latest: Reply | undefined;

  constructor(
    readonly connection: Connection,
    readonly setup: Setup,
    private readonly home: Home,
  ) {
    connection.on('error', (error) => this.destroy(error));
  }

  /** Sets the variables and the database. False if an earlier database stays current, which no statement can unset. */
  async configure({ database, variables, timeZone = UTC, mayCutGroupConcat = false }: LinkContext): Promise<boolean> {
    const before = this.variables;
    const changes = Object.keys({ ...before, ...variables })
      .filter((name) => before?.[name] !== variables[name])
      .map((name) => `${name} = ${literalOf(variables[name])}`);
    if (!before) changes.unshift(UTF8_NAMES, 'autocommit = 1');
    if (changes.length > 0) await this.execute({ sql: `SET ${changes.join(', ')}`, isRead: true });
    [this.variables, this.timeZone, this.databaseError] = [variables, timeZone, undefined];
    this.mayCutGroupConcat = mayCutGroupConcat;
    if (database !== undefined && (!before || database !== this.database)) await this.use(database);
    return this.database === undefined || (this.database === database && !this.databaseError);
  }

  /** Resolves once the statement has ended, or has given its first page of rows. */
  async start({ sql, parameters = [], isPrepared, isRead, verb, callsFoundRows, signal }: Request): Promise<Reply> {
    const values = parameters.map((parameter) => boundValue(parameter, this.timeZone));
    await this.ready();
    throwIfAborted(signal);
    if (callsFoundRows && this.isFoundRowsOverwritten) throw foundRowsLost();
    if (verb && isRead) this.isFoundRowsOverwritten = false;
    const { connection } = this;
    const inspectWarnings = () => {
      this.isFoundRowsOverwritten = true;
      return cutInWarnings(connection);
    };
    const isBinary = isPrepared === true || values.length > 0;
    const command = isBinary
      ? connection.execute({ sql, values, ...RAW_ROWS })
      : connection.query({ sql, ...RAW_ROWS });
    const reply = new Reply(command, {
      isBinary,
      timeZone: this.timeZone,
      flow: connection,
      kill: () => this.home.killQuery().catch((error) => this.destroy(error)),
      explain: (error) => this.explain(error, isRead),
      isAssignment: verb === 'SET',
      inspectWarnings: verb && verb !== 'SHOW' && !this.mayCutGroupConcat ? inspectWarnings : undefined,
    });
    this.latest = reply;
    await reply.started(signal);
    return reply;
  }

  /** Gives the number of rows affected. */
  async execute(request: Request): Promise<number> {
    return (await this.write(request)).affected;
  }

  async write(request: Request): Promise<WriteResult> {
    const reply = await this.start(request);
    await reply.settle(request.signal);
    return reply.result;
  }

  /** Of the last commit since the link was opened, if that wrote. It never fails, since the commit stands. */
  async lastCommitTs(): Promise<bigint | undefined> {
    const row = await this.firstRow({ sql: 'SELECT @@tidb_last_txn_info' }).catch(() => undefined);
    const [, ts] = /"commit_ts":([1-9]\d*)/.exec(row?.[0] ?? '') ?? [];
    return ts === undefined ? undefined : BigInt(ts);
  }

  /** The first row of a short result, as text. */
  async firstRow(request: Request): Promise<(string | undefined)[] | undefined> {
    for await (const [row] of (await this.start({ ...request, isRead: true })).pages(request.signal)) {
      return row.map((cell) => cell?.toString());
    }
    return undefined;
  }

  /** A statement's columns, without running it. Nothing if it gives no rows, or if TiDB cannot tell beforehand. */
  async describe(sql: string): Promise<TidbColumn[] | undefined> {
    await this.ready();
    try {
      const prepared = await new Promise<PrepareStatementInfo & { columns?: FieldPacket[] }>((resolve, reject) => {
        this.connection.prepare(sql, (error, statement) => (error ? reject(error) : resolve(statement)));
      });
      this.connection.unprepare(sql);
      return prepared.columns?.length ? prepared.columns.map(resultColumnOf) : undefined;
    } catch (error) {
      if (refusalIn(error)?.mysqlCode === MysqlCode.UnsupportedPs) return undefined;
      throw this.explain(error, true);
    }
  }

  /** Also turns autocommit off, so that after a deadlock's rollback later statements cannot commit by themselves. */
  async begin(statements: readonly string[] = ['BEGIN']): Promise<void> {
    await this.execute({ sql: 'SET autocommit = 0', isRead: true });
    this.isInTransaction = true;
    try {
      for (const sql of statements) await this.execute({ sql });
    } catch (error) {
      await this.end('rollback');
      throw error;
    }
  }

  /** A rollback never fails: if it cannot be sent, closing the connection rolls back. */
  async end(outcome: 'commit' | 'rollback'): Promise<void> {
    this.isInTransaction = false;
    try {
      await this.execute({ sql: outcome });
    } catch (error) {
      if (outcome === 'commit') throw error;
      this.destroy();
    } finally {
      await this.execute({ sql: 'SET autocommit = 1' }).catch(() => this.destroy());
    }
  }

  /** Several statements that take effect together or not at all. */
  async atomically<T>(signal: AbortSignal, work: () => Promise<T>): Promise<T> {
    const isNested = this.isInTransaction;
    await (isNested ? this.execute({ sql: SAVEPOINT }) : this.begin());
    try {
      const result = await work();
      throwIfAborted(signal);
      if (!isNested) await this.end('commit');
      return result;
    } catch (error) {
      if (isNested) await this.execute({ sql: `ROLLBACK TO ${SAVEPOINT}` }).catch(() => this.destroy());
      else await this.end('rollback');
      throw error;
    }
  }

  /** Waits for the last statement's end, and never fails. */
  async release(): Promise<void> {
    await this.latest?.ended;
    if (this.isBroken) return;
    if (this.setup.hasInitConnect || this.setup.resourceGroup) return this.destroy();
    [this.latest, this.variables, this.isInTransaction] = [undefined, undefined, false];
    const failure = await new Promise((resolve) => this.connection.reset(resolve));
    if (failure) this.destroy();
    else this.home.keep();
  }

  destroy(cause: unknown = 'it was closed'): void {
    if (this.isBroken) return;
    this.isBroken = true;
    this.latest?.fail(cause);
    this.connection.destroy();
    this.home.forget();
  }

  private async ready(): Promise<void> {
    await this.latest?.makeWay();
    if (!this.isBroken) return;
    const problem = `The connection to TiDB at ${this.home.address} is lost, and with it any transaction and variables`;
    throw new TiflightError('unavailable', problem, { remedy: 'Roll back, or connect again' });
  }

  /** A database that is missing or closed to the user matters only if a statement has an unqualified name. */
  private async use(database: string): Promise<void> {
    try {
      await this.execute({ sql: `USE ${quoteName(database)}`, isRead: true });
      this.database = database;
    } catch (error) {
      if (this.isBroken || !(error instanceof TiflightError)) throw error;
      this.databaseError = error;
    }
  }

  private explain(error: unknown, isRead = false): TiflightError {
    const refusal = refusalIn(error);
    if (refusal) return (refusal.mysqlCode === MysqlCode.NoDB && this.databaseError) || refusal;
    this.destroy(error);
    const problem = `The connection to TiDB at ${this.home.address} broke during a statement (${reasonOf(error)})`;
    if (isRead) return new TiflightError('unavailable', problem, { remedy: 'Run it again' });
    if (this.isInTransaction)
      return new TiflightError('unavailable', problem, { remedy: 'Its transaction is rolled back' });
    const remedy = 'look at the data, or at ADMIN SHOW DDL JOBS, before running it again';
    return new TiflightError('undetermined', problem, { remedy: `It may or may not take effect: ${remedy}.` });
  }
}

/** Hexadecimal needs no escapes, whose meaning depends on the sql_mode. */
function literalOf(value: string | undefined): string {
  if (value === undefined) return 'DEFAULT';
  if (/^\d+$/.test(value)) return value;
  return /['\\]/.test(value) ? `x'${Buffer.from(value).toString('hex')}'` : `'${value}'`;
}
