import type { Link, LinkContext } from './link.js';
import type { RowCountChange } from './row-counts.js';

/** The part of TiDB that tiflight cannot do without: a real TiDB over mysql2, or the embedded cluster's stand-in. */
export interface SqlServer {
  /** Absent from the stand-in, which runs DDL only. */
  readonly tidb?: Tidb;
  /** What VERSION gives, and CURRENT_USER for the service account. */
  identity(): { version: string; account: string };
  /** Runs one DDL statement to its end. A failure is a `TiflightError` with TiDB's code. */
  runDdl(sql: string, context: DdlContext): Promise<void>;
  /** Adds to the row counts in TiDB's statistics, under a fresh version: all of the changes, or none. */
  addRowCounts(changes: readonly RowCountChange[]): Promise<void>;
  /** Throws unless every TiDB address passes `isOwnNode`, and checks each later connection too. */
  restrictTo?(isOwnNode: (id: string) => Promise<boolean>): Promise<void>;
  close(): Promise<void>;
}

export interface DdlContext {
  /** Where unqualified names are looked up. */
  database: string | undefined;
  /** The zone in which a TIMESTAMP default is read; UTC if absent. */
  timeZone?: string;
  /** Whom it runs as, if not the service account. */
  login?: Login | undefined;
  /** Set if the service account may run the statement when the user is denied. */
  upkeep?: Upkeep | undefined;
}

/**
 * DDL that a load runs for itself, and that needs more privileges than the load does: replacing a table, giving an
 * imported one its name, or undoing its own CREATE.
 */
export type Upkeep = 'replace' | 'import' | 'undo';

export interface Login {
  user: string;
  password: string;
  /** A SET ROLE statement to run first. */
  setRole?: string;
  /** Throws if the password must not be tried. */
  beforeDialing?: (() => Promise<void>) | undefined;
}

/** Runs any statement. */
export interface Tidb {
  /** The service account's login. In a user's own services (session/user-services.ts) it is that user's. */
  readonly serviceLogin: Login;
  /** A connection with no state but the context's. The caller releases it. */
  open(login: Login, context: LinkContext): Promise<Link>;
  /** Always a new connection, which proves the password and has today's roles. The caller destroys it. */
  logIn(login: Login): Promise<Link>;
}
