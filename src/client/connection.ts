import type { RecordBatch } from 'apache-arrow';
import { textRows } from '../files/text/cells.js';
import { messageOf, TiflightError } from '../model/errors.js';
import { quoteName } from '../model/names.js';
import type { Material } from '../tls/material.js';
import { abortable } from '../util/abort.js';
import { EndpointReader, parseLocation } from './endpoint-reader.js';
import { FlightClient, type QueryResult } from './flight-client.js';

interface Opening {
  user?: string | undefined;
  password?: string | undefined;
  database?: string | undefined;
  tls?: Material | undefined;
  signal?: AbortSignal | undefined;
}

/** Logs in, and chooses the database. Without either it sends nothing. */
export async function openConnection(
  url: string,
  { user, password = '', database, tls, signal }: Opening,
): Promise<Connection> {
  const location = parseLocation(url);
  // The URL is not quoted, since a wrong one may hold a password.
  if (!location) throw new TiflightError('invalid', 'The URL must be grpc://HOST:PORT or grpc+tls://HOST:PORT');
  if (tls && !location.isTls)
    throw new TiflightError('invalid', 'Certificates need a URL that begins with grpc+tls://');
  const connection = connectionTo(location.address, location.isTls ? (tls ?? {}) : undefined);
  try {
    if (user) await abortable(connection.client.logIn(user, password), signal);
    if (database) await connection.client.execute(`USE ${quoteName(database)}`, signal);
    return connection;
  } catch (error) {
    await connection.close();
    throw error;
  }
}

function connectionTo(address: string, tls: Material | undefined): Connection {
  try {
    return new Connection(address, tls);
  } catch (cause) {
    if (!tls || cause instanceof TiflightError) throw cause;
    throw new TiflightError('invalid', `Cannot use the certificates or the key (${messageOf(cause)})`, { cause });
  }
}

export class Connection {
  readonly client: FlightClient;
  private readonly reader: EndpointReader;

  constructor(address: string, tls: Material | undefined) {
    this.client = new FlightClient(address, tls, true);
    this.reader = new EndpointReader(this.client, tls);
  }

  /** One stream for each endpoint. None is opened before it is read. */
  streams({ tickets, locations }: QueryResult, signal: AbortSignal): AsyncGenerator<RecordBatch>[] {
    return tickets.map((ticket, at) => this.reader.read(ticket, locations[at], signal));
  }

  /** All of a small result. */
  async rows(query: string, signal: AbortSignal): Promise<(string | null)[][]> {
    const rows = [];
    for (const stream of this.streams(await this.client.execute(query, signal), signal)) {
      for await (const batch of stream) rows.push(...textRows(batch));
    }
    return rows;
  }

  async close(): Promise<void> {
    // A failure is harmless: the server drops the connection once it has been idle.
    if (this.client.headers.get('cookie').length > 0) await this.client.closeSession().catch(() => {});
    this.reader.close();
    this.client.close();
  }
}
