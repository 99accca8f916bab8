import { readSync, rmSync, writeSync } from 'node:fs';
import {
  decodeMessage,
  encodeMessage,
  type FromWorker,
  LENGTH_BYTES,
  SOCKET_DESCRIPTOR,
  type ToWorker,
} from '../protocol.js';

/** The worker's end of the socket. It blocks, as DuckDB's callbacks must, and that is all the back-pressure there is. */
export class Gateway {
  constructor(private readonly spillFolder: string) {
    // The gateway never writes to standard input. It closes when the gateway dies, which shows even while DuckDB is
    // busy.
    process.stdin.on('close', () => this.leave()).resume();
  }

  send(message: FromWorker): void {
    this.transfer(Buffer.concat(encodeMessage(message)), writeSync);
  }

  receive(): ToWorker {
    return decodeMessage(this.read(this.read(LENGTH_BYTES).readUInt32LE()));
  }

  private read(length: number): Buffer {
    const bytes = Buffer.allocUnsafe(length);
    this.transfer(bytes, readSync);
    return bytes;
  }

  private transfer(
    bytes: Uint8Array,
    move: (descriptor: number, bytes: Uint8Array, start: number, length: number, position: null) => number,
  ): void {
    try {
      for (let done = 0; done < bytes.length; ) {
        const count = move(SOCKET_DESCRIPTOR, bytes, done, bytes.length - done, null);
        if (count === 0) this.leave();
        done += count;
      }
    } catch {
      this.leave();
    }
  }

  /** An orderly exit would wait for DuckDB. */
  private leave(): void {
    try {
      rmSync(this.spillFolder, { recursive: true, force: true, maxRetries: 3 });
    } finally {
      process.kill(process.pid, 'SIGKILL');
    }
  }
}
