import { crc32 } from 'node:zlib';
import { chunkWidth, rowsIn } from '../codec/chunk/chunk.js';
import { pageBuffer } from '../kv/grpc/reply-memory.js';
import type { PageAccount } from '../kv/read/page-memory.js';
import type { DataVersion } from '../kv/types.js';
import type { Extent } from '../spool/spill-file.js';
import type { CacheFile } from './cache-file.js';
import { type Block, BlockRead, type CopyLayout, chunkBytes, columnPlaces, segmentsOf } from './layout.js';
import type { ScanColumn } from './scan-columns.js';

/** A stream may hold a chunk of this size whatever memory is left, as a scan of the store may hold a small page. */
const SMALL_CHUNK_BYTES = 384 * 1024;
/** TiKV's pages are larger only for very wide rows, and are then held under a lease. */
const LARGEST_PAGE_BYTES = 4 << 20;

/** What a copy is of. It is right for any timestamp from `readTs` on, while the region keeps this version. */
export interface Origin {
  place: string;
  version: DataVersion;
  definition: string;
  readTs: bigint;
  columns: readonly ScanColumn[];
}

let lastId = 0;

/** Some columns of a range's rows, in key order. Its room in the file is freed when its last owner lets go. */
export class Copy {
  hits = 0;
  private owners = 1;

  constructor(
    private readonly file: CacheFile,
    readonly origin: Origin,
    readonly layout: CopyLayout,
    private readonly extents: readonly Extent[],
  ) {}

  get isInUse(): boolean {
    return this.owners > 1;
  }

  retain(): void {
    this.owners++;
  }

  release(): void {
    if (--this.owners === 0) this.file.free(this.extents);
  }

  /** Gives pages as the store does, and then says why it stopped, if that was before the end. */
  async *pages(
    columnIds: readonly number[],
    account: PageAccount,
  ): AsyncGenerator<Uint8Array[], 'damaged' | 'no memory' | undefined> {
    const { layout } = this;
    const places = columnPlaces(layout, columnIds);
    let [at, from] = [0, 0];
    const readNext = () => {
      const block = layout.blocks[at];
      const first = from;
      const { targetBytes } = account;
      let bytes = chunkBytes(layout, block, from, places);
      if (bytes > SMALL_CHUNK_BYTES && !account.canAfford(bytes)) return undefined;
      from++;
      while (from < block.chunks && bytes < targetBytes) bytes += chunkBytes(layout, block, from++, places);
      const chunks = this.read(block, [first, from], places);
      if (from === block.chunks) [at, from] = [at + 1, 0];
      account.book(bytes);
      return { bytes, chunks };
    };
    const isAtEnd = () => at === layout.blocks.length;
    for (let coming: ReturnType<typeof readNext>; coming || !isAtEnd(); ) {
      const page = coming ?? readNext();
      if (!page) return 'no memory';
      const chunks = await page.chunks;
      if (!chunks) return 'damaged';
      const readsAhead = account.pagesAhead > 1 && !isAtEnd() && account.canAfford(LARGEST_PAGE_BYTES);
      coming = readsAhead ? readNext() : undefined;
      yield chunks;
      account.book(-page.bytes);
    }
    return undefined;
  }

  private async read(block: Block, span: [number, number], places: number[]): Promise<Uint8Array[] | undefined> {
    const read = new BlockRead(this.layout, block, span, places, pageBuffer);
    const counts = read.reads.map(({ buffers, position }) =>
      this.file.reader.readv(buffers, position).then(
        ({ bytesRead }) => bytesRead,
        () => 0,
      ),
    );
    return read.check(await Promise.all(counts));
  }
}

/** Writes a scan's pages into the file. End it with `finish` or `abandon`. */
export class CopyWriter {
  private readonly widths: number[];
  private readonly blocks: Block[] = [];
  private readonly lengths: number[] = [];
  private readonly checksums: number[] = [];
  private readonly extents: Extent[] = [];
  private rows = 0;

  constructor(
    private readonly file: CacheFile,
    private readonly origin: Origin,
    private readonly allocate: (bytes: number) => Extent | undefined,
  ) {
    this.widths = origin.columns.map(({ type }) => chunkWidth(type));
  }

  /** False if the page does not fit. Throws if the disk fails. */
  async add(chunks: readonly Uint8Array[]): Promise<boolean> {
    const bytes = chunks.reduce((sum, { length }) => sum + length, 0);
    await this.file.checkDisk();
    const extent = bytes <= LARGEST_PAGE_BYTES && this.allocate(bytes);
    if (!extent) return false;
    this.extents.push(extent);
    const { listed, stored } = segmentsOf(chunks, this.widths);
    const writing = this.file.write(extent.position, stored);
    this.blocks.push({ position: extent.position, first: this.lengths.length, chunks: chunks.length });
    this.rows += rowsIn(chunks);
    for (const segment of listed) {
      this.lengths.push(segment.length);
      this.checksums.push(crc32(segment));
    }
    await writing;
    return true;
  }

  finish(): Copy {
    const { origin, rows, blocks } = this;
    const layout = {
      id: ++lastId,
      place: origin.place,
      rows,
      columns: origin.columns.map(({ id, type }) => ({ id, type })),
      blocks,
      lengths: Uint32Array.from(this.lengths),
      checksums: Uint32Array.from(this.checksums),
    };
    return new Copy(this.file, origin, layout, this.extents.splice(0));
  }

  abandon(): void {
    this.file.free(this.extents.splice(0));
  }
}
