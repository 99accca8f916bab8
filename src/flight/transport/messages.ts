import { flightsql } from '#proto';
import { TiflightError } from '../../model/errors.js';

export const SERVICE_PATH = '/arrow.flight.protocol.FlightService/';
const TYPE_URL_PREFIX = 'type.googleapis.com/arrow.flight.protocol.sql.';

export function decode<Message>(
  codec: { name: string; decode(bytes: Uint8Array): Message },
  bytes: Uint8Array,
): Message {
  try {
    return codec.decode(bytes);
  } catch (cause) {
    throw new TiflightError('invalid', `The request is not a valid ${codec.name}. Use a Flight SQL client`, { cause });
  }
}

/** A Flight SQL command or action, by its message's short name. */
export interface Command {
  name: string;
  body: Uint8Array;
}

export function unpack(bytes: Uint8Array): Command {
  const { typeUrl, value } = decode(flightsql.Any, bytes);
  if (typeUrl.startsWith(TYPE_URL_PREFIX)) return { name: typeUrl.slice(TYPE_URL_PREFIX.length), body: value };
  throw new TiflightError(
    'invalid',
    'The request is not a Flight SQL command. Use a Flight SQL client, such as ADBC or JDBC',
  );
}

export function pack(name: string, body: Uint8Array): Uint8Array {
  return flightsql.Any.encode({ typeUrl: TYPE_URL_PREFIX + name, value: body }).finish();
}

export function notServed(what: string): TiflightError {
  return new TiflightError('unsupported', `tiflight does not serve ${what}`);
}

/**
 * When grpc-js cancels a call it first ends the stream, so half an upload would look whole until the reset arrives. A
 * client that gives this as the app_metadata of its first message must give it again in its last.
 */
export const END_MARK: Uint8Array = Buffer.from('tiflight-end-mark');
