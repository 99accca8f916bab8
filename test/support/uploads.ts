import { Client, Metadata } from '@grpc/grpc-js';
import { flight, flightsql } from '#proto';
import { batchMessages } from '../../src/codec/arrow-out/batch-messages.js';
import { schemaHeader } from '../../src/codec/arrow-out/schema.js';
import { SERVICE_PATH } from '../../src/flight/transport/messages.js';
import { dialing } from '../../src/tls/grpc.js';
import { commandOf } from './flight-verbs.js';
import { notesBatch } from './gateway.js';

const { IfMissing, IfPresent } = flightsql.CommandStatementIngest;

/** The calls of a job with many writers, to one gateway. */
export function writerAt(address, { database = 'test', login = '', tls = undefined } = {}) {
  const options = {
    'grpc.enable_http_proxy': 0,
    'grpc.use_local_subchannel_pool': 1,
    'grpc.primary_user_agent': 'tiflight/test',
  };
  const grpc = new Client(address, ...dialing(address, tls, options));
  const headers = new Metadata();
  if (login) headers.set('authorization', `Basic ${Buffer.from(login).toString('base64')}`);
  const call = (path, request) =>
    grpc.makeServerStreamRequest(path, Buffer.from, Buffer.from, request, headers).toArray();
  const json = (bytes) => JSON.parse(Buffer.from(bytes).toString());
  const action = async (type, body = {}) => {
    const request = flight.Action.encode({ type, body: Buffer.from(JSON.stringify(body)) }).finish();
    const [result] = await call(`${SERVICE_PATH}DoAction`, request);
    return result && json(flight.Result.decode(result).body);
  };
  return {
    call,
    action,
    /** `rows` are a batch, or pairs of id and note. Gives the upload's id. */
    async upload(table, rows, given = {}) {
      const batch = Array.isArray(rows) ? notesBatch(rows) : rows;
      const tableDefinitionOptions = { ifNotExist: IfMissing.MISSING_FAIL, ifExists: IfPresent.PRESENT_APPEND };
      const command = { table, schema: database, tableDefinitionOptions, options: { upload: 'true', ...given } };
      const first = {
        flightDescriptor: commandOf('CommandStatementIngest', command),
        dataHeader: schemaHeader(batch.schema),
      };
      const put = grpc.makeBidiStreamRequest(`${SERVICE_PATH}DoPut`, Buffer.from, Buffer.from, headers);
      for (const message of [first, ...batchMessages(batch)]) put.write(flight.FlightData.encode(message).finish());
      const [reply] = await put.end().toArray();
      return json(flight.PutResult.decode(reply).appMetadata).upload;
    },
    commit: (table, uploads, more = {}) =>
      action('CommitUploads', { job: `${database} ${table} ${uploads}`, uploads, database, table, ...more }),
    /** Each endpoint's ticket, and the URIs of its locations. */
    async endpoints(query) {
      const request = flight.FlightDescriptor.encode(commandOf('CommandStatementQuery', { query })).finish();
      const { endpoint } = flight.FlightInfo.decode((await call(`${SERVICE_PATH}GetFlightInfo`, request))[0]);
      return endpoint.map(({ ticket, location }) => ({ ticket: ticket.ticket, uris: location.map(({ uri }) => uri) }));
    },
    close: () => grpc.close(),
  };
}
