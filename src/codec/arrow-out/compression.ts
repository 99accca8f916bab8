import { Message } from 'apache-arrow';
import { CompressionType } from 'apache-arrow/fb/compression-type';
import { BodyCompression, BufferRegion, RecordBatch } from 'apache-arrow/ipc/metadata/message';
import { flight } from '#proto';
import { codecOf } from '../arrow-in/ipc/codecs.js';
import { ByteWriter } from '../byte-writer.js';
import { asBuffer } from '../bytes.js';

const TYPES = { lz4: CompressionType.LZ4_FRAME, zstd: CompressionType.ZSTD };
export type Compression = keyof typeof TYPES | 'none';

/** In place of a buffer's plain length, it says that the buffer is not compressed. */
const STORED_PLAIN = -1n;
const LENGTH_BYTES = 8;

/** Serialised FlightData of record batches, with each buffer compressed. apache-arrow's writer frames them wrongly. */
export async function* compressed(
  frames: AsyncIterable<Uint8Array>,
  compression: Compression,
): AsyncGenerator<Uint8Array> {
  if (compression === 'none') return yield* frames;
  const { deflate } = await codecOf(TYPES[compression]);
  for await (const frame of frames) {
    const { dataHeader, dataBody } = flight.FlightData.decode(frame);
    const batch = Message.decode(dataHeader).header() as RecordBatch;
    const body = new ByteWriter(dataBody.length >> 1);
    const buffers = batch.buffers.map(({ offset, length }) => {
      const start = body.length;
      if (length > 0) writeBuffer(body, asBuffer(dataBody.subarray(offset, offset + length)), deflate);
      const region = new BufferRegion(start, body.length - start);
      body.bytes(new Uint8Array(-body.length & 7));
      return region;
    });
    const header = new RecordBatch(batch.length, batch.nodes, buffers, new BodyCompression(TYPES[compression]));
    yield flight.FlightData.encode({
      dataHeader: Message.encode(Message.from(header, body.length)),
      dataBody: body.finish(),
    }).finish();
  }
}

function writeBuffer(body: ByteWriter, plain: Buffer, deflate: (plain: Buffer) => Uint8Array): void {
  const packed = deflate(plain);
  const isSmaller = packed.length < plain.length;
  body.reserve(LENGTH_BYTES);
  body.length = body.buffer.writeBigInt64LE(isSmaller ? BigInt(plain.length) : STORED_PLAIN, body.length);
  body.bytes(isSmaller ? packed : plain);
}
