// TiKV's checksum of a range (src/coprocessor/checksum.rs) is the XOR of the CRC-64/XZ of each key with its value.
//
// A CRC is linear, and zeros in front of its input change nothing. So the XOR of many CRCs is one CRC, of the XOR of
// their inputs lined up at their ends. That makes a pair as cheap as copying it.
import { viewOf } from '../../codec/bytes.js';

export interface Checksum {
  crc: bigint;
  pairs: number;
  /** Of keys and values. */
  bytes: number;
}

const CRC_BYTES = 8;
const ALL_ONES = 2n ** 64n - 1n;
/** ECMA-182's polynomial, with its bits reversed. */
const POLYNOMIAL = 0xc96c5795d7870f42n;

const REMAINDERS = Array.from({ length: 256 }, (_, byte) => {
  let remainder = BigInt(byte);
  for (let bit = 0; bit < 8; bit++) remainder = (remainder >> 1n) ^ (remainder & 1n ? POLYNOMIAL : 0n);
  return remainder;
});
const LOW_HALVES = Int32Array.from(REMAINDERS, (remainder) => Number(BigInt.asIntN(32, remainder)));
const HIGH_HALVES = Int32Array.from(REMAINDERS, (remainder) => Number(BigInt.asIntN(32, remainder >> 32n)));

/** Sums up pairs, in any order. */
export class ChecksumBuilder {
  private pairs = 0;
  private bytes = 0;
  /** The XOR of all pairs, which end where it does. */
  private folded: DataView = new DataView(new ArrayBuffer(0));

  /** `length` bytes at `at` are a key and then its value. They are at least 8, as a table's every key is. */
  add(source: DataView, at: number, length: number): void {
    if (length > this.folded.byteLength) this.widen(length);
    const { folded } = this;
    const start = folded.byteLength - length;
    let i = 0;
    for (; i + 4 <= length; i += 4) {
      folded.setInt32(start + i, folded.getInt32(start + i, true) ^ source.getInt32(at + i, true), true);
    }
    for (; i < length; i++) folded.setUint8(start + i, folded.getUint8(start + i) ^ source.getUint8(at + i));
    // The CRC starts from all ones, which is the same as inverting the first bytes of its input.
    for (i = 0; i < CRC_BYTES; i += 4) folded.setInt32(start + i, ~folded.getInt32(start + i, true), true);
    this.pairs++;
    this.bytes += length;
  }

  finish(): Checksum {
    const { folded, pairs, bytes } = this;
    let [low, high] = [0, 0];
    for (let at = 0; at < folded.byteLength; at++) {
      const index = (low ^ folded.getUint8(at)) & 0xff;
      low = ((low >>> 8) | (high << 24)) ^ LOW_HALVES[index];
      high = (high >>> 8) ^ HIGH_HALVES[index];
    }
    const remainder = (BigInt(high >>> 0) << 32n) | BigInt(low >>> 0);
    // Each CRC is inverted at its end, and two inversions cancel out.
    return { crc: pairs % 2 === 1 ? remainder ^ ALL_ONES : remainder, pairs, bytes };
  }

  private widen(length: number): void {
    const wider = new Uint8Array(Math.max(length, 2 * this.folded.byteLength));
    wider.set(new Uint8Array(this.folded.buffer), wider.length - this.folded.byteLength);
    this.folded = viewOf(wider);
  }
}

export const joinChecksums = (parts: readonly Checksum[]): Checksum =>
  parts.reduce((a, b) => ({ crc: a.crc ^ b.crc, pairs: a.pairs + b.pairs, bytes: a.bytes + b.bytes }), {
    crc: 0n,
    pairs: 0,
    bytes: 0,
  });
