// The Flight SQL server: registers the verbs with gRPC, and listens. A call passes through transport/ (limits, logging,
// error statuses) and the login check, and then reaches its verb in verbs/. The verb finds the client's `Session` in
// connections/ and gives it the statement. tickets/ carries a plan from GetFlightInfo to DoGet, and metadata/ answers
// the commands that list tables and types.

import { Server, ServerCredentials } from '@grpc/grpc-js';
import { type LoginOptions, Logins } from '../auth/logins.js';
import type { Activity } from '../session/running/overseen.js';
import { SnapshotOwners } from '../session/running/snapshot-owners.js';
import { RunningStatements } from '../session/running/statements.js';
import type { Services } from '../session/services.js';
import { Session } from '../session/session.js';
import { servicesOf } from '../session/user-services.js';
import { SpoolSpace } from '../spool/space.js';
import { offerGauges } from '../telemetry/metrics.js';
import { offerReadiness } from '../telemetry/readiness.js';
import { Connections } from './connections/connections.js';
import { watchLockHolders } from './connections/lock-holders.js';
import type { Fleet } from './fleet.js';
import type { FlightServices } from './services.js';
import { Cancellations } from './tickets/cancellations.js';
import { Tickets } from './tickets/tickets.js';
import { after, type Method, registerMethod, type ServerCall } from './transport/calls.js';
import { ClientSockets } from './transport/client-sockets.js';
import { auditingDenials } from './transport/denied-calls.js';
import { DEFAULT_DRAIN_SECONDS, drain } from './transport/drain.js';
import { Health } from './transport/health.js';
import { type Listening, listen } from './transport/listener.js';
import { SERVICE_PATH } from './transport/messages.js';
import { observed } from './transport/observed-calls.js';
import { reusingReplyMemory } from './transport/reply-framing.js';
import { doAction, handshake, listActions } from './verbs/actions.js';
import { listFlights } from './verbs/list-flights.js';
import { doGet, getFlightInfo, getSchema, pollFlightInfo } from './verbs/reads.js';
import { StatementTracker } from './verbs/statement-tracker.js';
import { doPut } from './verbs/writes.js';

export interface OversightOptions {
  /** A statement that takes this long is logged. */
  slowQueryMs?: number;
  drainSeconds?: number;
  /** Without an answer from PD for this long, the server reports that it is not serving. */
  pdSilenceSeconds?: number;
}

/** The time limit of a health watch, which may stay open: about the longest delay that setTimeout takes. */
const LONGEST_WATCH_SECONDS = 2_000_000;

export interface FlightServer {
  port: number;
  /** Takes no more statements, and lets those that run finish, within the time limit. */
  drain(): Promise<void>;
  /** Cancels the calls in progress, and returns once they have cleaned up. */
  close(): Promise<void>;
}

function methodsOf(flightServices: FlightServices): Record<string, Method> {
  return {
    Handshake: { kind: 'duplex', handle: (_requests, call) => handshake(flightServices, call) },
    GetFlightInfo: { kind: 'unary', handle: (request, call) => getFlightInfo(flightServices, request, call) },
    PollFlightInfo: { kind: 'unary', handle: (request, call) => pollFlightInfo(flightServices, request, call) },
    ListFlights: { kind: 'server-stream', handle: (request, call) => listFlights(flightServices, request, call) },
    ListActions: { kind: 'server-stream', handle: listActions },
    GetSchema: { kind: 'unary', handle: (request, call) => getSchema(flightServices, request, call) },
    DoGet: { kind: 'server-stream', handle: (request, call) => doGet(flightServices, request, call) },
    DoPut: { kind: 'duplex', handle: (requests, call) => doPut(flightServices, requests, call) },
    DoAction: { kind: 'server-stream', handle: (request, call) => doAction(flightServices, request, call) },
  };
}

export async function startFlightServer(
  services: Services,
  {
    host,
    port,
    tls,
    secret,
    fleet,
    ...options
  }: Pick<Listening, 'host' | 'port' | 'tls'> & LoginOptions & OversightOptions & { secret: Uint8Array; fleet: Fleet },
): Promise<FlightServer> {
  const sockets = new ClientSockets(options.trustedProxies);
  const logins = new Logins({ ...options, secret }, services, sockets);
  const { log } = services;
  const statements = new RunningStatements(log, options.slowQueryMs);
  const activity: Activity = {
    statements,
    snapshots: new SnapshotOwners(services.cluster),
    clients: () => connections.all,
  };
  const connections = new Connections(
    (user) => new Session(servicesOf(services, user), activity),
    logins,
    services.serverLimits,
  );
  const { queries, tidbResults, writeLimits } = services;
  const cancellations = new Cancellations();
  const tracker = new StatementTracker(activity, logins, cancellations, tidbResults);
  const flightServices: FlightServices = {
    connections,
    tickets: new Tickets(secret, logins, services.memory.results),
    cancellations,
    tracker,
    queries,
    tidbResults,
    limits: services.serverLimits,
    isReadOnly: writeLimits.isReadOnly,
    fleet,
  };
  const server = new Server({
    'grpc.max_receive_message_length': services.serverLimits.messageBytes,
    'grpc.enable_channelz': 0,
    'grpc-node.flow_control_window': 4 << 20,
    interceptors: [sockets.interceptor, reusingReplyMemory],
  });
  const { statementSeconds } = services.serverLimits;
  const running = new Set<Promise<void>>();
  const uploads = { memory: services.memory.uploads, userOf: (call: ServerCall) => logins.of(call).user?.name ?? '' };
  const failed = auditingDenials(services.audit, (call) => logins.nameOf(call));
  for (const [name, method] of Object.entries(methodsOf(flightServices))) {
    const admitted = after(method, async (call) => {
      await logins.admit(call);
      if (name !== 'DoGet' && name !== 'Handshake') await connections.findLosses(call, (peer) => sockets.answers(peer));
    });
    registerMethod(server, SERVICE_PATH + name, observed(admitted, failed), {
      log,
      running,
      statementSeconds,
      uploads,
    });
  }
  const health = new Health(services.cluster, log, options.pdSilenceSeconds);
  for (const [path, method] of Object.entries(health.methods)) {
    registerMethod(server, path, method, { log, running, statementSeconds: LONGEST_WATCH_SECONDS });
  }
  for (const [path, method] of Object.entries(fleet.methods)) {
    registerMethod(server, path, method, { log, running, statementSeconds });
  }

  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());
  const listener = await listen({
    host,
    port,
    tls,
    log,
    accept(peer, socket) {
      sockets.opened(peer, socket);
      injector.injectConnection(socket);
    },
    closed(peer) {
      sockets.closed(peer);
      connections.socketClosed(peer);
    },
  });
  fleet.start({ host, port: listener.port, isTls: tls !== undefined });
  const stopWatching = watchLockHolders(
    () => connections.all,
    (peer) => sockets.answers(peer),
    services.serverLimits.lockHolderCheckMs,
  );
  const withdrawGauges = offerGauges({
    running_statements: () => statements.all.length,
    open_transactions: () => connections.openTransactions,
    spool_memory_bytes: () => SpoolSpace.of(services.spool).memoryUsed,
    spool_disk_bytes: () => SpoolSpace.of(services.spool).diskUsed,
  });
  const withdrawReadiness = offerReadiness(() => health.isServing);
  return {
    port: listener.port,
    drain() {
      fleet.isDraining = true;
      return drain({ server, health, tracker, statements, log }, options.drainSeconds ?? DEFAULT_DRAIN_SECONDS);
    },
    async close() {
      server.forceShutdown();
      listener.close();
      withdrawGauges();
      withdrawReadiness();
      await Promise.all([health.close(), ...running]);
      stopWatching();
      await connections.closeAll();
    },
  };
}
