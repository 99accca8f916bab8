import { Client, credentials, Metadata } from '@grpc/grpc-js';
import { RecordBatchReader } from 'apache-arrow';
import { flight, flightsql } from '#proto';
import { pack, SERVICE_PATH, unpack } from '../../src/flight/transport/messages.js';

export const schemaIn = (bytes) => RecordBatchReader.from(Uint8Array.from(bytes)).open().schema;

export const commandOf = (name, fields = {}, type = flightsql[name]) => ({
  type: flight.FlightDescriptor.DescriptorType.CMD,
  cmd: pack(name, type?.encode(fields).finish() ?? new Uint8Array()),
});

/** Makes any call, on the same connection as `client`. */
export async function openVerbs(address, client) {
  const grpc = new Client(address, credentials.createInsecure(), { 'grpc.enable_http_proxy': 0 });
  const headers = new Metadata();
  const start = (method, request) =>
    grpc.makeServerStreamRequest(SERVICE_PATH + method, Buffer.from, (bytes) => bytes, request, headers);
  const call = (method, request = new Uint8Array()) => start(method, request).toArray();
  const describe = async (method, descriptor) =>
    (await call(method, flight.FlightDescriptor.encode(descriptor).finish()))[0];
  await start('GetFlightInfo', flight.FlightDescriptor.encode(commandOf('CommandGetSqlInfo')).finish())
    .on('metadata', (reply) => {
      for (const own of [headers, client.headers]) own.set('authorization', reply.get('authorization')[0]);
    })
    .toArray();
  const action = async (type, body) => {
    const [result] = await call('DoAction', flight.Action.encode({ type, body }).finish());
    return result && flight.Result.decode(result).body;
  };
  return {
    call,
    describe,
    action,
    put(messages) {
      const stream = grpc.makeBidiStreamRequest(`${SERVICE_PATH}DoPut`, Buffer.from, (bytes) => bytes, headers);
      for (const message of messages) stream.write(message);
      return stream.end().toArray();
    },
    info: async (descriptor) => flight.FlightInfo.decode(await describe('GetFlightInfo', descriptor)),
    async sqlAction(type, fields) {
      const request = `Action${type}Request`;
      const result = await action(type, commandOf(request, fields).cmd);
      return result && flightsql[`Action${type}Result`].decode(unpack(result).body);
    },
    close: () => grpc.close(),
  };
}
