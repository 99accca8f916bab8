import { flight, flightsql } from '#proto';
import { NO_BYTES } from '../../codec/bytes.js';
import { toInt64 } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import { LINGER_MS } from '../../query/query-runner.js';
import type { FlightServices } from '../services.js';
import type { Subject } from '../tickets/tickets.js';
import type { ServerCall } from '../transport/calls.js';
import { decode, pack, unpack } from '../transport/messages.js';

// What a client can do with a result between GetFlightInfo and the end of DoGet.

/** The time until which DoGet can be repeated. A result from TiDB has none, since it can be fetched only once. */
export function expirationOf(subject: Subject, { queries }: FlightServices): flight.Timestamp.$Properties | undefined {
  if (subject.kind === 'tidb') return undefined;
  const at = Date.now() + ('snapshotTs' in subject ? queries.lingerMs(subject) : LINGER_MS);
  return { seconds: toInt64(Math.floor(at / 1000)), nanos: (at % 1000) * 1e6 };
}

async function subjectOf(
  { tickets }: FlightServices,
  endpoint: flight.FlightEndpoint.$Properties,
  call: ServerCall,
): Promise<Subject> {
  return (await tickets.redeem(endpoint.ticket?.ticket ?? NO_BYTES, call)).subject;
}

export async function renewFlightEndpoint(
  services: FlightServices,
  body: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  const endpoint = decode(flight.RenewFlightEndpointRequest, body).endpoint ?? {};
  const subject = await subjectOf(services, endpoint, call);
  services.cancellations.refuseCancelled(subject.resultId);
  if (subject.kind === 'tidb' || !endpoint.expirationTime) {
    const problem = "An endpoint without an expiration time cannot be renewed: it is TiDB's, or part of a transaction";
    throw new TiflightError('invalid', problem, { remedy: 'Run the query again' });
  }
  if ('snapshotTs' in subject) await services.queries.renew(subject, call.signal);
  return flight.FlightEndpoint.encode({ ...endpoint, expirationTime: expirationOf(subject, services) }).finish();
}

export async function cancelFlightInfo(
  services: FlightServices,
  body: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  return cancel(services, decode(flight.CancelFlightInfoRequest, body).info ?? {}, call);
}

/** CancelFlightInfo's forerunner, whose result has the same field and numbers. */
export async function cancelQuery(services: FlightServices, body: Uint8Array, call: ServerCall): Promise<Uint8Array> {
  const { info } = decode(flightsql.ActionCancelQueryRequest, unpack(body).body);
  return pack('ActionCancelQueryResult', await cancel(services, decode(flight.FlightInfo, info), call));
}

async function cancel(
  services: FlightServices,
  info: flight.FlightInfo.$Properties,
  call: ServerCall,
): Promise<Uint8Array> {
  const { CANCELLED, NOT_CANCELLABLE } = flight.CancelFlightInfoResult.Status;
  const endpoint = info.endpoint?.[0];
  // A statement without rows has had its effect already.
  if (!endpoint) return flight.CancelFlightInfoResult.encode({ status: NOT_CANCELLABLE }).finish();
  try {
    const subject = await subjectOf(services, endpoint, call);
    services.cancellations.cancel(subject.resultId);
    if (subject.kind === 'tidb') services.tidbResults.drop(subject);
    return flight.CancelFlightInfoResult.encode({ status: CANCELLED }).finish();
  } catch (cause) {
    if (!(cause instanceof TiflightError) || cause.kind !== 'invalid') throw cause;
    throw new TiflightError('not-found', 'Unknown query. Pass the FlightInfo as this server gave it', { cause });
  }
}
