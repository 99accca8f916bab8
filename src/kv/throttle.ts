import { sleep } from '../util/abort.js';

/** Time that went unused can be made up for, but only this much of it. */
const BURST_MS = 100;

/** Paces bytes to a rate. A rate of 0 is no cap. */
export class Throttle {
  /** When all bytes so far will have been paid for. */
  private paidAtMs = Number.NEGATIVE_INFINITY;

  constructor(private readonly bytesPerSecond: number) {}

  /** Counts the bytes, and leaves the waiting to others. */
  charge(bytes: number): void {
    if (this.bytesPerSecond === 0) return;
    this.paidAtMs = Math.max(this.paidAtMs, performance.now() - BURST_MS) + (1000 * bytes) / this.bytesPerSecond;
  }

  async pass(bytes: number, signal: AbortSignal | undefined): Promise<void> {
    this.charge(bytes);
    const waitMs = this.paidAtMs - performance.now();
    if (waitMs > 0) await sleep(waitMs, signal);
  }
}
