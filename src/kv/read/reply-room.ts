import type { Lease, WorkingMemory } from '../../util/memory-budget.js';

/** Well above the size that pages aim at, so that ordinary scans never wait. */
const LARGE_PAGE_BYTES = 4 << 20;

/**
 * The memory for one page, should it be large. That shows only in the first bytes of the reply. If there is no room
 * then, the call is dropped, and made again once there is: a paused one would still fill its flow-control window.
 */
export class ReplyRoom {
  private lease: Lease | undefined;
  private declinedBytes = 0;

  constructor(
    private readonly memory: WorkingMemory | undefined,
    private readonly user: string | undefined,
  ) {}

  /** Before a call: waits for room if a large reply is expected, or has been declined. */
  async prepare(expectedBytes: number, signal: AbortSignal): Promise<void> {
    const bytes = Math.max(expectedBytes, this.declinedBytes);
    if (bytes <= LARGE_PAGE_BYTES) return;
    this.release();
    // With a margin, so that a slightly larger page need not be asked for twice.
    this.lease = await this.memory?.lease(Math.ceil(bytes * 1.1), signal, this.user);
  }

  accepts(bytes: number): boolean {
    if (!this.memory || bytes <= Math.max(LARGE_PAGE_BYTES, this.lease?.bytes ?? 0)) return true;
    this.release();
    this.lease = this.memory.tryLease(bytes, this.user);
    if (!this.lease) this.declinedBytes = bytes;
    return this.lease !== undefined;
  }

  /** If the page that came is large, its lease becomes the caller's. */
  takeLeaseFor(bytes: number): Lease | undefined {
    if (bytes <= LARGE_PAGE_BYTES) return undefined;
    const { lease } = this;
    this.lease = undefined;
    return lease;
  }

  release(): void {
    this.lease?.release();
    this.lease = undefined;
  }
}
