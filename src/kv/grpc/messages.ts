import { unzipSync } from 'node:zlib';
import { status } from '@grpc/grpc-js';
import { replyBuffer } from './reply-memory.js';

// On the wire each gRPC message follows a flag for compression and its length as a big-endian u32.

export const PREFIX_BYTES = 5;

/** How a call ended, if not well. */
export class CallFailure extends Error {
  constructor(
    readonly code: status,
    readonly details: string,
  ) {
    super(`${code} ${status[code]}: ${details}`);
  }
}

/** We ended the call at the start of a message. The connection is fine. */
export class Declined extends CallFailure {
  constructor() {
    super(status.CANCELLED, 'the reply was declined');
  }
}

export function writePrefix(target: Buffer, length: number): Buffer {
  target[0] = 0;
  target.writeUInt32BE(length, 1);
  return target;
}

/** Copies each piece of a stream into its message at once, so that the socket's buffer can go. */
export class MessageReader {
  private readonly prefix = Buffer.allocUnsafe(PREFIX_BYTES);
  /** The prefix, and then the message. */
  private filling: Buffer = this.prefix;
  private filled = 0;

  constructor(
    private readonly largestBytes: number,
    private readonly deliver: (message: Buffer) => void,
    private readonly accepts = (_bytes: number) => true,
  ) {}

  get isBetweenMessages(): boolean {
    return this.filling === this.prefix && this.filled === 0;
  }

  push(piece: Buffer): void {
    for (let at = 0; at < piece.length || this.filling.length === 0; ) {
      const count = piece.copy(this.filling, this.filled, at);
      at += count;
      this.filled += count;
      if (this.filled < this.filling.length) return;
      const full = this.filling;
      this.filled = 0;
      this.filling = full === this.prefix ? replyBuffer(this.checked(full.readUInt32BE(1))) : this.prefix;
      if (full !== this.prefix) this.deliver(this.prefix[0] ? this.inflated(full) : full);
    }
  }

  private inflated(message: Buffer): Buffer {
    try {
      return unzipSync(message, { maxOutputLength: this.largestBytes });
    } catch (error) {
      if ((error as NodeJS.ErrnoException).code !== 'ERR_BUFFER_TOO_LARGE') throw error;
      throw new CallFailure(status.RESOURCE_EXHAUSTED, 'an inflated message is larger than allowed');
    }
  }

  private checked(length: number): number {
    if (length > this.largestBytes) {
      throw new CallFailure(status.RESOURCE_EXHAUSTED, `a message of ${length} bytes is larger than allowed`);
    }
    if (!this.accepts(length)) throw new Declined();
    return length;
  }
}
