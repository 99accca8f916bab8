import { CompressionType } from 'apache-arrow/fb/compression-type';
import { malformed } from './malformed.js';

export interface Codec {
  /** The most that `inflate` can allocate, as read from the frame's headers. Both libraries would take whatever it asks for. */
  mostBytes(frame: Buffer, declared: number): number;
  inflate(frame: Buffer, declared: number): Uint8Array;
  deflate(plain: Buffer): Uint8Array;
}

const LZ4_MAGIC = 0x184d2204;
const Lz4Flag = { DictionaryId: 1, Checksum: 4, ContentSize: 8, BlockChecksum: 16 } as const;
/** A byte of an LZ4 block stands for at most this many. */
const LZ4_BEST_RATIO = 255;
const ZSTD_MAGIC = 0xfd2fb528;

const loaded = new Map<number, Promise<Codec>>();

/** Loaded on first use, since stock clients do not compress. */
export function codecOf(type: number): Promise<Codec> {
  if (!(type in CompressionType)) throw malformed(`compression ${type} is neither LZ4 frame nor ZSTD`);
  const codec = loaded.get(type) ?? (type === CompressionType.ZSTD ? loadZstd() : loadLz4());
  loaded.set(type, codec);
  return codec;
}

async function loadLz4(): Promise<Codec> {
  const { compressFrameSync, decompressFrameSync } = await import('lz4-napi');
  return {
    mostBytes: mostLz4Bytes,
    inflate: (frame) => decompressFrameSync(frame),
    deflate: (plain) => compressFrameSync(plain),
  };
}

async function loadZstd(): Promise<Codec> {
  const { init, compress, decompress } = await import('@bokuweb/zstd-wasm');
  await init();
  return {
    mostBytes: (frame, declared) => zstdContentSize(frame) ?? declared,
    inflate: (frame, declared) => decompress(frame, { defaultHeapSize: declared }),
    deflate: (plain) => compress(plain, 1),
  };
}

/** The size that a frame may state is checked only after inflating it, so its blocks are counted instead. */
function mostLz4Bytes(frame: Buffer): number {
  if (frame.readUInt32LE(0) !== LZ4_MAGIC) throw new Error('it is not an LZ4 frame');
  const sizeIf = (flag: number, bytes: number): number => (frame[4] & flag ? bytes : 0);
  const blockBytes = 256 * 4 ** ((frame[5] >> 4) & 7);
  let at = 7 + sizeIf(Lz4Flag.ContentSize, 8) + sizeIf(Lz4Flag.DictionaryId, 4);
  let most = 0;
  for (let word = frame.readInt32LE(at); word !== 0; word = frame.readInt32LE(at)) {
    const size = word & 0x7fffffff;
    const isStoredPlain = word < 0;
    most += isStoredPlain ? size : Math.min(blockBytes, size * LZ4_BEST_RATIO);
    at += 4 + size + sizeIf(Lz4Flag.BlockChecksum, 4);
  }
  if (at + 4 + sizeIf(Lz4Flag.Checksum, 4) !== frame.length) throw new Error('it is not exactly one LZ4 frame');
  return most;
}

/** A streaming writer leaves it out. */
function zstdContentSize(frame: Buffer): number | undefined {
  if (frame.readUInt32LE(0) !== ZSTD_MAGIC) throw new Error('it is not a ZSTD frame');
  const flags = frame[4];
  const isOneSegment = (flags & 0x20) !== 0;
  const at = (isOneSegment ? 5 : 6) + [0, 1, 2, 4][flags & 3];
  const width = 1 << (flags >> 6);
  if (width === 1 && !isOneSegment) return undefined;
  return width === 8 ? Number(frame.readBigUInt64LE(at)) : frame.readUIntLE(at, width) + (width === 2 ? 256 : 0);
}
