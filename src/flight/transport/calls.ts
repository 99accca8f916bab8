import type { EventEmitter } from 'node:events';
import type { Writable } from 'node:stream';
import type {
  Metadata,
  Server,
  ServerDuplexStream,
  ServerUnaryCall,
  ServerWritableStream,
  sendUnaryData,
  UntypedHandleCall,
} from '@grpc/grpc-js';
import { asBuffer } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Log } from '../../telemetry/log.js';
import type { WorkingMemory } from '../../util/memory-budget.js';
import { pulling } from '../../util/pull.js';
import { WakeUps } from '../../util/wake-ups.js';
import { MessageLeases, type ReceivingCall } from './message-leases.js';
import { statusOf } from './status.js';

// Presents grpc-js's calls as functions over bytes: a failure is a throw, and a cancel is an AbortSignal.

export interface ServerCall {
  /** Such as `DoGet`. */
  method: string;
  headers: Metadata;
  /** The client's address and port. */
  peer: string;
  /** Aborts when the client cancels, or the time is up. */
  signal: AbortSignal;
  sendHeaders(headers: Metadata): void;
  /** `release` is run once the call has cleaned up, however it ends. */
  onEnd(release: () => void): void;
  /** Aborts `signal`. The client is still answered. */
  stop(reason: TiflightError): void;
}

/** A reply is asked for only once the one before it has been handed to the socket, so its memory can be reused. */
type Replies = AsyncIterable<Uint8Array>;

export type Method =
  | { kind: 'unary'; handle(request: Uint8Array, call: ServerCall): Promise<Uint8Array> }
  | { kind: 'server-stream'; handle(request: Uint8Array, call: ServerCall): Replies }
  | { kind: 'duplex'; handle(requests: AsyncIterator<Uint8Array>, call: ServerCall): Replies };

type Unary = ServerUnaryCall<Uint8Array, Uint8Array>;
type Streaming = ServerWritableStream<Uint8Array, Uint8Array>;
type Duplex = ServerDuplexStream<Uint8Array, Uint8Array>;

type Surface = Pick<Unary, 'metadata' | 'getPeer' | 'sendMetadata'> & EventEmitter;

interface OpenCall extends ServerCall {
  /** Aborts only when nobody is left to answer. */
  cancelled: AbortSignal;
  end(): void;
}

export interface CallTracking {
  log: Log;
  /** The calls in progress. A cancelled one stays here until it has cleaned up. */
  running: Set<Promise<void>>;
  statementSeconds: number;
  /** What the large messages of a client's stream wait for, and in whose turn. */
  uploads?: { memory: WorkingMemory; userOf(call: ServerCall): string };
}

/** Made once, as grpc-js also reports a cancel after every call that ends well. */
const CANCELLED = new TiflightError('cancelled', 'The client cancelled the call');

/** Wraps a method so that it runs only once `step` has succeeded. */
export function after(method: Method, step: (call: ServerCall) => Promise<void>): Method {
  async function* afterStep(call: ServerCall, replies: () => Replies) {
    await step(call);
    yield* replies();
  }
  if (method.kind === 'unary') {
    return { kind: 'unary', handle: (request, call) => step(call).then(() => method.handle(request, call)) };
  }
  if (method.kind === 'duplex') {
    return { kind: 'duplex', handle: (requests, call) => afterStep(call, () => method.handle(requests, call)) };
  }
  return { kind: 'server-stream', handle: (request, call) => afterStep(call, () => method.handle(request, call)) };
}

export function registerMethod(server: Server, path: string, method: Method, tracking: CallTracking): void {
  const { log, running, statementSeconds } = tracking;
  const name = path.slice(path.lastIndexOf('/') + 1);
  const register = <Kind extends Surface>(
    type: string,
    serve: (surface: Kind, call: OpenCall, reply: sendUnaryData<Uint8Array>) => Promise<void>,
  ) => {
    const handler = (surface: Kind, reply: sendUnaryData<Uint8Array>) => {
      const call = openCall(name, surface, statementSeconds);
      const served = serve(surface, call, reply).finally(() => {
        call.end();
        running.delete(served);
      });
      running.add(served);
    };
    server.register(path, handler as unknown as UntypedHandleCall, asBuffer, (request) => request, type);
  };

  if (method.kind === 'unary') {
    register<Unary>('unary', async (surface, call, reply) => {
      try {
        reply(null, await method.handle(surface.request, call));
      } catch (error) {
        if (!call.cancelled.aborted) reply(statusOf(error, log));
      }
    });
  } else if (method.kind === 'server-stream') {
    register<Streaming>('serverStream', (surface, call) =>
      stream(surface, call, () => method.handle(surface.request, call), log),
    );
  } else {
    register<Duplex>('bidi', (surface, call) =>
      stream(surface, call, () => method.handle(requestsOf(surface, call, tracking), call), log),
    );
  }
}

function openCall(method: string, surface: Surface, seconds: number): OpenCall {
  const [work, client] = [new AbortController(), new AbortController()];
  surface.once('cancelled', () => {
    client.abort(CANCELLED);
    work.abort(CANCELLED);
  });
  const timer = setTimeout(() => {
    const message = `The statement was stopped after ${seconds} s. Ask for less at a time, or raise --max-statement-time`;
    work.abort(new TiflightError('exhausted', message, { mysqlCode: MysqlCode.MaxExecTimeExceeded }));
  }, seconds * 1000);
  const releases = [() => clearTimeout(timer)];
  return {
    method,
    headers: surface.metadata,
    peer: surface.getPeer(),
    signal: work.signal,
    cancelled: client.signal,
    sendHeaders: (headers) => surface.sendMetadata(headers),
    onEnd: (release) => releases.push(release),
    stop: (reason) => work.abort(reason),
    end() {
      for (const release of releases) release();
    },
  };
}

async function stream(surface: Streaming | Duplex, call: OpenCall, replies: () => Replies, log: Log): Promise<void> {
  // Only DoGet stops sending at the deadline. Other replies report an effect, which the client must still learn of.
  const signal = call.method === 'DoGet' ? call.signal : call.cancelled;
  try {
    for await (const reply of replies()) await send(surface, reply, signal);
    surface.end();
  } catch (error) {
    if (!call.cancelled.aborted) surface.emit('error', statusOf(error, log));
  }
}

function send(surface: Writable, message: Uint8Array, signal: AbortSignal): Promise<void> {
  signal.throwIfAborted();
  return new Promise((resolve, reject) => {
    // grpc-js never calls back on a cancelled call.
    const onAbort = () => reject(signal.reason);
    signal.addEventListener('abort', onAbort, { once: true });
    surface.write(message, (error) => {
      signal.removeEventListener('abort', onAbort);
      if (error) reject(error);
      else resolve();
    });
  });
}

/**
 * The end of this iterator does not prove a whole upload: grpc-js also ends the stream of a client that went away, and
 * reports the cancel a moment later. Whoever commits must look at the signal again just before.
 */
function requestsOf(surface: Duplex, call: ServerCall, { uploads }: CallTracking): AsyncIterator<Uint8Array> {
  // grpc-js would read 16 messages ahead, whatever their size, and has no option for it.
  (surface as unknown as { _readableState: { highWaterMark: number } })._readableState.highWaterMark = 0;
  const changes = new WakeUps();
  let leases: MessageLeases | undefined;
  let isReading = false;
  // Not before the first message is asked for, by when the user is known.
  const start = () => {
    isReading = true;
    const receiving = (surface as unknown as { call: ReceivingCall }).call;
    leases = uploads && new MessageLeases(receiving, uploads.memory, call.signal, uploads.userOf(call));
    call.onEnd(() => leases?.close());
    for (const event of ['readable', 'end', 'close']) surface.on(event, () => changes.wake());
  };
  return pulling(async () => {
    if (!isReading) start();
    leases?.consumed();
    for (;;) {
      call.signal.throwIfAborted();
      if (surface.readableEnded) return undefined;
      if (surface.destroyed) throw CANCELLED;
      const message: Uint8Array | null = surface.read();
      if (message) {
        leases?.handedOut(message);
        return message;
      }
      await changes.wait(call.signal);
    }
  });
}
