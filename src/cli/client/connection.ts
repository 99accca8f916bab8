import { readFile } from 'node:fs/promises';
import { status } from '@grpc/grpc-js';
import { type Connection, openConnection } from '../../client/connection.js';
import { parseLocation } from '../../client/endpoint-reader.js';
import { isServiceError, mysqlCodeOf } from '../../client/errors.js';
import type { FlightClient } from '../../client/flight-client.js';
import { loadMaterial, type Material } from '../../tls/material.js';
import { askPassword } from '../hash-password.js';
import type { ConnectionFlags } from './arguments.js';
import { explain, invalid, unreadable } from './errors.js';

const DEFAULT_URL = 'grpc://127.0.0.1:31337';

type Work = (connection: Connection, signal: AbortSignal) => Promise<void>;

/** The first SIGINT, SIGTERM or SIGHUP aborts the work, so that it can clean up. */
export async function withConnection(flags: ConnectionFlags, work: Work): Promise<void> {
  const url = flags.url ?? process.env.TIFLIGHT_URL ?? DEFAULT_URL;
  const location = parseLocation(url);
  if (!location) throw invalid('--url must be grpc://HOST:PORT or grpc+tls://HOST:PORT');
  const tls = await materialOf(flags, location.isTls);
  let connection: Connection | undefined;
  const controller = new AbortController();
  const interrupt = () => controller.abort();
  const signals = ['SIGINT', 'SIGTERM', 'SIGHUP'];
  try {
    const user = flags.user ?? process.env.TIFLIGHT_USER;
    connection = await openConnection(url, {
      user,
      password: user && (await passwordOf(flags)),
      database: flags.database,
      tls,
    });
    await setVariables(connection.client, flags);
    for (const name of signals) process.once(name, interrupt);
    await work(connection, controller.signal);
  } catch (error) {
    // An error with a code is the server's own answer, such as that a region has no replica.
    const isUnreached = isServiceError(error) && error.code === status.UNAVAILABLE && !mysqlCodeOf(error);
    throw invalid(isUnreached ? `The server at ${url} is not available: ${explain(error)}` : explain(error));
  } finally {
    for (const name of signals) process.off(name, interrupt);
    controller.abort();
    await connection?.close();
  }
}

/** Text can hold a zero date, so a command that writes text asks for it. The user's own `--set` comes later, and wins. */
export const withDatesAsText = (flags: ConnectionFlags): ConnectionFlags => ({
  ...flags,
  set: ['tiflight_zero_dates=text', ...(flags.set ?? [])],
});

async function materialOf(flags: ConnectionFlags, isTls: boolean): Promise<Material | undefined> {
  const passwordName = 'TIFLIGHT_TLS_PASSWORD';
  const [ca, cert, key] = [flags['tls-ca'], flags['tls-cert'], flags['tls-key']].map((path) =>
    path ? { path, passwordName, password: process.env[passwordName] } : undefined,
  );
  if (key && !cert) throw invalid('--tls-key needs --tls-cert');
  if (isTls) return loadMaterial({ ca, cert, key });
  if (ca || cert) throw invalid('--tls-ca and --tls-cert need a --url that begins with grpc+tls://');
  return undefined;
}

async function setVariables(client: FlightClient, flags: ConnectionFlags): Promise<void> {
  for (const assignment of flags.set ?? []) {
    const [, name, value] = /^(\w+)=([^\\]*)$/.exec(assignment) ?? [];
    if (!name) throw invalid('--set takes NAME=VALUE, as in --set time_zone=+00:00');
    await client.execute(`SET ${name} = ${/^\d+$/.test(value) ? value : `'${value.replaceAll("'", "''")}'`}`);
  }
}

async function passwordOf({ 'password-file': file }: ConnectionFlags): Promise<string> {
  if (file) {
    const text = await readFile(file, 'utf8').catch((error) => Promise.reject(unreadable(file, error)));
    return text.replace(/^\ufeff|\r?\n$/g, '');
  }
  const password = process.env.TIFLIGHT_PASSWORD ?? (process.stdin.isTTY ? await askPassword() : '');
  if (password === undefined) throw invalid('Cancelled');
  return password;
}
