import type { ServerHttp2Stream } from 'node:http2';
import type { Lease, WorkingMemory } from '../../util/memory-budget.js';

/** A smaller message costs less than the stream's flow-control window, which no lease can prevent. */
const LARGE_MESSAGE_BYTES = 1 << 20;

/** grpc-js tells nothing of a message until all of it has come. These are the fields of its server-interceptors.ts. */
export interface ReceivingCall {
  stream: ServerHttp2Stream;
  decoder: { readMessageSize: number; readMessageRemaining: number };
}

/** Makes each large message of a client's stream wait, after its first bytes, until there is memory for it. */
export class MessageLeases {
  /** Of the large messages that have begun and have not been handed out, oldest first. */
  private readonly coming: Promise<Lease | undefined>[] = [];
  private inUse: Promise<Lease | undefined> | undefined;
  private readonly stopWatching: () => void;

  constructor({ stream, decoder }: ReceivingCall, memory: WorkingMemory, signal: AbortSignal, user: string) {
    let remaining = 0;
    // It runs after grpc-js's own listener, which has fed the decoder and has paused the stream if a message is whole.
    const watch = ({ length }: Buffer) => {
      if (remaining > length) {
        remaining -= length;
        return;
      }
      remaining = 0;
      const { readMessageSize: size, readMessageRemaining } = decoder;
      // While grpc-js has paused, it is for grpc-js to resume. The message is seen again at its next piece.
      if (size < LARGE_MESSAGE_BYTES || readMessageRemaining === 0 || stream.isPaused()) return;
      remaining = readMessageRemaining;
      stream.pause();
      // An abort is reported by whoever waits for the message.
      const lease = memory.lease(size, signal, user).catch(() => undefined);
      this.coming.push(lease);
      void lease.then((granted) => granted && stream.resume());
    };
    stream.on('data', watch);
    this.stopWatching = () => stream.off('data', watch);
  }

  handedOut({ length }: Uint8Array): void {
    if (length >= LARGE_MESSAGE_BYTES) this.inUse = this.coming.shift();
  }

  /** The consumer has finished with the message that it was handed. */
  consumed(): void {
    void this.inUse?.then((lease) => lease?.release());
    this.inUse = undefined;
  }

  close(): void {
    this.stopWatching();
    this.consumed();
    for (const coming of this.coming.splice(0)) void coming.then((lease) => lease?.release());
  }
}
