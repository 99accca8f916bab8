// An external sort. TiKV takes a write's keys in order and clients send rows in any, so a write collects its keys and
// values in a `Spool`. That keeps sorted blocks in memory, merges them into runs on disk when memory is short, and
// gives all entries back in key order. space.ts holds the limits that all spools share. The same folder on disk takes
// rows that wait for a slow reader: see result-file.ts and large-pages.ts.
import { copyBytes, NO_BYTES, viewOf } from '../codec/bytes.js';
import { TiflightError } from '../model/errors.js';
import type { KeyRange } from '../model/key-range.js';
import { Block } from './block.js';
import {
  entryAt,
  HEADER_BYTES,
  MAX_KEY_BYTES,
  type SpoolEntry,
  type SpoolOp,
  shiftRow,
  sizeAt,
  writeHeader,
} from './entry.js';
import { type BlockSource, Merge } from './merge.js';
import { type Placed, placed, type Run, Runs } from './runs.js';
import { type SpoolSample, sampleBlocks } from './samples.js';
import { blocksOf } from './seek.js';
import type { SpoolSettings } from './settings.js';
import { SpoolSpace, type Tenant } from './space.js';
import { type Extent, SpillFile } from './spill-file.js';

/** The first `length` bytes of `view`, such as a `ByteWriter` holds. */
export interface Bytes {
  view: DataView;
  length: number;
}

const NOTHING: Bytes = { view: new DataView(new ArrayBuffer(0)), length: 0 };

export const asBytes = (bytes: Uint8Array): Bytes =>
  bytes.length > 0 ? { view: viewOf(bytes), length: bytes.length } : NOTHING;

interface Lane {
  filling: Block | undefined;
  inMemory: Runs<Block>;
  onDisk: Runs<Extent>;
}

/**
 * Collects entries in any order and gives them back by key, then by row: `add`, then `finish`, then `entries`, and
 * always `close`. Each full block is sorted by itself; blocks are merged into longer runs as they go to disk.
 */
export class Spool implements Tenant {
  spillableBytes = 0;
  private readonly space: SpoolSpace;
  private readonly file: SpillFile;
  private readonly lanes: Lane[] = [];
  /** Every block taken from the space, so that none stays counted after a failure. */
  private readonly held = new Set<Block>();
  private spilling: Promise<void> = Promise.resolve();
  private hasSpilled = false;
  private keptBytes = 0;
  private failure: unknown;
  private memoryRuns: Run<Block>[] = [];
  private diskRuns: Run<Extent>[] = [];

  constructor(settings: SpoolSettings) {
    this.space = SpoolSpace.of(settings);
    this.file = new SpillFile(this.space);
    this.space.tenants.add(this);
  }

  /** When true, await `makeRoom` before adding more. */
  get needsRoom(): boolean {
    return this.space.isOverBudget || this.failure !== undefined;
  }

  /**
   * Copies the entry. Lanes are numbered from 0 and matter only for speed: entries that ascend within their lane,
   * such as the rows of one key space, form one run and are never sorted.
   */
  add(laneNumber: number, op: SpoolOp, row: number, key: Bytes, value: Bytes): void {
    if (key.length > MAX_KEY_BYTES) throw new TiflightError('internal', `Cannot spool a key of ${key.length} bytes`);
    const size = HEADER_BYTES + key.length + value.length;
    const block = this.blockFor(laneNumber, size);
    const { view } = block;
    const at = block.claim(size);
    writeHeader(view, at, op, row, key.length, value.length);
    copyBytes(key.view, 0, key.length, view, at + HEADER_BYTES);
    copyBytes(value.view, 0, value.length, view, at + HEADER_BYTES + key.length);
  }

  /** A slower `add` that takes plain byte arrays, for code where speed does not matter. */
  addEntry({ op, row, key, value }: SpoolEntry): void {
    this.add(0, op, row, asBytes(key), asBytes(value));
  }

  /** Copies what another spool's `packed` gave, with the rows numbered after `rowsBefore`. */
  addPacked(packed: Uint8Array, rowsBefore: number): void {
    const source = viewOf(packed);
    for (let at = 0; at < packed.length; ) {
      const block = this.blockFor(0, sizeAt(source, at));
      const [from, start] = [at, block.length];
      for (; at < packed.length && block.fits(sizeAt(source, at)); at += sizeAt(source, at))
        block.claim(sizeAt(source, at));
      block.bytes.set(packed.subarray(from, at), start);
      for (let to = start; to < block.length; to += sizeAt(block.view, to)) shiftRow(block.view, to, rowsBefore);
    }
  }

  async makeRoom(): Promise<void> {
    await this.space.makeRoom();
    if (this.failure) throw this.failure;
  }

  spill(): Promise<void> {
    this.hasSpilled = true;
    this.spilling = this.spilling
      .then(() => this.writeOut())
      .catch((error) => {
        this.failure ??= error;
        // Free the memory now: this spool's own load may be stalled, while other loads wait for the room.
        return this.release();
      });
    return this.spilling;
  }

  /**
   * Ends the input. A spool that is being read cannot spill, so all such together get only a part of the memory.
   * `checkpoint` runs often during long work, and may throw to end it.
   */
  async finish(checkpoint?: () => void): Promise<void> {
    const { space } = this;
    space.tenants.delete(this);
    for (const lane of this.lanes) this.seal(lane, true);
    const fits = space.memoryKept + this.spillableBytes <= space.settings.memoryBytes / 4;
    if (this.hasSpilled || space.isOverBudget || !fits) await this.spill();
    else {
      this.keptBytes = this.spillableBytes;
      space.memoryKept += this.keptBytes;
    }
    if (this.failure) throw this.failure;
    this.memoryRuns = this.lanes.flatMap((lane) => lane.inMemory.take());
    this.diskRuns = this.lanes.flatMap((lane) => lane.onDisk.take());
    while (this.diskRuns.length > space.fanIn) await this.mergeShortestRuns(checkpoint);
  }

  /** The blocks in no order, for an estimate of how the bytes lie over the keys. */
  get blocks(): Omit<Placed<unknown>, 'place'>[] {
    return [...this.memoryRuns, ...this.diskRuns].flat();
  }

  /** A closer estimate, for which it reads blocks. The samples are in no order. */
  samples(everyBytes: number): Promise<SpoolSample[]> {
    const read = this.reader(true);
    const blocks = [
      ...this.memoryRuns.flat().map(({ bytes, place }) => ({ bytes, read: async () => place })),
      ...this.diskRuns.flat().map((it) => ({ bytes: it.bytes, read: () => read(it) })),
    ];
    return sampleBlocks(blocks, everyBytes);
  }

  /** A reader holds a block of each run. */
  get runCount(): number {
    return this.memoryRuns.length + this.diskRuns.length;
  }

  /**
   * The sorted runs, cut to ascending `ranges`, for a `Merge`. Their blocks stay valid, even after `close`, unless
   * `reuses` lets each be overwritten by the next of its run.
   */
  sources(ranges: readonly KeyRange[] | undefined, reuses: boolean): BlockSource[] {
    return [
      ...this.memoryRuns.map((run) => blocksOf(run, ranges, ({ place }) => place)),
      ...this.diskRuns.map((run) => blocksOf(run, ranges, this.reader(reuses))),
    ];
  }

  /** All, or those in ascending `ranges`. May be read again. The views stay valid, even after `close`. */
  async *entries(ranges?: readonly KeyRange[]): AsyncGenerator<SpoolEntry[]> {
    const merge = await Merge.open(this.sources(ranges, false));
    while (merge.top) {
      const batch: SpoolEntry[] = [];
      for (let size = 0; merge.top && size < this.space.blockBytes; ) {
        const { block, at } = merge.top;
        batch.push(entryAt(block.view, at));
        size += sizeAt(block.view, at);
        if (!merge.advance()) await merge.refill();
      }
      yield batch;
    }
  }

  /** The same as they lie in blocks. Each piece is valid until the next is asked for, or `close`. */
  async *packed(ranges?: readonly KeyRange[]): AsyncGenerator<Uint8Array> {
    for await (const { bytes, length } of this.merged(this.sources(ranges, true))) yield bytes.subarray(0, length);
  }

  async close(): Promise<void> {
    this.space.tenants.delete(this);
    this.failure ??= new TiflightError('internal', 'The spool is closed');
    await this.spilling;
    await this.release();
  }

  private release(): Promise<void> {
    this.space.tenants.delete(this);
    const lent = new Set(this.memoryRuns.flat().map(({ place }) => place));
    for (const block of this.held) {
      if (lent.has(block)) this.space.forget(block);
      else this.space.recycle(block);
    }
    this.held.clear();
    this.space.memoryKept -= this.keptBytes;
    this.keptBytes = 0;
    this.lanes.length = 0;
    return this.file.close();
  }

  private blockFor(laneNumber: number, size: number): Block {
    const lane = this.lanes[laneNumber] ?? this.addLanes(laneNumber);
    if (!lane.filling?.fits(size)) {
      this.seal(lane);
      lane.filling = this.takeBlock(size);
    }
    return lane.filling;
  }

  private addLanes(upTo: number): Lane {
    while (this.lanes.length <= upTo) this.lanes.push({ filling: undefined, inMemory: new Runs(), onDisk: new Runs() });
    return this.lanes[upTo];
  }

  private takeBlock(bytes: number, isExact = false): Block {
    const block = isExact ? this.space.takeExactBlock(bytes) : this.space.takeBlock(bytes);
    this.held.add(block);
    return block;
  }

  private recycle(block: Block): void {
    this.held.delete(block);
    this.space.recycle(block);
  }

  /** A lane's last block is cut to size, since a transaction may keep many small spools for long. */
  private seal(lane: Lane, isLast = false): void {
    const { filling } = lane;
    if (!filling) return;
    const sorted = !isLast && filling.isSorted() ? filling : this.takeBlock(filling.length, isLast);
    if (sorted !== filling) {
      filling.sortInto(sorted);
      this.recycle(filling);
    }
    lane.filling = undefined;
    lane.inMemory.add(sorted, sorted);
    this.spillableBytes += sorted.bytes.length;
  }

  private async writeOut(): Promise<void> {
    for (const lane of this.lanes) {
      const runs = lane.inMemory.take().map((run) => this.consumeMemory(run));
      for await (const block of runs.length === 1 ? runs[0] : this.merged(runs)) {
        if (this.failure) return;
        lane.onDisk.add(block, await this.file.write(block));
      }
    }
  }

  /** Merges no more runs than it takes to get down to the fan-in. */
  private async mergeShortestRuns(checkpoint: (() => void) | undefined): Promise<void> {
    const { fanIn } = this.space;
    const count = Math.min(fanIn, this.diskRuns.length - fanIn + 1);
    const shortest = this.diskRuns.sort((a, b) => a.length - b.length).splice(0, count);
    const longer: Run<Extent> = [];
    for await (const block of this.merged(shortest.map((run) => this.consumeDisk(run)))) {
      checkpoint?.();
      longer.push(placed(block, await this.file.write(block)));
    }
    this.diskRuns.push(longer);
  }

  private async *merged(sources: readonly BlockSource[]): AsyncGenerator<Block, void> {
    const merge = await Merge.open(sources);
    while (merge.top) {
      if (merge.isBlockNext) {
        yield merge.top.block;
        await merge.refill();
        continue;
      }
      const block = this.takeBlock(sizeAt(merge.top.block.view, merge.top.at));
      while (merge.top && block.fits(sizeAt(merge.top.block.view, merge.top.at))) {
        block.copyEntry(merge.top.block, merge.top.at);
        if (!merge.advance()) await merge.refill();
      }
      yield block;
      this.recycle(block);
    }
  }

  private async *consumeMemory(run: Run<Block>): AsyncGenerator<Block, void> {
    for (const { place: block } of run) {
      yield block;
      this.spillableBytes -= block.bytes.length;
      this.recycle(block);
    }
  }

  private async *consumeDisk(run: Run<Extent>): AsyncGenerator<Block, void> {
    for (const placed of run) {
      const block = await this.read(placed, this.takeBlock(placed.bytes));
      this.file.free(placed.place);
      yield block;
      this.recycle(block);
    }
  }

  private reader(reuses: boolean): (placed: Placed<Extent>) => Promise<Block> {
    let memory = NO_BYTES;
    return (placed) => {
      if (!reuses) memory = Buffer.allocUnsafeSlow(placed.bytes);
      else if (memory.length < placed.bytes || memory.length > this.space.blockBytes)
        memory = Buffer.allocUnsafeSlow(Math.max(placed.bytes, this.space.blockBytes));
      return this.read(placed, new Block(memory));
    };
  }

  private async read({ place, bytes, last }: Placed<Extent>, block: Block): Promise<Block> {
    await this.file.read(place, block.bytes);
    [block.length, block.last] = [bytes, last];
    return block;
  }
}
