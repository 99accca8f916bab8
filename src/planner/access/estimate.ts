import { compareBytes } from '../../codec/bytes.js';
import { DatumFlag } from '../../codec/datum.js';
import type { KeyRange } from '../../model/key-range.js';
import { countLeading } from '../../model/search.js';
import { type Bucket, type Distribution, INTEGER_HANDLE_ID, type TableStatistics } from '../../model/statistics.js';
import type { AccessRequest } from './access.js';
import type { Path } from './paths.js';
import type { Span } from './spans.js';

// The shares of rows that are guessed where statistics are silent.
const FIRST_EQUAL = 1 / 1000;
const NEXT_EQUAL = 1 / 10;
const BETWEEN = 1 / 40;
const ONE_SIDED = 1 / 3;
/** Without statistics, a list of values is taken to match at most this share of the rows, however long it is. */
const MOST_LISTED = 1 / 20;

/** Of more spans, only a sample is looked up in the histogram. */
const MOST_WEIGHED = 500;

const NULL_KEY = Uint8Array.of(DatumFlag.Null);
/** So many bytes after those that a bucket's bounds share place a key within it. */
const PLACING_BYTES = 12;

/** The share of the table's rows, from 0 to 1, that lies within the spans. */
export function shareOf(spans: readonly Span[], path: Path, { leaf, statistics }: AccessRequest): number {
  const guess = guessedShare(spans, path, statistics);
  const { handle } = leaf.table;
  const index = path.index ?? (handle.kind === 'common' ? handle.index : undefined);
  const distribution = statistics?.distributions.get(index?.id ?? INTEGER_HANDLE_ID);
  if (!statistics || !distribution || spans.length === 0) return guess;

  const analyzed = distribution.nulls + countOf(distribution.buckets) + countOf(distribution.frequent);
  const rows = Math.max(analyzed, statistics.rowCount, 1);
  const step = Math.ceil(spans.length / MOST_WEIGHED);
  const sample = spans.filter((_, at) => at % step === 0);
  const known = (rowsWithin(sample, distribution, index?.parts.length ?? 1) * spans.length) / sample.length;
  return Math.min(1, Math.max(1, known + (rows - analyzed) * guess) / rows);
}

const sum = (numbers: readonly number[]): number => numbers.reduce((total, number) => total + number, 0);
const countOf = (counted: readonly { count: number }[]): number => sum(counted.map(({ count }) => count));

function guessedShare(spans: readonly Span[], { parts }: Path, statistics: TableStatistics | undefined): number {
  const distinct = parts.map(({ columnId }) => statistics?.columns.get(columnId)?.distinct);
  const equal = distinct.map((count, at) => (count ? 1 / count : at === 0 ? FIRST_EQUAL : NEXT_EQUAL));
  const shareOfSpan = ({ points, interval }: Span): number => {
    const { low, high } = interval ?? {};
    const last = low && high ? BETWEEN : low || high ? ONE_SIDED : 1;
    return points.reduce((share, _, at) => share * equal[at], last);
  };
  const listed = sum(spans.filter(({ points }) => points.length > 0).map(shareOfSpan));
  const ranged = sum(spans.filter(({ points }) => points.length === 0).map(shareOfSpan));
  return Math.min(1, (distinct[0] ? listed : Math.min(listed, MOST_LISTED)) + ranged);
}

/** `width` is the number of columns in the distribution's keys. */
function rowsWithin(spans: readonly Span[], distribution: Distribution, width: number): number {
  const { buckets, frequent, distinct, nulls } = distribution;
  const perKey = countOf(buckets) / Math.max(distinct - frequent.length, 1);
  const counted = [{ key: NULL_KEY, count: nulls }, ...frequent];
  const hits = counted.map(({ key, count }) => ({ count, span: spanWith(spans, key) }));
  const exact = new Set(hits.filter(({ span }) => span?.points.length === width).map(({ span }) => span));
  const inBucket = (bucket: Bucket): number => {
    let rows = 0;
    for (let at = firstEndingAbove(spans, bucket.lower); at < spans.length; at++) {
      if (compareBytes(spans[at].start, bucket.upper) > 0) break;
      if (!exact.has(spans[at])) rows += Math.max(perKey, bucket.count * overlap(spans[at], bucket));
    }
    return Math.min(rows, bucket.count);
  };
  return countOf(hits.filter(({ span }) => span)) + sum(buckets.map(inBucket));
}

function spanWith(spans: readonly Span[], key: Uint8Array): Span | undefined {
  const span = spans.at(firstEndingAbove(spans, key));
  return span && compareBytes(span.start, key) <= 0 ? span : undefined;
}

const firstEndingAbove = (spans: readonly KeyRange[], key: Uint8Array): number =>
  countLeading(spans, ({ end }) => compareBytes(end, key) <= 0);

/** The part of a bucket that a range takes, were its keys spread evenly. */
function overlap({ start, end }: KeyRange, { lower, upper }: Bucket): number {
  const shared = lower.findIndex((byte, at) => byte !== upper[at]);
  if (shared < 0) return 1;
  const distanceTo = (key: Uint8Array): number => {
    let distance = 0;
    for (let at = shared; at < shared + PLACING_BYTES; at++)
      distance = distance * 256 + (key[at] ?? 0) - (lower[at] ?? 0);
    return distance;
  };
  const from = compareBytes(start, lower) > 0 ? distanceTo(start) : 0;
  return (distanceTo(compareBytes(end, upper) < 0 ? end : upper) - from) / distanceTo(upper);
}
