// The coprocessor's pages into Arrow. This file cuts a page into batches, and frame-writer.ts lays each out as a Flight
// message. One kernel for each column type (kernels/) copies the cells straight into that message's body. schema.ts
// gives the Arrow schema.
import type { ColumnType } from '../../model/column-type.js';
import type { ResultColumn } from '../../model/result-column.js';
import { chunkWidth, splitChunk } from '../chunk/chunk.js';
import { chunkFromDatums } from '../chunk/from-datums.js';
import { FrameWriter, type Slice } from './frame-writer.js';
import type { Kernel } from './kernel.js';
import { kernelFor } from './kernels/index.js';

/** Large enough to cost little per row, and far enough below gRPC's default limit of 4 MiB for any header. */
const BATCH_BYTES = 1 << 20;

interface EncodedRows {
  encoding: 'chunk' | 'datum';
  chunks: readonly Uint8Array[];
}

interface PageLayout {
  types: readonly ColumnType[];
  /** Where each column of the result is among them. */
  positions: readonly number[];
}

/** Turns the store's pages into Flight frames, for one stream. */
export class PageConverter {
  private readonly types: readonly ColumnType[];
  private readonly positions: readonly number[];
  private readonly widths: readonly number[];
  private readonly kernels: readonly Kernel[];
  private readonly writer: FrameWriter;

  /** Without `layout`, pages hold just the result's columns, in order. */
  constructor(columns: readonly ResultColumn[], layout?: PageLayout) {
    this.types = layout?.types ?? columns.map(({ type }) => type);
    this.positions = layout?.positions ?? [...columns.keys()];
    this.widths = this.types.map(chunkWidth);
    this.kernels = columns.map(kernelFor);
    this.writer = new FrameWriter(this.kernels);
  }

  /** Each frame is a serialised FlightData, valid until the next one is asked for. */
  *frames({ encoding, chunks }: EncodedRows): Generator<Uint8Array> {
    let batch: Slice[] = [];
    let batchBytes = 0;
    for (const chunk of chunks) {
      const slices = [this.open(encoding === 'chunk' ? chunk : chunkFromDatums(chunk, this.types))];
      for (let slice = slices.pop(); slice && slice.to > slice.from; slice = slices.pop()) {
        const bytes = this.writer.bodyBytesOf(slice);
        const { columns, from, to } = slice;
        const middle = (from + to) >> 1;
        // A slice is halved until each part fits a batch or is one row.
        if (bytes > BATCH_BYTES && middle > from) {
          slices.push({ columns, from: middle, to }, { columns, from, to: middle });
          continue;
        }
        if (batch.length > 0 && batchBytes + bytes > BATCH_BYTES) {
          yield this.writer.write(batch);
          batch = [];
          batchBytes = 0;
        }
        batch.push(slice);
        batchBytes += bytes;
      }
    }
    if (batch.length > 0) yield this.writer.write(batch);
  }

  private open(chunk: Uint8Array): Slice {
    const all = splitChunk(chunk, this.widths);
    const columns = this.positions.map((position, at) => this.kernels[at].prepare?.(all[position]) ?? all[position]);
    return { columns, from: 0, to: columns[0].rows };
  }
}
