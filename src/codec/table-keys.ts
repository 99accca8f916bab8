import type { KeyRange } from '../model/key-range.js';
import { ByteReader } from './byte-reader.js';
import { ByteWriter } from './byte-writer.js';
import { keyAfter, prefixEnd } from './bytes.js';

// As in TiDB's pkg/tablecodec/tablecodec.go:
// record: t, table id, _r, handle
// index:  t, table id, _i, index id, datums, and the handle unless the entry is unique

export const TABLE_KEY_BYTE = 0x74;
export const RECORD_PREFIX_LENGTH = 11;
/** A shorter common handle is filled up with zeros, so that none is as short as an integer one. */
export const LEAST_COMMON_HANDLE_BYTES = 9;

const startKey = (physicalId: number): ByteWriter =>
  new ByteWriter().byte(TABLE_KEY_BYTE).comparableInt(BigInt(physicalId));

export const tablePrefix = (physicalId: number): Uint8Array => startKey(physicalId).finish();

export const recordPrefix = (physicalId: number): Uint8Array => startKey(physicalId).byte(0x5f).byte(0x72).finish();

export function indexPrefix(physicalId: number, indexId: number): Uint8Array {
  return startKey(physicalId).byte(0x5f).byte(0x69).comparableInt(BigInt(indexId)).finish();
}

export function integerRecordKey(physicalId: number, handle: bigint): Uint8Array {
  return new ByteWriter().bytes(recordPrefix(physicalId)).comparableInt(handle).finish();
}

export const isRecordKey = (key: Uint8Array): boolean => key[RECORD_PREFIX_LENGTH - 1] === 0x72;
export const physicalIdIn = (key: Uint8Array): number => Number(new ByteReader(key, 1).comparableInt());
export const indexIdIn = (key: Uint8Array): number => Number(new ByteReader(key, RECORD_PREFIX_LENGTH).comparableInt());

/** All rows. From the bare prefix, TiKV would take the range for one key and return nothing. */
export function recordRange(physicalId: number): KeyRange {
  const prefix = recordPrefix(physicalId);
  return { start: keyAfter(prefix), end: prefixEnd(prefix) };
}

export const prefixRange = (prefix: Uint8Array): KeyRange => ({ start: prefix, end: prefixEnd(prefix) });
