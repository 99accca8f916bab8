import { ByteWriter } from '../byte-writer.js';
import type { ChunkColumn } from '../chunk/chunk.js';
import { batchHeader, batchHeaderBytes } from './batch-header.js';
import { FrameMemory, type Kernel, type Target } from './kernel.js';
import { copyNulls, countNulls } from './validity.js';

/** Rows `from` up to `to` of one chunk, whose columns are in the order of the result. */
export interface Slice {
  columns: readonly ChunkColumn[];
  from: number;
  to: number;
}

/** The protobuf tags of FlightData's `data_header` and `data_body`. */
const HEADER_TAG = Uint8Array.of(0x12);
const BODY_TAG = Uint8Array.of(0xc2, 0x3e);
const MAX_TAG_AND_LENGTH_BYTES = 8;

const padded = (bytes: number): number => (bytes + 7) & ~7;
const hasOffsets = ({ layout }: Kernel): boolean => layout === 'varying' || layout === 'list';

/** The call is megamorphic, so a fixed width is used where the kernel has one. */
const dataBytesOf = (kernel: Kernel, column: ChunkColumn, from: number, to: number): number =>
  kernel.width === undefined ? kernel.dataBytes(column, from, to) : kernel.width * (to - from);

interface Sizes {
  validity: number;
  offsets: number;
  data: number;
}

/** Writes slices as one serialised FlightData. The kernels store straight into its body. */
export class FrameWriter {
  private readonly kernels: readonly Kernel[];
  /** The body starts here, aligned, and the header is put right before it once the nulls are counted. */
  private readonly bodyAt: number;
  private readonly overheadPerRow: number;
  private memory = new FrameMemory(0);

  constructor(kernels: readonly Kernel[]) {
    this.kernels = kernels;
    this.overheadPerRow = kernels.length / 8 + 4 * kernels.filter(hasOffsets).length;
    this.bodyAt = batchHeaderBytes(2 * kernels.length, 4 * kernels.length) + 2 * MAX_TAG_AND_LENGTH_BYTES;
  }

  /** At least what the slice adds to a body, padding aside. */
  bodyBytesOf({ columns, from, to }: Slice): number {
    let bytes = this.overheadPerRow * (to - from);
    for (let at = 0; at < columns.length; at++) bytes += dataBytesOf(this.kernels[at], columns[at], from, to);
    return bytes;
  }

  /** The frame is valid until the next call. */
  write(slices: readonly Slice[]): Uint8Array {
    const rows = slices.reduce((total, { from, to }) => total + to - from, 0);
    const sizes = this.kernels.map((kernel, position) => sizesOf(kernel, position, slices, rows));
    const bodyBytes = sizes.reduce(
      (sum, size) => sum + padded(size.validity) + padded(size.offsets) + padded(size.data),
      0,
    );
    const end = this.bodyAt + bodyBytes;
    // Room to spare keeps a slightly larger batch from allocating again; one huge row is not kept for ever.
    if (end > this.memory.bytes.length || 8 * end < this.memory.bytes.length - (1 << 21)) {
      this.memory = new FrameMemory(end + (end >> 3));
    }

    const nodes: number[] = [];
    const buffers: number[] = [];
    let at = this.bodyAt;
    const place = (length: number): number => {
      const start = at;
      buffers.push(start - this.bodyAt, length);
      at += padded(length);
      // The padding lies in the last 8 bytes, whose other bytes are written later.
      if (length > 0) this.memory.view.setFloat64(at - 8, 0);
      return start;
    };
    for (const [position, kernel] of this.kernels.entries()) {
      if (kernel.layout === 'null') {
        nodes.push(rows, rows);
        continue;
      }
      const size = sizes[position];
      const isList = kernel.layout === 'list' || kernel.layout === 'fixed-list';
      const validityAt = place(size.validity);
      const offsetsAt = size.offsets > 0 ? place(size.offsets) : -1;
      if (isList) place(0); // the validity of the floats, none of which is NULL
      const target = { memory: this.memory, validityAt, offsetsAt, dataAt: place(size.data), rows: 0, dataBytes: 0 };
      fillColumn(kernel, position, slices, target, size);
      nodes.push(rows, size.validity > 0 ? countNulls(target) : 0);
      if (isList) nodes.push(size.data / 4, 0);
    }
    return this.wrapBody(batchHeader({ rows, bodyBytes, nodes, buffers }), bodyBytes);
  }

  private wrapBody(header: Uint8Array, bodyBytes: number): Uint8Array {
    const prefix = new ByteWriter(this.bodyAt).bytes(HEADER_TAG).uvarint(BigInt(header.length)).bytes(header);
    prefix.bytes(BODY_TAG).uvarint(BigInt(bodyBytes));
    const start = this.bodyAt - prefix.length;
    this.memory.bytes.set(prefix.finish(), start);
    return this.memory.bytes.subarray(start, this.bodyAt + bodyBytes);
  }
}

function sizesOf(kernel: Kernel, position: number, slices: readonly Slice[], rows: number): Sizes {
  const mayHaveNulls = kernel.addsNulls || slices.some(({ columns }) => columns[position].bitmapAt >= 0);
  const data = slices.reduce(
    (total, { columns, from, to }) => total + dataBytesOf(kernel, columns[position], from, to),
    0,
  );
  return {
    validity: mayHaveNulls && kernel.layout !== 'null' ? (rows + 7) >> 3 : 0,
    offsets: hasOffsets(kernel) ? 4 * (rows + 1) : 0,
    data: Math.ceil(data),
  };
}

function fillColumn(kernel: Kernel, position: number, slices: readonly Slice[], target: Target, size: Sizes): void {
  if (size.validity > 0) target.memory.bytes.fill(0xff, target.validityAt, target.validityAt + padded(size.validity));
  if (size.offsets > 0) target.memory.int32[target.offsetsAt >> 2] = 0;
  for (const { columns, from, to } of slices) {
    const column = columns[position];
    copyNulls(column, from, to, target);
    kernel.write(column, from, to, target);
    target.rows += to - from;
    target.dataBytes += Math.floor(dataBytesOf(kernel, column, from, to));
  }
}
