import type { FileHandle } from 'node:fs/promises';
import { messageOf, TiflightError } from '../model/errors.js';
import type { Block } from './block.js';
import { openNameless } from './nameless-file.js';
import type { DiskQuota, SpoolSpace } from './space.js';

/** Where a block lies in the file. */
export interface Extent {
  position: number;
  length: number;
}

/** One spool's blocks on disk, in slots that are used again once a merge has read them. */
export class SpillFile {
  private handle: Promise<FileHandle> | undefined;
  private size = 0;
  /** Positions by the slot's size. */
  private readonly freeSlots = new Map<number, number[]>();

  constructor(
    private readonly space: SpoolSpace,
    private readonly quota: DiskQuota = space,
  ) {}

  async write({ bytes, length }: Block): Promise<Extent> {
    const position = this.takeSlot(this.slotBytes(length));
    await this.transfer(length, async (file, done) => {
      return (await file.write(bytes, done, length - done, position + done)).bytesWritten;
    });
    return { position, length };
  }

  async read({ position, length }: Extent, into: Uint8Array): Promise<void> {
    await this.transfer(length, async (file, done) => {
      return (await file.read(into, done, length - done, position + done)).bytesRead;
    });
  }

  free({ position, length }: Extent): void {
    const size = this.slotBytes(length);
    const positions = this.freeSlots.get(size) ?? [];
    positions.push(position);
    this.freeSlots.set(size, positions);
  }

  async close(): Promise<void> {
    this.quota.freeDisk(this.size);
    this.size = 0;
    // A failure to open has been reported, and nothing in the file is needed any more.
    await this.handle?.then((file) => file.close()).catch(() => undefined);
  }

  private slotBytes(length: number): number {
    return Math.ceil(length / this.space.blockBytes) * this.space.blockBytes;
  }

  private takeSlot(size: number): number {
    const reused = this.freeSlots.get(size)?.pop();
    if (reused !== undefined) return reused;
    this.quota.claimDisk(size);
    this.size += size;
    return this.size - size;
  }

  private async transfer(length: number, step: (file: FileHandle, done: number) => Promise<number>): Promise<void> {
    const { directory } = this.space.settings;
    try {
      this.handle ??= openNameless(directory, ['wx+']).then(([file]) => file);
      const file = await this.handle;
      for (let done = 0; done < length; ) {
        const count = await step(file, done);
        if (count === 0) throw new Error('the file ends early');
        done += count;
      }
    } catch (cause) {
      const problem = `Cannot spool the load in ${directory} (${messageOf(cause)})`;
      throw new TiflightError('exhausted', problem, { remedy: 'Make room there, or choose another folder.', cause });
    }
  }
}
