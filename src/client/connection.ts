import type { RecordBatch } from 'apache-arrow';
import { textRows } from '../files/text/cells.js';
import type { Material } from '../tls/material.js';
import { EndpointReader } from './endpoint-reader.js';
import { FlightClient, type QueryResult } from './flight-client.js';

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
