// How a copy lies in the cache's file. Each page of the scan that filled it is one block. A block holds the page's chunks
// cut into segments, one for each chunk and column, with all segments of a column side by side. So some of the columns
// take few reads, which put each segment straight into its place in a chunk.
import { crc32 } from 'node:zlib';
import { columnSegments } from '../codec/chunk/segments.js';
import type { ColumnType } from '../model/column-type.js';

/** Linux takes 1,024 buffers in one call. */
const MOST_BUFFERS = 512;

/** Plain data, since compute workers get it too. */
export interface CopyLayout {
  /** No other copy has had it. */
  id: number;
  /** Its range of keys. A copy with the same replaces it. */
  place: string;
  rows: number;
  columns: readonly { id: number; type: ColumnType }[];
  /** A block's segments are those from `first` on, chunk after chunk. */
  blocks: readonly { position: number; first: number; chunks: number }[];
  lengths: Uint32Array;
  checksums: Uint32Array;
}

export type Block = CopyLayout['blocks'][number];

/** A page's segments in the order of `CopyLayout.lengths`, and in that of the file. */
export function segmentsOf(chunks: readonly Uint8Array[], widths: readonly number[]) {
  const byChunk = chunks.map((chunk) => columnSegments(chunk, widths));
  return { listed: byChunk.flat(), stored: widths.flatMap((_, column) => byChunk.map((segments) => segments[column])) };
}

export const columnPlaces = ({ columns }: CopyLayout, ids: readonly number[]): number[] =>
  ids.map((id) => columns.findIndex((column) => column.id === id));

export function chunkBytes(
  { columns, lengths }: CopyLayout,
  { first }: Block,
  chunk: number,
  places: readonly number[],
): number {
  return places.reduce((sum, place) => sum + lengths[first + chunk * columns.length + place], 0);
}

/** Some columns of the chunks from `from` up to `to` of a block. The caller makes the reads, and then checks them. */
export class BlockRead {
  readonly reads: { position: number; buffers: Uint8Array[]; bytes: number }[] = [];
  private readonly chunks: Uint8Array[] = [];
  /** By their places in the layout's lists. */
  private readonly segments = new Map<number, Uint8Array>();

  constructor(
    private readonly layout: CopyLayout,
    block: Block,
    [from, to]: [number, number],
    places: readonly number[],
    allocate: (bytes: number) => Uint8Array,
  ) {
    const { columns, lengths } = layout;
    const indexOf = (chunk: number, place: number) => block.first + chunk * columns.length + place;
    let bytes = 0;
    for (let chunk = from; chunk < to; chunk++) bytes += chunkBytes(layout, block, chunk, places);
    const memory = allocate(bytes);
    for (let chunk = from, at = 0; chunk < to; chunk++) {
      const start = at;
      for (const index of places.map((place) => indexOf(chunk, place))) {
        this.segments.set(index, memory.subarray(at, at + lengths[index]));
        at += lengths[index];
      }
      this.chunks.push(memory.subarray(start, at));
    }
    for (let place = 0, { position } = block; place < columns.length; place++) {
      for (let chunk = 0; chunk < block.chunks; chunk++) {
        const segment = this.segments.get(indexOf(chunk, place));
        if (segment) this.addRead(position, segment);
        position += lengths[indexOf(chunk, place)];
      }
    }
  }

  /** Nothing if the file is damaged. `counts` are the bytes that each read gave. */
  check(counts: readonly number[]): Uint8Array[] | undefined {
    if (this.reads.some(({ bytes }, at) => counts[at] !== bytes)) return undefined;
    for (const [index, segment] of this.segments) if (crc32(segment) !== this.layout.checksums[index]) return undefined;
    return this.chunks;
  }

  private addRead(position: number, segment: Uint8Array): void {
    const last = this.reads.at(-1);
    if (last && last.position + last.bytes === position && last.buffers.length < MOST_BUFFERS) {
      last.buffers.push(segment);
      last.bytes += segment.length;
    } else this.reads.push({ position, buffers: [segment], bytes: segment.length });
  }
}
