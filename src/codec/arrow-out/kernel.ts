import type { DataType } from 'apache-arrow';
import type { ChunkColumn } from '../chunk/chunk.js';

/** One frame's memory under every element type, so that a kernel stores without a conversion. */
export class FrameMemory {
  readonly bytes: Uint8Array;
  readonly int16: Int16Array;
  readonly int32: Int32Array;
  readonly view: DataView;

  constructor(size: number) {
    const buffer = new ArrayBuffer(Math.ceil(size / 8) * 8);
    this.bytes = new Uint8Array(buffer);
    this.int16 = new Int16Array(buffer);
    this.int32 = new Int32Array(buffer);
    this.view = new DataView(buffer);
  }
}

/** The place of one column's buffers in a frame, each at a multiple of 8, and how far they are filled. */
export interface Target {
  memory: FrameMemory;
  validityAt: number;
  offsetsAt: number;
  dataAt: number;
  /** Rows written so far. The caller advances it. */
  rows: number;
  /** Bytes of data written so far. The caller advances it. */
  dataBytes: number;
}

/** Converts one column type. It is chosen once for a column, and then handles rows `from` up to `to` at a time. */
export interface Kernel {
  arrowType: DataType;
  /** Arrow's buffers for the type: `fixed` has data, `varying` offsets too, and the lists a child of floats. */
  layout: 'null' | 'fixed' | 'varying' | 'list' | 'fixed-list';
  /** Whether `write` can turn a value into NULL. */
  addsNulls?: boolean;
  /** Replaces a column whose size in Arrow is known only once it is converted. */
  prepare?: ((column: ChunkColumn) => ChunkColumn) | undefined;
  /** What `dataBytes` gives for each row, where that never varies. */
  width?: number | undefined;
  /** Exactly what `write` adds to the data buffer; a fraction of a byte for booleans. */
  dataBytes(column: ChunkColumn, from: number, to: number): number;
  /** Fills data and offsets, those of NULLs too: the memory is reused. Validity has been copied already. */
  write(column: ChunkColumn, from: number, to: number, target: Target): void;
}

export function fixedKernel(arrowType: DataType, width: number, write: Kernel['write']): Kernel {
  return { arrowType, layout: 'fixed', width, dataBytes: (_column, from, to) => width * (to - from), write };
}

/** Up to this length a loop beats making a view for a native call. A filter leaves many chunks so small. */
export const SHORT_SPAN_BYTES = 400;

/** Appends bytes of a chunk to the column's data. */
export function copySpan({ bytes, view }: ChunkColumn, start: number, end: number, target: Target): void {
  const { memory } = target;
  let to = target.dataAt + target.dataBytes;
  let from = start;
  if (end - start > SHORT_SPAN_BYTES) {
    memory.bytes.set(bytes.subarray(start, end), to);
    return;
  }
  for (const out = memory.view; from + 4 <= end; from += 4, to += 4) out.setInt32(to, view.getInt32(from, true), true);
  while (from < end) memory.bytes[to++] = bytes[from++];
}
