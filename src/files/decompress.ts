import { pipeline } from 'node:stream';
import { createGunzip } from 'node:zlib';
import { asBuffer } from '../codec/bytes.js';
import { messageOf, TiflightError } from '../model/errors.js';
import { invalid } from './errors.js';

/** The first bytes in hexadecimal. Zstandard may begin with a frame that is to be skipped. */
const GZIP = /^1f8b/;
const ZSTD = /^(28b52ffd|5.2a4d18)/;
/** The library gives all that a piece stands for at once, which can be thousands of times its size. */
const ZSTD_PIECE_BYTES = 2048;

/** The bytes of a file, unpacked if they are gzip or Zstandard. */
export async function* decompressed(chunks: AsyncIterable<Uint8Array>, name: string): AsyncGenerator<Uint8Array> {
  const source = chunks[Symbol.asyncIterator]();
  try {
    const first = await source.next();
    if (first.done) return;
    const all = (async function* () {
      yield first.value;
      yield* { [Symbol.asyncIterator]: () => source };
    })();
    const magic = asBuffer(first.value).toString('hex', 0, 4);
    if (GZIP.test(magic)) yield* pipeline(all, createGunzip(), () => {});
    else yield* ZSTD.test(magic) ? fromZstd(all) : all;
  } catch (error) {
    if (error instanceof TiflightError || (error as Error).name === 'AbortError') throw error;
    throw invalid(`Cannot unpack ${name}: it is damaged or cut short (${messageOf(error)}). Copy it again`);
  } finally {
    await source.return?.();
  }
}

async function* fromZstd(chunks: AsyncIterable<Uint8Array>): AsyncGenerator<Uint8Array> {
  const blocks: Uint8Array[] = [];
  const stream = new (await import('fzstd')).Decompress((block) => blocks.push(block));
  for await (const chunk of chunks) {
    for (let at = 0; at < chunk.length; at += ZSTD_PIECE_BYTES) {
      stream.push(new Uint8Array(chunk.subarray(at, at + ZSTD_PIECE_BYTES)));
      yield* blocks.splice(0);
    }
  }
  stream.push(new Uint8Array(0), true);
  yield* blocks;
}
