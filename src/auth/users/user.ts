import type { PeerCertificate } from 'node:tls';
import type { Catalog } from '../../catalog/catalog.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { TableAction } from '../../tidb/probes.js';
import type { Login } from '../../tidb/sql-server.js';

/** How long the result of checking a login or a privilege may be cached. */
export const VERDICT_MS = 10_000;

/** Something that a statement must be allowed. Plain data, since it travels in tickets. */
export type Privilege =
  | {
      action: TableAction | 'create' | 'drop' | 'alter';
      database: string;
      /** Absent for the whole database. */
      table?: string;
      /** The ids of the views involved: a verdict on one definition says nothing of the next. */
      views?: number[];
      /** The view has a subquery, which TiDB would run to plan a SELECT from it. */
      hasSubquery?: boolean;
      /** When the table was read, in case it has been dropped since. */
      snapshotTs?: bigint;
    }
  | { action: 'read-files'; catalog: string };

/** Over other users' statements: `process` to see them, and `super` to kill them. */
export const RIGHTS = ['process', 'super'] as const;
export type Right = (typeof RIGHTS)[number];

/** A client's own connection to the gateway. */
export interface ClientSocket {
  address: string;
  /** The certificate is present only if `--tls-ca` has issued it. */
  tls?: { cipher: string; certificate?: PeerCertificate | undefined } | undefined;
}

/** The socket and the kind of credentials that a call came with. */
export interface Arrival {
  /** Absent behind a trusted proxy. */
  socket: ClientSocket | undefined;
  /** Absent if the client has just given the password. */
  token?: { stamp: string | undefined };
}

/** What TiDB gives the user's connections when they begin. */
export interface Profile {
  /** The host pattern of the user's account. */
  host: string;
  resourceGroup: string | undefined;
  /** The variables that `init_connect` sets. */
  variables: ReadonlyMap<string, string>;
}

/** One name and password. Every method throws if the answer is no, or is not known. */
export interface User {
  readonly name: string;
  /** Present for a user of TiDB's, whose statements may run there. */
  readonly login?: Login;
  /**
   * A fingerprint of the account's stored password, from the last successful login. Tokens carry it, so that a changed
   * password is noticed without a failed login, which could lock the account.
   */
  readonly stamp?: string | undefined;
  /** As of the last check, which every call begins with. */
  readonly profile?: Profile | undefined;
  /** The same user after a SET ROLE statement. */
  withRole?(setRole: string): User;
  /** Checks that the password is still the user's, and that the account allows this client. */
  confirm(arrival: Arrival): Promise<void>;
  /** The privilege check itself, implemented in tidb-users.ts and file-users.ts. */
  require(privilege: Privilege): Promise<void>;
  /** Unlike the other checks, this one returns false instead of throwing. */
  hasRight(right: Right): Promise<boolean>;
  seesCatalog(catalog: string): boolean;
  /** Those of the stored names that the user may know of. */
  databases(names: readonly string[]): Promise<string[]>;
  /** The same for tables. It throws if the database is closed to the user, whether or not it exists. */
  tables(database: string, names: readonly string[]): Promise<string[]>;
}

/** Where users come from: TiDB or the users file. The password is not checked until a method of the user is called. */
export type Directory = (login: Login, catalog: Catalog) => User;

/** One error for every cause, so that it does not reveal which names exist. */
export const wrongLogin = (name: string): TiflightError =>
  new TiflightError(
    'unauthenticated',
    `Access denied for user '${name}'. Check the name and the password, and that the account allows this client's host and its use of TLS`,
    {
      mysqlCode: MysqlCode.AccessDenied,
    },
  );

export const closedCatalog = (name: string, catalog: string): TiflightError =>
  new TiflightError('denied', `Access denied for user '${name}' to catalog '${catalog}'`, {
    mysqlCode: MysqlCode.DBaccessDenied,
  });
