import { pipeline } from 'node:stream';
import { createGzip } from 'node:zlib';
import type { Schema } from 'apache-arrow';
import { CompressionType } from 'apache-arrow/fb/compression-type';
import { codecOf } from '../../codec/arrow-in/ipc/codecs.js';
import { arrowChunks } from '../../files/arrow/write.js';
import type { FileFormat } from '../../files/dataset/file-kinds.js';
import { invalid } from '../../files/errors.js';
import { type Compression, parquetChunks } from '../../files/parquet/write.js';
import { type Batches, csvChunks, jsonChunks } from '../../files/text/write.js';

type Chunks = AsyncIterable<string | Uint8Array>;

export interface Encoding {
  format: FileFormat;
  compression: Compression;
  /** As the name of the file has it, such as `tsv` or `arrows`. */
  extension: string;
  guardsFormulas: boolean | undefined;
}

const WRAPPERS: Partial<Record<Compression, string>> = { gzip: '.gz', zstd: '.zst', none: '' };

/** What the name of a file ends in. Throws if the format cannot be compressed so. */
export function suffixOf({ format, compression, extension }: Encoding): string {
  if (format === 'parquet') return '.parquet';
  if (format === 'arrow' && compression !== 'none') throw invalid('Arrow files are not compressed. Choose Parquet');
  const wrapper = WRAPPERS[compression];
  if (wrapper === undefined) throw invalid(`Text takes gzip or zstd, and not ${compression}`);
  return `.${extension}${wrapper}`;
}

export function encode(schema: Schema, batches: Batches, encoding: Encoding): Chunks {
  const { format, compression, extension, guardsFormulas } = encoding;
  if (format === 'parquet') return parquetChunks(schema, batches, compression);
  if (format === 'arrow') return arrowChunks(schema, batches, extension === 'arrows');
  const text =
    format === 'csv'
      ? csvChunks(schema, batches, guardsFormulas, extension === 'tsv' ? '\t' : ',')
      : jsonChunks(schema, batches);
  if (compression === 'gzip') return pipeline(text, createGzip(), () => {});
  return compression === 'zstd' ? zstdFrames(text) : text;
}

/** Frames may follow one another in a file. */
async function* zstdFrames(chunks: AsyncIterable<string>): AsyncGenerator<Uint8Array> {
  const { deflate } = await codecOf(CompressionType.ZSTD);
  let isEmpty = true;
  for await (const chunk of chunks) {
    isEmpty = false;
    yield deflate(Buffer.from(chunk));
  }
  if (isEmpty) yield deflate(Buffer.alloc(0));
}
