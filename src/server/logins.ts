import { isIPv4 } from 'node:net';
import type { LoginOptions } from '../auth/logins.js';
import { fileUsers } from '../auth/users/file-users.js';
import { tidbUsers } from '../auth/users/tidb-users.js';
import { foldName } from '../model/names.js';
import { refusal } from '../settings/sources.js';
import type { Settings } from '../settings/table.js';
import type { Log } from '../telemetry/log.js';
import type { Tidb } from '../tidb/sql-server.js';

const MIN_SECRET_BYTES = 32;

export function checkLoginFlags(settings: Settings, hasTls: boolean): void {
  const { host, auth, usersFile } = settings;
  const hasLogins = auth !== false && (usersFile !== undefined || settings.tidb.length > 0);
  if (auth === false && usersFile) throw refusal('--users-file cannot be used with --no-auth');
  if (auth && !hasLogins) throw refusal('--auth needs --tidb or --users-file');
  if (settings.catalogUsers.length > 0 && (!hasLogins || usersFile)) {
    throw refusal('--catalog-users is for logins with --tidb. A users file lists the catalogs of each user');
  }
  const isLoopback = host === 'localhost' || host === '::1' || (isIPv4(host) && host.startsWith('127.'));
  if (isLoopback || auth === false) return;
  if (!hasLogins) {
    const remedy = 'Listen on loopback, have clients log in with --tidb or --users-file, or pass --no-auth';
    throw refusal(`Anyone who reaches ${host} could read and write every table. ${remedy}`);
  }
  if (!hasTls && !settings.allowPlaintextPasswords) {
    const remedy = 'Pass --tls-cert and --tls-key, or --allow-plaintext-passwords';
    throw refusal(`Passwords sent to ${host} could be read on the way. ${remedy}`);
  }
}

export async function loginOptions(
  settings: Settings,
  { tidb, catalogs, log }: { tidb: Tidb | undefined; catalogs: string[]; log: Log },
): Promise<LoginOptions> {
  const { usersFile } = settings;
  const options = { secret: secretOf(settings.secret) };
  const catalogUsers = catalogUsersIn(settings.catalogUsers, catalogs);
  if (usersFile) return { ...options, directory: await fileUsers(usersFile, log) };
  if (settings.auth === false || !tidb) return options;
  return { ...options, directory: tidbUsers(tidb, { catalogUsers }) };
}

function secretOf(written: string | undefined): Uint8Array | undefined {
  if (written === undefined) return undefined;
  const secret = Buffer.from(written.trim());
  if (secret.length >= MIN_SECRET_BYTES) return secret;
  throw refusal(`The secret needs at least ${MIN_SECRET_BYTES} characters. Make one with: openssl rand -hex 32`);
}

function catalogUsersIn(values: string[], catalogs: string[]): Record<string, string[]> {
  const users = new Map(catalogs.map((name): [string, string[]] => [name, []]));
  for (const value of values) {
    const [, name = '', names = ''] = /^(\w+)=(.+)$/s.exec(value) ?? [];
    const listed = users.get(foldName(name));
    if (!listed) throw refusal(`--catalog-users ${value}: write NAME=USER,USER, with the name of a --catalog`);
    listed.push(...names.split(',').map((user) => user.trim()));
  }
  return Object.fromEntries(users);
}
