import { TiflightError } from '../model/errors.js';
import { Block } from './block.js';
import type { SpoolSettings } from './settings.js';

const MIN_BLOCK_BYTES = 128;
const MAX_BLOCK_BYTES = 128 * 1024;
const BLOCKS_IN_BUDGET = 256;

/** A spool that can still give memory back. */
export interface Tenant {
  readonly spillableBytes: number;
  /** Never rejects: a failure is kept for the tenant's own load. */
  spill(): Promise<void>;
}

/** Counts the bytes of some files against a limit. */
export interface DiskQuota {
  /** Throws if there is no room. */
  claimDisk(bytes: number): void;
  freeDisk(bytes: number): void;
}

/** The memory and disk that spools share. Blocks are reused, so a long load leaves none to the garbage collector. */
export class SpoolSpace implements DiskQuota {
  private static readonly spaces = new WeakMap<SpoolSettings, SpoolSpace>();

  static of(settings: SpoolSettings): SpoolSpace {
    const space = SpoolSpace.spaces.get(settings) ?? new SpoolSpace(settings);
    SpoolSpace.spaces.set(settings, space);
    return space;
  }

  readonly blockBytes: number;
  /** How many runs one merge reads at a time: their buffers take at most half the budget. */
  readonly fanIn: number;
  readonly tenants = new Set<Tenant>();
  memoryUsed = 0;
  /** The part of `memoryUsed` that finished spools hold. They are being read, so they cannot spill it. */
  memoryKept = 0;
  /** By loads. */
  diskUsed = 0;
  /** By results that wait for their readers. */
  resultsDiskUsed = 0;
  private readonly resultsDiskUsedBy = new Map<string, number>();
  private readonly idle: Uint8Array[] = [];

  private constructor(readonly settings: SpoolSettings) {
    const share = Math.floor(settings.memoryBytes / BLOCKS_IN_BUDGET);
    this.blockBytes = Math.min(MAX_BLOCK_BYTES, Math.max(MIN_BLOCK_BYTES, share));
    this.fanIn = Math.max(2, Math.min(BLOCKS_IN_BUDGET, Math.floor(settings.memoryBytes / this.blockBytes)) >> 1);
  }

  get isOverBudget(): boolean {
    return this.memoryUsed > this.settings.memoryBytes;
  }

  /** An entry larger than a block gets one of its own size. */
  takeBlock(minimumBytes: number): Block {
    const reused = minimumBytes <= this.blockBytes ? this.idle.pop() : undefined;
    const bytes = reused ?? new Uint8Array(Math.max(minimumBytes, this.blockBytes));
    this.memoryUsed += bytes.length;
    return new Block(bytes);
  }

  /** A block of exactly this size, for entries that will not be added to. */
  takeExactBlock(bytes: number): Block {
    this.memoryUsed += bytes;
    return new Block(new Uint8Array(bytes));
  }

  recycle(block: Block): void {
    this.forget(block);
    const hasRoom = this.memoryUsed + this.idle.length * this.blockBytes < this.settings.memoryBytes;
    if (hasRoom && block.bytes.length === this.blockBytes) this.idle.push(block.bytes);
  }

  /** Stops counting a block without reusing it, since a reader may still have views of its bytes. */
  forget(block: Block): void {
    this.memoryUsed -= block.bytes.length;
  }

  /** Spills the largest spool, whoever asks: a load that has stalled must not starve the others. */
  async makeRoom(): Promise<void> {
    while (this.isOverBudget && this.tenants.size > 0) {
      const largest = [...this.tenants].reduce((a, b) => (b.spillableBytes > a.spillableBytes ? b : a));
      if (largest.spillableBytes === 0) return;
      await largest.spill();
    }
  }

  claimDisk(bytes: number): void {
    const { diskBytes, directory } = this.settings;
    if (this.diskUsed + bytes > diskBytes) {
      throw new TiflightError(
        'exhausted',
        `The loads in progress need more than the spool's quota of ${diskBytes} bytes in ${directory}. ` +
          'Load less at a time, or raise the quota.',
      );
    }
    this.diskUsed += bytes;
  }

  freeDisk(bytes: number): void {
    this.diskUsed -= bytes;
  }

  /** Results have a quota of their own, as large as the loads'. One user may fill half of it. */
  resultsQuota(user: string): DiskQuota {
    const { diskBytes } = this.settings;
    const usedBy = this.resultsDiskUsedBy;
    const book = (bytes: number) => {
      const usage = (usedBy.get(user) ?? 0) + bytes;
      if (bytes > 0 && (usage > diskBytes / 2 || this.resultsDiskUsed + bytes > diskBytes)) {
        throw new TiflightError('exhausted', 'Unread results have filled their disk quota');
      }
      this.resultsDiskUsed += bytes;
      if (usage === 0) usedBy.delete(user);
      else usedBy.set(user, usage);
    };
    return { claimDisk: book, freeDisk: (bytes) => book(-bytes) };
  }
}
