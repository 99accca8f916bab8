import { readFile } from 'node:fs/promises';
import { messageOf, TiflightError } from '../../model/errors.js';
import { decodeText } from '../../settings/text.js';
import { isPasswordHash } from './passwords.js';
import { RIGHTS } from './user.js';

const PRIVILEGES = ['select', 'insert', 'update', 'delete', 'create', 'drop', 'alter'] as const;

export type PrivilegeName = (typeof PRIVILEGES)[number];

/** In its names, `*` stands for any run of characters. */
export interface Grant {
  privileges: readonly PrivilegeName[];
  database: string;
  table: string;
}

export interface Account {
  hash: string;
  grants: Grant[];
  catalogs: string[];
  rights: string[];
}

/** No message quotes the file, where a password may have been written in place of its hash. */
export async function readUsersFile(path: string): Promise<Map<string, Account>> {
  try {
    const users = Object.entries(objectOf(parse(decodeText(await readFile(path))), 'the file'));
    return new Map(users.map(([name, entry]) => [name, accountOf(name, entry)]));
  } catch (error) {
    throw new TiflightError('invalid', `Cannot use the users file ${path}: ${messageOf(error)}`);
  }
}

function parse(text: string): unknown {
  try {
    return JSON.parse(text);
  } catch {
    throw new Error('it is not valid JSON');
  }
}

function accountOf(name: string, entry: unknown): Account {
  const user = `the user '${name}'`;
  const {
    password,
    grants = [],
    catalogs = [],
    rights = [],
  } = objectOf(entry, user, ['password', 'grants', 'catalogs', 'rights']);
  if (!isPasswordHash(password)) throw new Error(`${user} needs a "password" made by tiflight hash-password`);
  if (!Array.isArray(grants)) throw new Error(`the "grants" of ${user} must be a list`);
  if (!isTextList(catalogs)) throw new Error(`the "catalogs" of ${user} must be a list of names`);
  if (!isTextList(rights) || !rights.every((name) => RIGHTS.some((right) => right === name))) {
    throw new Error(`the "rights" of ${user} must be a list out of ${RIGHTS.join(', ')}`);
  }
  return { hash: password, catalogs, rights, grants: grants.map((grant) => grantOf(grant, `a grant of ${user}`)) };
}

function grantOf(entry: unknown, what: string): Grant {
  const { privileges, database, table = '*' } = objectOf(entry, what, ['privileges', 'database', 'table']);
  if (typeof database !== 'string' || typeof table !== 'string') {
    throw new Error(`${what} needs a "database", and may have a "table", as text`);
  }
  const known: string[] = [...PRIVILEGES, 'all'];
  if (!isTextList(privileges) || !privileges.every((name) => known.includes(name))) {
    throw new Error(`${what} needs a list of "privileges" out of ${known.join(', ')}`);
  }
  const isGiven = (name: PrivilegeName) => privileges.includes(name) || privileges.includes('all');
  return { privileges: PRIVILEGES.filter(isGiven), database, table };
}

/** A misspelt "table" would otherwise widen its grant to the whole database. */
function objectOf(value: unknown, what: string, keys?: string[]): Record<string, unknown> {
  if (typeof value !== 'object' || value === null || Array.isArray(value)) throw new Error(`${what} must be an object`);
  if (keys && Object.keys(value).some((key) => !keys.includes(key))) {
    throw new Error(`${what} may have only ${keys.join(', ')}`);
  }
  return { ...value };
}

const isTextList = (value: unknown): value is string[] =>
  Array.isArray(value) && value.every((item) => typeof item === 'string');
