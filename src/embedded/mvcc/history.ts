import { kvrpcpb } from '#proto';
import { asBuffer, NO_BYTES } from '../../codec/bytes.js';
import { compareStamp, copyStamp, type Stamp } from './stamp.js';

// A key's history is its versions, newest first, each:
//   u8 kind (Put 0, Del 1, Lock 2, Rollback 3) | u64 BE commit_ts | u64 BE start_ts | u32 LE length | value
// A rollback record has its start_ts for a commit_ts.
const COMMIT_TS = 1;
const START_TS = 9;
const LENGTH = 17;
const VALUE = 21;

const { Op } = kvrpcpb;

export interface Version {
  kind: kvrpcpb.Op;
  commitTs: bigint;
  startTs: bigint;
}

/** The two timestamps of a transaction's versions. */
export interface Stamps {
  start: Stamp;
  commit: Stamp;
}

function endOfVersion(history: Uint8Array, at: number): number {
  const low = history[at + LENGTH] | (history[at + LENGTH + 1] << 8);
  return at + VALUE + low + ((history[at + LENGTH + 2] | (history[at + LENGTH + 3] << 8)) << 16);
}

export const changesData = (kind: kvrpcpb.Op): boolean => kind === Op.Put || kind === Op.Del;

/** The offset of the first version committed at or before `ts`, or the history's length. */
function seek(history: Uint8Array, ts: Stamp): number {
  let at = 0;
  while (at < history.length && compareStamp(history, at + COMMIT_TS, ts) > 0) at = endOfVersion(history, at);
  return at;
}

export const hasVersionAfter = (history: Uint8Array, ts: Stamp): boolean => compareStamp(history, COMMIT_TS, ts) > 0;

/** The offset of the Put that a reader at `ts` sees, or -1. */
function seekVisible(history: Uint8Array, ts: Stamp): number {
  let at = seek(history, ts);
  while (at < history.length && !changesData(history[at])) at = endOfVersion(history, at);
  return at < history.length && history[at] === Op.Put ? at : -1;
}

export function valueAt(history: Uint8Array, ts: Stamp): Uint8Array | undefined {
  const at = seekVisible(history, ts);
  return at < 0 ? undefined : history.subarray(at + VALUE, endOfVersion(history, at));
}

/** Newest first. */
export function versionsOf(history: Uint8Array = NO_BYTES): Version[] {
  const versions: Version[] = [];
  const bytes = asBuffer(history);
  for (let at = 0; at < bytes.length; at = endOfVersion(bytes, at)) {
    const commitTs = bytes.readBigUInt64BE(at + COMMIT_TS);
    versions.push({ kind: bytes[at], commitTs, startTs: bytes.readBigUInt64BE(at + START_TS) });
  }
  return versions;
}

export function withVersion(
  history: Uint8Array | undefined,
  kind: kvrpcpb.Op,
  stamps: Stamps,
  value: Uint8Array,
): Uint8Array {
  const version = Buffer.allocUnsafe(VALUE + value.length);
  version[0] = kind;
  copyStamp(stamps.commit, version, COMMIT_TS);
  copyStamp(stamps.start, version, START_TS);
  version.writeUInt32LE(value.length, LENGTH);
  version.set(value, VALUE);
  if (!history) return version;
  const at = seek(history, stamps.commit);
  return Buffer.concat([history.subarray(0, at), version, history.subarray(at)]);
}

/** Only what readers at `safePoint` or later can see. */
export function withoutGarbage(history: Uint8Array, safePoint: Stamp): Uint8Array {
  const newer = history.subarray(0, seek(history, safePoint));
  const at = seekVisible(history, safePoint);
  return at < 0 ? newer : Buffer.concat([newer, history.subarray(at, endOfVersion(history, at))]);
}
