import { randomUUID } from 'node:crypto';
import { Schema } from 'apache-arrow';
import { flight } from '#proto';
import { compressed } from '../../codec/arrow-out/compression.js';
import { arrowSchema, prefixedSchema } from '../../codec/arrow-out/schema.js';
import { toInt64 } from '../../codec/long.js';
import { KEY_RANGE_HEADER } from '../../model/table-regions.js';
import { endpointRanges } from '../../query/endpoints.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import type { Placement } from '../fleet.js';
import { metadataContext } from '../metadata/context.js';
import { answerTo, isMetadata, metadataFrames } from '../metadata/index.js';
import type { FlightServices } from '../services.js';
import type { ServerCall } from '../transport/calls.js';
import { jsonBytes } from '../transport/json-bodies.js';
import { decode } from '../transport/messages.js';
import { carriedRows, schemaFrame } from './replies/carried-rows.js';
import { isPlainDescriptor, takesManyEndpoints } from './replies/endpoint-limit.js';
import { planFrames } from './replies/plan-frames.js';
import { resultFormat, withTimeZone } from './replies/result-format.js';
import { contextOf } from './requests/context.js';
import { deadlineOf, stopAt } from './requests/deadline.js';
import { commandToRead } from './requests/descriptors.js';
import { confinedRanges } from './requests/key-range.js';
import { statementOf } from './requests/statement-commands.js';
import { expirationOf } from './results.js';

/** Keeps a FlightInfo under the 4 MiB that a plain gRPC client accepts. */
const MAX_TICKETS_BYTES = 3 << 20;
const ENDPOINT_OVERHEAD_BYTES = 300;
const UNKNOWN = -1;

export async function getFlightInfo(
  services: FlightServices,
  request: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  return flight.FlightInfo.encode(await flightInfo(services, request, call)).finish();
}

/** Planning gives all endpoints at once, so the first answer is the last. */
export async function pollFlightInfo(
  services: FlightServices,
  request: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  return flight.PollInfo.encode({ info: await flightInfo(services, request, call), progress: 1 }).finish();
}

async function flightInfo(
  services: FlightServices,
  request: Uint8Array,
  call: ServerCall,
): Promise<flight.FlightInfo.$Properties> {
  const flightDescriptor = decode(flight.FlightDescriptor, request);
  const command = commandToRead(flightDescriptor);
  const resultId = randomUUID();
  let appMetadata: Uint8Array | undefined;
  const reply = (
    schema: Schema,
    tickets: Uint8Array[],
    rows: number,
    expirationTime?: flight.Timestamp.$Properties,
    placement?: Placement,
  ) => ({
    schema: prefixedSchema(schema),
    flightDescriptor,
    endpoint: tickets.map((ticket, at) => ({ ticket: { ticket }, location: placement?.locations[at], expirationTime })),
    totalRecords: toInt64(rows),
    totalBytes: toInt64(UNKNOWN),
    appMetadata,
  });

  if (isMetadata(command)) {
    // It is ADBC's first call when there is no login.
    if (command.name === 'CommandGetSqlInfo' && !services.connections.isKnown(call)) services.connections.open(call);
    else services.connections.of(call);
    const subject = { kind: 'metadata', command, resultId } as const;
    const ticket = services.tickets.issuer(subject, call).issue([]);
    return reply(answerTo(command).schema, [ticket], UNKNOWN, expirationOf(subject, services));
  }
  const connection = services.connections.of(call);
  const { session } = connection;
  const parsed = await statementOf(command, connection, call);
  const deadline = deadlineOf(session, parsed);
  stopAt(deadline, call);
  const executed = await services.tracker.execute(session, parsed, contextOf(session, call), call);
  if (executed.kind === 'done') return reply(new Schema([]), [], executed.affectedRows);
  const format = resultFormat(session, call, { isUnprepared: command.name !== 'CommandPreparedStatementQuery' });
  if ('plan' in executed && executed.plan.kind === 'query')
    appMetadata = jsonBytes({ snapshot: String(executed.plan.snapshotTs) });
  const described = executed.kind === 'tidb' ? executed.result : executed.plan;
  const columns = await withTimeZone(format.columns(described.columns), session, call);
  // A read of the transaction's own writes or of a temporary table lives in this process, and ends with those.
  const readsSpool =
    described.kind === 'query' && stepsOf(described.relation).some((step) => step.kind === 'read' && step.written);
  const isPortable = !session.transactions.hasDirectWrites && !readsSpool;
  const carried =
    executed.kind === 'tiny' && call.headers.get(KEY_RANGE_HEADER).length === 0 && carriedRows(executed, columns);
  if (carried) {
    const subject = { ...carried, resultId, compression: format.compression };
    const ticket = services.tickets.issuer(subject, call, executed.privileges).issue([]);
    services.tracker.issued(subject, 1, call);
    return reply(arrowSchema(columns), [ticket], UNKNOWN, isPortable ? expirationOf(subject, services) : undefined);
  }
  const outcome = executed.kind === 'tiny' ? await executed.open() : executed;
  const result = outcome.kind === 'tidb' ? outcome.result : { ...outcome.plan, fallback: outcome.fallback };
  const subject = { ...result, columns, resultId, deadline, compression: format.compression };
  const issuer = services.tickets.issuer(subject, call, outcome.kind === 'rows' ? outcome.privileges : []);
  if (outcome.kind === 'tidb') {
    confinedRanges(undefined, call);
    services.tracker.issued(subject, 1, call);
    return reply(arrowSchema(columns), [issuer.issue([])], UNKNOWN);
  }
  const fitting = Math.max(1, Math.floor(MAX_TICKETS_BYTES / (issuer.bytes + ENDPOINT_OVERHEAD_BYTES)));
  const wanted = takesManyEndpoints(session, call, isPlainDescriptor(flightDescriptor)) ? outcome.maxEndpoints : 1;
  const endpoints = endpointRanges(
    confinedRanges(outcome.regions, call) ?? outcome.regions ?? [[]],
    Math.min(wanted, fitting),
  );
  const placement = isPortable ? await services.fleet.place(endpoints, call.signal) : undefined;
  services.tracker.issued(subject, placement?.own ?? endpoints.length, call);
  const expiration = isPortable ? expirationOf(subject, services) : undefined;
  return reply(arrowSchema(columns), endpoints.map(issuer.issue), UNKNOWN, expiration, placement);
}

export async function getSchema(
  { connections }: FlightServices,
  request: Uint8Array,
  call: ServerCall,
): Promise<Uint8Array> {
  const command = commandToRead(decode(flight.FlightDescriptor, request));
  const reply = (schema: Schema) => flight.SchemaResult.encode({ schema: prefixedSchema(schema) }).finish();
  if (isMetadata(command)) return reply(answerTo(command).schema);
  const connection = connections.of(call);
  const { session } = connection;
  const columns = await session.describe(await statementOf(command, connection, call), contextOf(session, call));
  const format = resultFormat(session, call, { isUnprepared: command.name !== 'CommandPreparedStatementQuery' });
  return reply(arrowSchema(format.columns(columns ?? [])));
}

export async function* doGet(
  services: FlightServices,
  request: Uint8Array,
  call: ServerCall,
): AsyncGenerator<Uint8Array> {
  const { tickets, cancellations, queries, tidbResults } = services;
  const { subject, ranges, user } = await tickets.redeem(decode(flight.Ticket, request).ticket, call);
  if (subject.kind === 'carried') {
    cancellations.refuseCancelled(subject.resultId);
    queries.checkAge(subject);
    const [schema, ...frames] = subject.frames;
    yield schema;
    return yield* services.tracker.sending(subject, call, () =>
      compressed(inTurn(frames), subject.compression ?? 'none'),
    );
  }
  stopAt(subject.deadline, call);
  yield* cancellations.watch(subject.resultId, call.signal, async function* (signal) {
    if (subject.kind === 'metadata') return yield* metadataFrames(subject, metadataContext(services, call, signal));
    yield schemaFrame(subject.columns);
    yield* services.tracker.sending(subject, call, (progress) => {
      const frames =
        subject.kind === 'tidb'
          ? tidbResults.frames(subject, signal)
          : tidbResults.orFallback(planFrames(queries, subject, ranges, signal), subject, { signal, user, progress });
      return compressed(frames, subject.compression ?? 'none');
    });
  });
}

async function* inTurn(frames: readonly Uint8Array[]): AsyncGenerator<Uint8Array> {
  yield* frames;
}
