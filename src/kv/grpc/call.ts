import { type ClientHttp2Stream, constants, type IncomingHttpHeaders } from 'node:http2';
import { unescape as percentDecoded } from 'node:querystring';
import { status } from '@grpc/grpc-js';
import { messageOf } from '../../model/errors.js';
import { CallFailure, MessageReader, PREFIX_BYTES, writePrefix } from './messages.js';

export interface CallListener {
  message(bytes: Buffer): void;
  /** Comes once, and last. */
  end(failure: CallFailure | undefined): void;
}

export interface CallLimits {
  timeoutMs?: number | undefined;
  largestReplyBytes: number;
  /** Asked before memory is taken for a message. */
  acceptsReply?: ((bytes: number) => boolean) | undefined;
}

const unavailable = (details: string) => new CallFailure(status.UNAVAILABLE, details);

/** One gRPC call of any kind. It ends well only if the server says so, after whole messages. */
export class ClientCall {
  private readonly reader: MessageReader;
  private readonly timer: NodeJS.Timeout | undefined;
  private trailers: IncomingHttpHeaders = {};
  private hasEnded = false;

  constructor(
    private readonly stream: ClientHttp2Stream,
    private readonly listener: CallListener,
    { timeoutMs, largestReplyBytes, acceptsReply }: CallLimits,
  ) {
    this.reader = new MessageReader(
      largestReplyBytes,
      (bytes) => this.hasEnded || listener.message(bytes),
      acceptsReply,
    );
    const expire = () => this.end(new CallFailure(status.DEADLINE_EXCEEDED, `Deadline exceeded after ${timeoutMs} ms`));
    this.timer = timeoutMs === undefined ? undefined : setTimeout(expire, timeoutMs);
    stream.on('response', (headers) => {
      // A call that fails at once has its status here.
      this.trailers = headers;
      if (headers[':status'] !== 200) this.end(unavailable(`HTTP status ${headers[':status']}`));
    });
    stream.on('trailers', (trailers) => {
      this.trailers = trailers;
    });
    stream.on('data', (piece: Buffer) => this.receive(piece));
    stream.on('error', (error) => this.end(unavailable(messageOf(error.cause ?? error))));
    stream.on('end', () => this.trailers['grpc-status'] === undefined || this.end(this.verdict()));
    stream.on('close', () => this.end(stream.readableEnded ? this.verdict() : unavailable('Connection dropped')));
  }

  /** `onSent` is called once a message that is not the last has left, unless the call ends first. */
  send(message: Uint8Array, isLast: boolean, onSent?: () => void): this {
    if (this.hasEnded) return this;
    this.stream.cork();
    this.stream.write(writePrefix(Buffer.allocUnsafe(PREFIX_BYTES), message.length));
    if (isLast) this.stream.end(message);
    else this.stream.write(message, onSent);
    this.stream.uncork();
    return this;
  }

  /** While it is paused, the server stops once the stream's window is full. */
  setPaused(isPaused: boolean): void {
    if (isPaused) this.stream.pause();
    else this.stream.resume();
  }

  cancel(): void {
    this.end(new CallFailure(status.CANCELLED, 'Cancelled on client'));
  }

  private receive(piece: Buffer): void {
    try {
      if (!this.hasEnded) this.reader.push(piece);
    } catch (error) {
      this.end(error instanceof CallFailure ? error : unavailable(messageOf(error)));
    }
  }

  private verdict(): CallFailure | undefined {
    const { 'grpc-status': code, 'grpc-message': details = '' } = this.trailers;
    if (code === undefined) return unavailable('Connection dropped');
    if (code !== '0') return new CallFailure(Number(code), percentDecoded(String(details)));
    return this.reader.isBetweenMessages ? undefined : unavailable('the reply was cut short');
  }

  private end(failure: CallFailure | undefined): void {
    if (this.hasEnded) return;
    this.hasEnded = true;
    clearTimeout(this.timer);
    // Node learns a moment later that a finished stream is closed, and servers drop a client that resets too many.
    const isFinished = this.stream.readableEnded && this.stream.writableFinished;
    if (!isFinished && !this.stream.closed) this.stream.close(constants.NGHTTP2_CANCEL);
    // Unread data would keep the stream open.
    this.stream.resume();
    this.listener.end(failure);
  }
}
