// The Flight SQL client behind the command line and api/: it logs in, runs statements, reads tickets and loads batches.
// endpoint-reader.ts reads a result's tickets from the gateways that the server names.
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { Client, type ClientDuplexStream, connectivityState, Metadata } from '@grpc/grpc-js';
import type { RecordBatch, Schema } from 'apache-arrow';
import { flight, flightsql } from '#proto';
import { IpcDecoder } from '../codec/arrow-in/ipc/ipc-decoder.js';
import { batchMessages } from '../codec/arrow-out/batch-messages.js';
import { schemaHeader } from '../codec/arrow-out/schema.js';
import { asBuffer } from '../codec/bytes.js';
import { fromLong } from '../codec/long.js';
import { END_MARK, pack, SERVICE_PATH, unpack } from '../flight/transport/messages.js';
import { VERSION } from '../settings/version.js';
import { dialing } from '../tls/grpc.js';
import type { Material } from '../tls/material.js';
import { onAbort } from '../util/abort.js';

const { IfMissing, IfPresent } = flightsql.CommandStatementIngest;

/** ADBC's names. */
const INGEST_MODES = {
  create: { ifNotExist: IfMissing.MISSING_CREATE, ifExists: IfPresent.PRESENT_FAIL },
  append: { ifNotExist: IfMissing.MISSING_FAIL, ifExists: IfPresent.PRESENT_APPEND },
  replace: { ifNotExist: IfMissing.MISSING_CREATE, ifExists: IfPresent.PRESENT_REPLACE },
  create_append: { ifNotExist: IfMissing.MISSING_CREATE, ifExists: IfPresent.PRESENT_APPEND },
};

export interface Load {
  table: string;
  database?: string;
  mode: keyof typeof INGEST_MODES;
  isTemporary?: boolean;
  schema: Schema;
  batches: Iterable<RecordBatch> | AsyncIterable<RecordBatch>;
  /** Settings for this load, such as `on_duplicate`. */
  options?: Record<string, string>;
  signal?: AbortSignal;
}

export interface QueryResult {
  schema: Schema;
  tickets: Uint8Array[];
  /** For each ticket, the URLs at which the server would have it read. */
  locations: string[][];
  /** For a statement that gives no rows, and -1 for a query. */
  affectedRows: number;
  /** The timestamp that a query reads at, unless TiDB runs it. */
  snapshot: string | undefined;
}

const IPC_PREFIX_BYTES = 8;
/** The server may first have to drop the table of a cancelled load. */
const CLOSE_TIMEOUT_MS = 10_000;

function descriptorOf(name: string, command: { finish(): Uint8Array }): flight.FlightDescriptor.$Properties {
  return { type: flight.FlightDescriptor.DescriptorType.CMD, cmd: pack(name, command.finish()) };
}

/** One connection to a server. It has a socket of its own, by which the server can tell it from others. */
export class FlightClient {
  /** Sent with every call. */
  readonly headers = new Metadata();
  private readonly client: Client;

  /** `address` is `HOST:PORT`. */
  constructor(
    address: string,
    tls?: Material,
    /** With the cookie, a connection outlives its socket, and its loss is an error. */
    private readonly keepsCookie = false,
  ) {
    this.client = new Client(
      address,
      ...dialing(address, tls, {
        // By this the server knows that every endpoint will be read.
        'grpc.primary_user_agent': `tiflight/${VERSION}`,
        'grpc.use_local_subchannel_pool': 1,
        'grpc.enable_http_proxy': 0,
        // So that the server never takes this client for another one that has lost its socket.
        'grpc.secondary_user_agent': `client/${randomUUID()}`,
        'grpc.max_receive_message_length': -1,
        'grpc-node.flow_control_window': 4 << 20,
      }),
    );
  }

  /** False as soon as dialing has failed. */
  async isReachable(timeoutMs: number): Promise<boolean> {
    const { READY, IDLE, CONNECTING } = connectivityState;
    const channel = this.client.getChannel();
    const deadline = Date.now() + timeoutMs;
    for (;;) {
      const state = channel.getConnectivityState(true);
      if (state !== IDLE && state !== CONNECTING) return state === READY;
      if (await new Promise((resolve) => channel.watchConnectivityState(state, deadline, resolve))) return false;
    }
  }

  /** Begins a new connection as the user. Gives a token, with which other clients can do the same. */
  async logIn(user: string, password: string): Promise<string> {
    const basic = new Metadata();
    basic.set('authorization', `Basic ${Buffer.from(`${user}:${password}`).toString('base64')}`);
    const call = this.client.makeBidiStreamRequest(`${SERVICE_PATH}Handshake`, asBuffer, asBuffer, basic);
    let reply = new Metadata();
    call.once('metadata', (headers) => {
      reply = headers;
    });
    await call.end().toArray();
    const bearer = String(reply.get('authorization')[0]);
    this.headers.set('authorization', bearer);
    this.headers.set('cookie', String(reply.get('set-cookie')[0]));
    return bearer.replace('Bearer ', '');
  }

  /** Runs any statement. One that gives no rows has no tickets. */
  execute(query: string, signal?: AbortSignal, moreHeaders: Record<string, string> = {}): Promise<QueryResult> {
    const descriptor = descriptorOf('CommandStatementQuery', flightsql.CommandStatementQuery.encode({ query }));
    return this.resultOf(descriptor, signal, moreHeaders);
  }

  /** The same for a statement with a `?` for each column of `parameters`. */
  async executeWith(query: string, parameters: RecordBatch, signal?: AbortSignal): Promise<QueryResult> {
    const request = flightsql.ActionCreatePreparedStatementRequest.encode({ query }).finish();
    const created = await this.doAction(
      'CreatePreparedStatement',
      pack('ActionCreatePreparedStatementRequest', request),
      signal,
    );
    const { preparedStatementHandle } = flightsql.ActionCreatePreparedStatementResult.decode(unpack(created).body);
    const handle = flightsql.CommandPreparedStatementQuery.encode({ preparedStatementHandle });
    const flightDescriptor = descriptorOf('CommandPreparedStatementQuery', handle);
    try {
      const call = this.client.makeBidiStreamRequest(`${SERVICE_PATH}DoPut`, asBuffer, asBuffer, this.headers);
      const messages = [
        { flightDescriptor, dataHeader: schemaHeader(parameters.schema) },
        ...batchMessages(parameters),
      ];
      for (const message of messages) call.write(flight.FlightData.encode(message).finish());
      await call
        .end()
        .toArray()
        .finally(onAbort(signal, () => call.cancel()));
      return await this.resultOf(flightDescriptor, signal);
    } finally {
      const closing = flightsql.ActionClosePreparedStatementRequest.encode({ preparedStatementHandle }).finish();
      // The statement's outcome must be told, whatever becomes of this.
      await this.doAction('ClosePreparedStatement', pack('ActionClosePreparedStatementRequest', closing)).catch(
        () => {},
      );
    }
  }

  private async resultOf(
    descriptor: flight.FlightDescriptor.$Properties,
    signal?: AbortSignal,
    moreHeaders: Record<string, string> = {},
  ): Promise<QueryResult> {
    const headers = this.headers.clone();
    for (const [name, value] of Object.entries(moreHeaders)) headers.set(name, value);
    const request = flight.FlightDescriptor.encode(descriptor).finish();
    const reply = await new Promise<Buffer | undefined>((resolve, reject) => {
      const call = this.client.makeUnaryRequest(
        `${SERVICE_PATH}GetFlightInfo`,
        asBuffer,
        asBuffer,
        request,
        headers,
        (error, response) => (error ? reject(error) : resolve(response)),
      );
      call.once(
        'status',
        onAbort(signal, () => call.cancel()),
      );
      call.once('metadata', (received) => {
        const [cookie] = received.get('set-cookie');
        if (cookie && this.keepsCookie) this.headers.set('cookie', cookie);
      });
    });
    const info = flight.FlightInfo.decode(reply ?? Buffer.alloc(0));
    const decoder = new IpcDecoder();
    await decoder.push(info.schema.subarray(IPC_PREFIX_BYTES), Buffer.alloc(0));
    const tickets = info.endpoint.flatMap(({ ticket }) => ticket?.ticket ?? []);
    const locations = info.endpoint.map(({ location }) => (location ?? []).map(({ uri }) => uri ?? ''));
    const { snapshot } = JSON.parse(asBuffer(info.appMetadata).toString() || '{}');
    return {
      schema: decoder.schema as Schema,
      tickets,
      locations,
      affectedRows: Number(fromLong(info.totalRecords)),
      snapshot,
    };
  }

  /** Runs any statement by DoPut, and gives the number of rows affected. */
  update(query: string): Promise<number> {
    const command = flightsql.CommandStatementUpdate.encode({ query });
    return this.put({ flightDescriptor: descriptorOf('CommandStatementUpdate', command) }, []);
  }

  /** Leaving the loop early cancels the call. */
  async *read(ticket: Uint8Array, signal?: AbortSignal): AsyncGenerator<RecordBatch> {
    const request = flight.Ticket.encode({ ticket }).finish();
    const call = this.client.makeServerStreamRequest(`${SERVICE_PATH}DoGet`, asBuffer, asBuffer, request, this.headers);
    const decoder = new IpcDecoder();
    const stopListening = onAbort(signal, () => call.cancel());
    try {
      for await (const message of call) {
        const { dataHeader, dataBody } = flight.FlightData.decode(message);
        const batch = await decoder.push(dataHeader, dataBody);
        if (batch) yield batch;
      }
    } finally {
      stopListening();
      call.on('error', () => {}).cancel();
    }
  }

  /** Gives the number of rows loaded. If `batches` throws, the call is cancelled and nothing is loaded. */
  ingest({ table, database, mode, isTemporary: temporary, schema, batches, options, signal }: Load): Promise<number> {
    const command = { table, schema: database, tableDefinitionOptions: INGEST_MODES[mode], temporary, options };
    const flightDescriptor = descriptorOf('CommandStatementIngest', flightsql.CommandStatementIngest.encode(command));
    return this.put({ flightDescriptor, dataHeader: schemaHeader(schema) }, batches, signal);
  }

  /** One of tiflight's own actions, which take and give JSON. */
  async act<Answer>(type: string, body: object, signal?: AbortSignal): Promise<Answer> {
    return JSON.parse(asBuffer(await this.doAction(type, Buffer.from(JSON.stringify(body)), signal)).toString());
  }

  private async doAction(type: string, body: Uint8Array, signal?: AbortSignal): Promise<Uint8Array> {
    const request = flight.Action.encode({ type, body }).finish();
    const call = this.client.makeServerStreamRequest(
      `${SERVICE_PATH}DoAction`,
      asBuffer,
      asBuffer,
      request,
      this.headers,
    );
    const [reply] = await call.toArray().finally(onAbort(signal, () => call.cancel()));
    return reply ? flight.Result.decode(reply).body : new Uint8Array();
  }

  /** Has the server forget the connection and roll its transaction back. */
  async closeSession(): Promise<void> {
    const request = flight.Action.encode({ type: 'CloseSession' }).finish();
    const options = { deadline: Date.now() + CLOSE_TIMEOUT_MS };
    await this.client
      .makeServerStreamRequest(`${SERVICE_PATH}DoAction`, asBuffer, asBuffer, request, this.headers, options)
      .toArray();
  }

  close(): void {
    this.client.close();
  }

  private async put(
    first: flight.FlightData.$Properties,
    batches: Load['batches'],
    signal?: AbortSignal,
  ): Promise<number> {
    const call = this.client.makeBidiStreamRequest(`${SERVICE_PATH}DoPut`, asBuffer, asBuffer, this.headers);
    const reply = once(call, 'data');
    const stopListening = onAbort(signal, () => call.cancel());
    try {
      call.write(flight.FlightData.encode({ ...first, appMetadata: END_MARK }).finish());
      await Promise.race([reply, upload(call, batches, reply)]);
      const { appMetadata } = flight.PutResult.decode((await reply)[0]);
      return Number(fromLong(flightsql.DoPutUpdateResult.decode(appMetadata).recordCount));
    } finally {
      stopListening();
      call.on('error', () => {}).cancel();
    }
  }
}

async function upload(
  call: ClientDuplexStream<Uint8Array, Buffer>,
  batches: Load['batches'],
  reply: Promise<unknown>,
): Promise<void> {
  for await (const batch of batches) {
    for (const message of batchMessages(batch)) {
      const sent = new Promise((resolve) => call.write(flight.FlightData.encode(message).finish(), resolve));
      await Promise.race([sent, reply]);
    }
  }
  call.end(flight.FlightData.encode({ appMetadata: END_MARK }).finish());
}
