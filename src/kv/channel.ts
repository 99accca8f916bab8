import { status } from '@grpc/grpc-js';
import { messageOf, TiflightError } from '../model/errors.js';
import { observeStoreCall } from '../telemetry/store-calls.js';
import type { Certificates } from '../tls/certificates.js';
import { briefReason } from '../tls/failures.js';
import { abortError, onAbort, throwIfAborted } from '../util/abort.js';
import { WakeUps } from '../util/wake-ups.js';
import type { CallListener, ClientCall } from './grpc/call.js';
import { type CallOptions, Connection } from './grpc/connection.js';
import { type CallFailure, Declined } from './grpc/messages.js';
import { FORWARD_HEADER, type MessageCodec, type Rpc } from './protocol.js';

export type ClientRpc<Request, Response> = Rpc<
  Pick<MessageCodec<Request, unknown>, 'encode'>,
  MessageCodec<never, Response>
>;

/** Statuses that another attempt would get again. */
const REFUSALS = new Set([
  status.INVALID_ARGUMENT,
  status.FAILED_PRECONDITION,
  status.PERMISSION_DENIED,
  status.UNAUTHENTICATED,
]);

/** A call got no answer. It may have been applied, and another attempt may work. */
export class NoAnswerError extends TiflightError {
  constructor(
    address: string,
    detail: string,
    readonly timedOut = false,
  ) {
    super('unavailable', `no answer from ${address} (${detail})`);
  }
}

export class ReplyTooLargeError extends TiflightError {
  constructor(address: string, bytes: number) {
    super('exhausted', `A reply of ${address} is larger than ${bytes} bytes; raise --grpc-framesize`);
  }
}

export class ReplyDeclinedError extends TiflightError {
  constructor(address: string) {
    super('exhausted', `There was no memory for a reply of ${address}`);
  }
}

/** The messages of a stream that was read up to its end, or else only so far. */
export interface Streamed {
  messages: Uint8Array[];
  isWhole: boolean;
}

/** The server has answered that it will not serve the call, so it is not worth repeating. */
export class RefusedError extends TiflightError {}

export class UnimplementedError extends RefusedError {}

const closedError = (): TiflightError =>
  new TiflightError('unavailable', 'The connection to the cluster has been closed');

interface ChannelListener {
  message: CallListener['message'];
  end(error: TiflightError | undefined): void;
}

interface Options extends Omit<CallOptions, 'largestReplyBytes'> {
  signal?: AbortSignal | undefined;
}

/** A connection to one server that carries encoded messages. After a failure the next call dials afresh. */
export class Channel {
  private readonly calls = new Set<ClientCall>();
  /** Those that both sides keep open. */
  private readonly streams = new Set<ClientCall>();
  private connection: Connection | undefined;
  private closed = false;

  constructor(
    readonly address: string,
    private readonly tls?: Certificates,
    private readonly largestReplyBytes = 2 ** 31 - 1,
  ) {}

  /** With `forwardTo`, the server passes the call on to the store at that address. */
  call(
    path: string,
    request: Uint8Array,
    timeoutMs: number,
    signal?: AbortSignal,
    forwardTo?: string,
    acceptsReply?: Options['acceptsReply'],
  ) {
    const headers = forwardTo ? { [FORWARD_HEADER]: forwardTo } : undefined;
    return this.observed<Uint8Array>(path, (resolve, reject) => {
      let reply: Uint8Array | undefined;
      const message = (bytes: Uint8Array) => {
        reply = bytes;
      };
      const end = (error?: TiflightError) =>
        reply && !error ? resolve(reply) : reject(error ?? new NoAnswerError(this.address, 'its reply was empty'));
      this.start(path, { message, end }, { timeoutMs, signal, headers, acceptsReply }).send(request, true);
    });
  }

  /** Ends a stream of responses once `enoughBytes` have come, so that it never waits for a consumer. */
  collect(path: string, request: Uint8Array, timeoutMs: number, enoughBytes: number, signal?: AbortSignal) {
    return this.observed<Streamed>(path, (resolve, reject) => {
      const messages: Uint8Array[] = [];
      let bytes = 0;
      const message = (next: Uint8Array) => {
        messages.push(next);
        bytes += next.length;
        if (bytes >= enoughBytes) call.cancel();
      };
      const end = (error?: TiflightError) =>
        error && (messages.length === 0 || signal?.aborted) ? reject(error) : resolve({ messages, isWhole: !error });
      const call = this.start(path, { message, end }, { timeoutMs, signal }).send(request, true);
    });
  }

  /** A stream of responses under back-pressure. The server may be silent for `timeoutMs` at a time. */
  async *follow(
    path: string,
    request: Uint8Array,
    timeoutMs: number,
    signal?: AbortSignal,
  ): AsyncGenerator<Uint8Array, void> {
    const arrived: Uint8Array[] = [];
    let ending: { error: TiflightError | undefined } | undefined;
    const changes = new WakeUps();
    const listener: ChannelListener = {
      message(bytes) {
        arrived.push(bytes);
        call.setPaused(true);
        changes.wake();
      },
      end(error) {
        ending = { error };
        changes.wake();
      },
    };
    const call = this.start(path, listener, { signal }).send(request, true);
    try {
      while (!ending || arrived.length > 0) {
        if (arrived.length === 0) {
          const timer = setTimeout(() => call.cancel(), timeoutMs);
          const changed = changes.wait();
          call.setPaused(false);
          await changed;
          clearTimeout(timer);
        }
        throwIfAborted(signal);
        yield* arrived.splice(0);
      }
      if (ending.error) throw ending.error;
    } finally {
      call.cancel();
    }
  }

  openStream(path: string, { message, end }: ChannelListener): ClientCall {
    const forget = (error?: TiflightError) => {
      this.streams.delete(call);
      end(error);
    };
    const call = this.start(path, { message, end: forget }, {});
    this.streams.add(call);
    return call;
  }

  /** Drops the connection. Calls that are under way on it may still finish. */
  reset(): void {
    this.connection?.close();
    this.connection = undefined;
  }

  /** New calls dial afresh. A stream on the old connection is ended later, and then opened again by its owner. */
  replace(afterMs: number): void {
    const streams = [...this.streams];
    this.reset();
    setTimeout(() => {
      for (const stream of streams) stream.cancel();
    }, afterMs).unref();
  }

  close(): void {
    this.closed = true;
    for (const call of this.calls) call.cancel();
    this.reset();
  }

  private observed<T>(path: string, run: (resolve: (reply: T) => void, reject: (error: unknown) => void) => void) {
    return observeStoreCall(path, this.address, () => new Promise<T>(run));
  }

  private start(path: string, listener: ChannelListener, { signal, ...options }: Options): ClientCall {
    throwIfAborted(signal);
    if (this.closed) throw closedError();
    try {
      const connection = this.connection?.isUsable ? this.connection : new Connection(this.address, this.tls?.current);
      this.connection = connection;
      const end = (failure?: CallFailure) => {
        stopListening();
        this.calls.delete(call);
        if (failure && failure.code !== status.CANCELLED && this.connection === connection) this.reset();
        listener.end(failure && (signal?.aborted ? abortError(signal) : this.explain(failure)));
      };
      const { largestReplyBytes } = this;
      const call = connection.start(path, { message: listener.message, end }, { ...options, largestReplyBytes });
      const stopListening = onAbort(signal, () => call.cancel());
      this.calls.add(call);
      return call;
    } catch (error) {
      this.reset();
      throw new NoAnswerError(this.address, messageOf(error));
    }
  }

  private explain(failure: CallFailure): TiflightError {
    const { code, details, message } = failure;
    if (this.closed) return closedError();
    if (failure instanceof Declined) return new ReplyDeclinedError(this.address);
    if (code === status.RESOURCE_EXHAUSTED && details.includes('larger than')) {
      return new ReplyTooLargeError(this.address, this.largestReplyBytes);
    }
    if (code === status.UNIMPLEMENTED)
      return new UnimplementedError('unavailable', `${this.address} refused a call: ${details}`);
    if (REFUSALS.has(code)) return new RefusedError('unavailable', `${this.address} refused a call: ${details}`);
    return new NoAnswerError(this.address, briefReason(message), code === status.DEADLINE_EXCEEDED);
  }
}

/** One channel for each address. */
export class Channels {
  private readonly byAddress = new Map<string, Channel>();
  private readonly stopWatching: (() => void) | undefined;
  private closed = false;

  constructor(
    private readonly tls?: Certificates,
    private readonly hostMapping: ReadonlyMap<string, string> = new Map(),
  ) {
    this.stopWatching = tls?.onChange(() => {
      for (const channel of this.byAddress.values()) channel.replace(tls.recycleMs);
    });
  }

  /** `listed` is an address as the cluster knows it. */
  to(listed: string, largestReplyBytes?: number): Channel {
    if (this.closed) throw closedError();
    const address = listed.replace(/^.*(?=:\d+$)/, (host) => this.hostMapping.get(host) ?? host);
    const channel = this.byAddress.get(address) ?? new Channel(address, this.tls, largestReplyBytes);
    this.byAddress.set(address, channel);
    return channel;
  }

  close(): void {
    this.closed = true;
    this.stopWatching?.();
    for (const channel of this.byAddress.values()) channel.close();
  }
}
