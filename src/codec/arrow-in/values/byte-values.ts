import { type Data, DataType } from 'apache-arrow';
import { INLINE_BYTES, positionsOf, VIEW_BYTES, wordsOf } from './buffers.js';

export const isArrowText = (type: DataType): boolean =>
  DataType.isUtf8(type) || DataType.isLargeUtf8(type) || DataType.isUtf8View(type);

export const isArrowBytes = (type: DataType): boolean =>
  DataType.isBinary(type) ||
  DataType.isLargeBinary(type) ||
  DataType.isBinaryView(type) ||
  DataType.isFixedSizeBinary(type);

/** Finds the bytes of a string or binary value in any of Arrow's layouts: `seek`, then read the fields. */
export class ByteValues {
  bytes: Uint8Array;
  start = 0;
  end = 0;
  private readonly narrowOffsets: Int32Array | undefined;
  private readonly offsetAt: ((row: number) => number) | undefined;
  private readonly views: Int32Array | undefined;

  constructor(private readonly data: Data) {
    const isView = DataType.isUtf8View(data.type) || DataType.isBinaryView(data.type);
    this.bytes = data.values;
    this.narrowOffsets = data.valueOffsets instanceof Int32Array ? data.valueOffsets : undefined;
    this.offsetAt = data.valueOffsets && positionsOf(data.valueOffsets);
    this.views = isView ? wordsOf(data.values) : undefined;
  }

  seek(row: number): void {
    const { narrowOffsets } = this;
    if (narrowOffsets) {
      this.start = narrowOffsets[row];
      this.end = narrowOffsets[row + 1];
    } else if (this.offsetAt) {
      this.start = this.offsetAt(row);
      this.end = this.offsetAt(row + 1);
    } else if (this.views) this.seekView(this.views, row);
    else {
      this.start = row * this.data.stride;
      this.end = this.start + this.data.stride;
    }
  }

  /** A view is a length, then the bytes themselves or else their prefix, buffer and offset. */
  private seekView(views: Int32Array, row: number): void {
    const at = row * (VIEW_BYTES / 4);
    const isInline = views[at] <= INLINE_BYTES;
    this.bytes = isInline ? this.data.values : this.data.variadicBuffers[views[at + 2]];
    this.start = isInline ? row * VIEW_BYTES + 4 : views[at + 3];
    this.end = this.start + views[at];
  }
}
