import { randomBytes } from 'node:crypto';
import { Server, ServerCredentials } from '@grpc/grpc-js';
import { servicesOf } from '../session/access/user-services.js';
import { RunningStatements } from '../session/running/statements.js';
import type { Services } from '../session/services.js';
import { Session } from '../session/session.js';
import { SpoolSpace } from '../spool/space.js';
import { offerGauges } from '../telemetry/metrics.js';
import { UploadStore } from '../write/uploads/store.js';
import { doAction, handshake, listActions } from './actions.js';
import { after, type Method, registerMethod } from './calls.js';
import { Cancellations } from './cancellations.js';
import { ClientSockets } from './client-sockets.js';
import { Connections } from './connections.js';
import { DEFAULT_DRAIN_SECONDS, drain } from './drain.js';
import { Fleet, type FleetOptions } from './fleet.js';
import type { Gateway } from './gateway.js';
import { Health } from './health.js';
import { listFlights } from './list-flights.js';
import { type Listening, listen } from './listener.js';
import { type LoginOptions, Logins } from './logins.js';
import { SERVICE_PATH } from './messages.js';
import { observed } from './observed-calls.js';
import { PEER_PATH, PeerProofs } from './peer-protocol.js';
import { peerMethods } from './peer-service.js';
import { doGet, getFlightInfo, getSchema, pollFlightInfo } from './reads.js';
import { reusingReplyMemory } from './reply-framing.js';
import { StatementTracker } from './statement-tracker.js';
import { Tickets } from './tickets.js';
import { doPut } from './writes.js';

export interface OversightOptions {
  /** A statement that takes this long is logged. */
  slowQueryMs?: number;
  drainSeconds?: number;
  /** Without an answer from PD for this long, the server reports that it is not serving. */
  pdSilenceSeconds?: number;
}

/** About the longest that a timer can be. */
const LONGEST_WATCH_SECONDS = 2_000_000;

export interface FlightServer {
  port: number;
  /** For gateways whose ports were not known at the start. */
  addPeers(addresses: readonly string[]): Promise<void>;
  /** Takes no more statements, and lets those that run finish, within the time limit. */
  drain(): Promise<void>;
  /** Cancels the calls in progress, and returns once they have cleaned up. */
  close(): Promise<void>;
}

function methodsOf(gateway: Gateway): Record<string, Method> {
  return {
    Handshake: { kind: 'duplex', handle: (_requests, call) => handshake(gateway, call) },
    GetFlightInfo: { kind: 'unary', handle: (request, call) => getFlightInfo(gateway, request, call) },
    PollFlightInfo: { kind: 'unary', handle: (request, call) => pollFlightInfo(gateway, request, call) },
    ListFlights: { kind: 'server-stream', handle: (request, call) => listFlights(gateway, request, call) },
    ListActions: { kind: 'server-stream', handle: listActions },
    GetSchema: { kind: 'unary', handle: (request, call) => getSchema(gateway, request, call) },
    DoGet: { kind: 'server-stream', handle: (request, call) => doGet(gateway, request, call) },
    DoPut: { kind: 'duplex', handle: (requests, call) => doPut(gateway, requests, call) },
    DoAction: { kind: 'server-stream', handle: (request, call) => doAction(gateway, request, call) },
  };
}

export async function startFlightServer(
  services: Services,
  {
    host,
    port,
    tls,
    secret = randomBytes(32),
    ...options
  }: Pick<Listening, 'host' | 'port' | 'tls'> & LoginOptions & OversightOptions & FleetOptions,
): Promise<FlightServer> {
  const sockets = new ClientSockets(options.trustedProxies);
  const logins = new Logins({ ...options, secret }, services, sockets);
  const { log } = services;
  const statements = new RunningStatements(log, options.slowQueryMs);
  const connections = new Connections(
    (user) => new Session(servicesOf(services, user), statements),
    logins,
    services.serverLimits,
  );
  const { queries, tidbResults, writeLimits } = services;
  const cancellations = new Cancellations();
  const tracker = new StatementTracker(statements, logins, cancellations, tidbResults);
  const proofs = new PeerProofs(secret);
  const fleet = new Fleet(options, proofs, new UploadStore(writeLimits.uploadSeconds), log);
  const gateway: Gateway = {
    connections,
    tickets: new Tickets(secret, logins),
    cancellations,
    tracker,
    queries,
    tidbResults,
    limits: services.serverLimits,
    isReadOnly: writeLimits.isReadOnly,
    fleet,
    leaderHostOf: (key, signal) => services.cluster.leaderHostOf(key, signal),
  };
  const server = new Server({
    'grpc.max_receive_message_length': services.serverLimits.messageBytes,
    'grpc.enable_channelz': 0,
    'grpc-node.flow_control_window': 4 << 20,
    interceptors: [sockets.interceptor, reusingReplyMemory],
  });
  const { statementSeconds } = services.serverLimits;
  const running = new Set<Promise<void>>();
  for (const [name, method] of Object.entries(methodsOf(gateway))) {
    const admitted = after(method, async (call) => {
      await logins.admit(call);
      if (name !== 'DoGet' && name !== 'Handshake') await connections.findLosses(call, (peer) => sockets.answers(peer));
    });
    registerMethod(server, SERVICE_PATH + name, observed(admitted), { log, running, statementSeconds });
  }
  const health = new Health(services.cluster, log, options.pdSilenceSeconds);
  for (const [path, method] of Object.entries(health.methods)) {
    registerMethod(server, path, method, { log, running, statementSeconds: LONGEST_WATCH_SECONDS });
  }
  for (const [name, method] of Object.entries(peerMethods(proofs, fleet.uploads, () => fleet.identity))) {
    registerMethod(server, PEER_PATH + name, method, { log, running, statementSeconds });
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
  const withdrawGauges = offerGauges({
    running_statements: () => statements.all.length,
    open_transactions: () => connections.openTransactions,
    spool_memory_bytes: () => SpoolSpace.of(services.spool).memoryUsed,
    spool_disk_bytes: () => SpoolSpace.of(services.spool).diskUsed,
  });
  return {
    port: listener.port,
    addPeers: (addresses) => fleet.addPeers(addresses),
    drain() {
      fleet.isDraining = true;
      return drain({ server, health, tracker, statements, log }, options.drainSeconds ?? DEFAULT_DRAIN_SECONDS);
    },
    async close() {
      server.forceShutdown();
      listener.close();
      withdrawGauges();
      await Promise.all([health.close(), ...running]);
      await Promise.all([connections.closeAll(), fleet.close()]);
    },
  };
}
