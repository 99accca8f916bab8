import { RecordBatch as BatchLayout, BufferRegion } from 'apache-arrow/ipc/metadata/message';
import { messageOf, TiflightError } from '../../../model/errors.js';
import { asBuffer } from '../../bytes.js';
import { type Codec, codecOf } from './codecs.js';
import { checkUnpackedSize } from './limits.js';
import { malformed } from './malformed.js';

export interface BatchBody {
  layout: BatchLayout;
  body: Uint8Array;
}

interface PackedBuffer {
  bytes: Buffer;
  /** Once it is inflated. */
  size: number;
  isCompressed: boolean;
}

const PREFIX_BYTES = 8;
/** As a prefix: the writer found that compressing this buffer saved nothing. */
const NOT_COMPRESSED = -1;
const ALIGNMENT = 8;

/** The same batch without compression. Its buffers must be known to lie within the body. */
export async function decompress({ layout, body }: BatchBody, maxBytes: number): Promise<BatchBody> {
  if (!layout.compression) return { layout, body };
  const packed = layout.buffers.map(({ offset, length }) =>
    readPrefix(asBuffer(body).subarray(offset, offset + length)),
  );
  let total = 0;
  const regions = packed.map(({ size }) => {
    const offset = total;
    total += Math.ceil(size / ALIGNMENT) * ALIGNMENT;
    checkUnpackedSize(total, maxBytes);
    return new BufferRegion(offset, size);
  });
  const codec = await codecOf(layout.compression.type);
  const plain = new Uint8Array(total);
  for (const [at, buffer] of packed.entries()) plain.set(inflate(codec, buffer, maxBytes), regions[at].offset);
  return {
    layout: new BatchLayout(layout.length, layout.nodes, regions, null, layout.variadicBufferCounts),
    body: plain,
  };
}

function readPrefix(buffer: Buffer): PackedBuffer {
  if (buffer.length === 0) return { bytes: buffer, size: 0, isCompressed: false };
  if (buffer.length < PREFIX_BYTES) throw malformed('a compressed buffer does not state its size');
  const size = Number(buffer.readBigInt64LE());
  const bytes = buffer.subarray(PREFIX_BYTES);
  if (size === NOT_COMPRESSED) return { bytes, size: bytes.length, isCompressed: false };
  if (size < 0) throw malformed(`a compressed buffer claims ${size} bytes`);
  return size === 0 ? readPrefix(bytes.subarray(0, 0)) : { bytes, size, isCompressed: true };
}

function inflate(codec: Codec, { bytes, size, isCompressed }: PackedBuffer, maxBytes: number): Uint8Array {
  if (!isCompressed) return bytes;
  try {
    checkUnpackedSize(codec.mostBytes(bytes, size), maxBytes);
    const plain = codec.inflate(bytes, size);
    if (plain.length !== size) throw malformed(`a compressed buffer claims ${size} bytes and holds ${plain.length}`);
    return plain;
  } catch (error) {
    throw error instanceof TiflightError
      ? error
      : malformed(`a buffer does not decompress (${messageOf(error)})`, error);
  }
}
