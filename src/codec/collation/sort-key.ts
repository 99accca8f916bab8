import { TiflightError } from '../../model/errors.js';
import { ByteWriter } from '../byte-writer.js';
import type { Collation } from './collations.js';
import { codePointAt, encodedLength, endWithoutSpaces, MALFORMED, REPLACEMENT_CHARACTER } from './utf8.js';
import { type WeightsName, weightsOf } from './weights.js';

/** One past the table of `utf8mb4_0900_ai_ci`, where TiDB 8.5.3 fails. */
const UNWEIGHABLE = 0x2cea1;

/** See `KeyRules.cutsAtReplacement`. It is 8.5.3's behaviour until the process has learnt its cluster's release. */
let comparisonsCut: boolean | undefined = true;

/** Sets how `sortKey` treats U+FFFD, for every comparison, grouping and KEY partition of this process. */
export function compareAs(cutsAtReplacement: boolean | undefined): void {
  comparisonsCut = cutsAtReplacement;
}

/** Bytes that compare as the string does under the collation. Throws if that depends on what we do not know of TiDB. */
export function sortKey(collation: Collation, text: Uint8Array): Uint8Array {
  const out = new ByteWriter();
  // 8.5.3 itself compares by the unfinished key, so for that release it is exact.
  if (writeSortKey(out, collation, text, 0, text.length, comparisonsCut) || comparisonsCut) return out.finish();
  const problem = `A string holds U+FFFD, U+2CEA1 or malformed text, which TiDB's versions compare differently under ${collation.name}`;
  throw new TiflightError('needs-tidb', problem, { remedy: "Use a _bin collation, or SET tiflight_route = 'tidb'" });
}

/**
 * Returns false if the key depends on what is not known of TiDB's version, and must then not be stored: the Unicode
 * collations of 8.5.3 end it at U+FFFD or a malformed byte, where others carry on. See `KeyRules`.
 */
export function writeSortKey(
  out: ByteWriter,
  collation: Collation,
  source: Uint8Array,
  start: number,
  end: number,
  cutsAtReplacement?: boolean,
): boolean {
  const trimmedEnd = collation.trimsSpaces ? endWithoutSpaces(source, start, end) : end;
  if (collation.weights) return writeWeights(out, collation.weights, source, start, trimmedEnd, cutsAtReplacement);
  out.range(source, start, trimmedEnd);
  return true;
}

function writeWeights(
  out: ByteWriter,
  name: WeightsName,
  source: Uint8Array,
  start: number,
  end: number,
  cutsAtReplacement: boolean | undefined,
): boolean {
  const { bytes, offsets } = weightsOf(name);
  const isGbk = name === 'gbk_bin' || name === 'gbk_chinese_ci';
  for (let at = start; at < end; ) {
    const codePoint = codePointAt(source, at, end);
    const mayEnd = codePoint === REPLACEMENT_CHARACTER && !isGbk && cutsAtReplacement !== false;
    if (codePoint === MALFORMED || mayEnd) return cutsAtReplacement === true && !isGbk;
    if (codePoint + 1 < offsets.length) out.range(bytes, offsets[codePoint], offsets[codePoint + 1]);
    else if (isGbk) out.byte(0x3f);
    else if (name !== 'utf8mb4_0900_ai_ci') out.byte(0xff).byte(0xfd);
    else if (codePoint === UNWEIGHABLE) return false;
    else writeImplicitWeight(out, codePoint);
    at += encodedLength(codePoint);
  }
  return true;
}

function writeImplicitWeight(out: ByteWriter, codePoint: number): void {
  out.byte(0xfb).byte(0xc0 + (codePoint >> 15));
  out.byte(0x80 | ((codePoint >> 8) & 0x7f)).byte(codePoint & 0xff);
}
