import { Semaphore } from '../../util/semaphore.js';

/** Below this, requests go one at a time anyway. */
const SMALLEST_BYTES = 64 * 1024;
/** What the window regains for each byte that the store accepts. */
const RECOVERY_SHARE = 1 / 8;

/** Bounds the prewrites in flight to one store. It halves when the store is busy, and grows back as writes succeed. */
export class WriteWindow {
  private readonly bytes: Semaphore;
  private halvings = 0;

  constructor(private readonly fullBytes: number) {
    this.bytes = new Semaphore(fullBytes);
  }

  run<Response extends { regionError?: { serverIsBusy?: unknown } | null }>(
    size: number,
    signal: AbortSignal | undefined,
    send: () => Promise<Response>,
  ): Promise<Response> {
    return this.bytes.run(size, signal, async () => {
      const halvingsBefore = this.halvings;
      const response = await send();
      // Requests that were sent before the last halving say nothing of the present size.
      if (this.halvings !== halvingsBefore) return response;
      if (response.regionError?.serverIsBusy) this.halve();
      else if (!response.regionError) this.resize(this.bytes.capacity + size * RECOVERY_SHARE);
      return response;
    });
  }

  /** From what was in flight, since halving a window that was never filled would change nothing. */
  private halve(): void {
    this.halvings++;
    this.resize(Math.min(this.bytes.capacity, this.bytes.used) / 2);
  }

  private resize(bytes: number): void {
    this.bytes.capacity = Math.min(this.fullBytes, Math.max(SMALLEST_BYTES, bytes));
  }
}
