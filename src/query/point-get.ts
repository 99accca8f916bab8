import { equalBytes, prefixEnd } from '../codec/bytes.js';
import { recordKeyIn } from '../codec/row/index-value.js';
import { type PairPlaces, RowDecoder } from '../codec/row/rows-to-chunks.js';
import type { Chunks } from '../compute/job.js';
import type { KeyRange, KeyValue } from '../model/key-range.js';
import type { StoredRows } from '../model/read-options.js';
import type { StoreRead } from '../planner/plan.js';
import type { StoreSession } from './store.js';

/**
 * Reads a few rows by KvGet or KvBatchGet, if the read allows it. `byCoprocessor` reads the same ranges where it does
 * not, and where a row proves to be one that only TiKV can decode, such as one from before a column was added.
 */
export function getOrScan(
  store: StoreSession,
  read: StoreRead,
  ranges: KeyRange[],
  byCoprocessor: () => AsyncIterable<Chunks>,
): AsyncIterable<Chunks> {
  const storedRows = read.pointGet?.storedRows;
  // An endpoint joins neighbouring keys into one range.
  if (!storedRows || read.request.tiflash || !ranges.every(isOneKey)) return byCoprocessor();
  return getRows(store, read, storedRows, ranges, byCoprocessor);
}

const isOneKey = ({ start, end }: KeyRange): boolean => equalBytes(prefixEnd(start), end);

async function* getRows(
  store: StoreSession,
  { lookup, columns }: StoreRead,
  { sources }: StoredRows,
  ranges: KeyRange[],
  byCoprocessor: () => AsyncIterable<Chunks>,
): AsyncGenerator<Chunks> {
  const keys = ranges.map(({ start }) => start);
  const found = await getPairs(store, keys);
  const records = lookup ? await getPairs(store, found.map(recordKeyIn)) : found;
  if (records.length === 0) return;
  const types = columns.map(({ type }) => type);
  const chunks = new RowDecoder(sources, types).decode(placesOf(records), Buffer.alloc);
  if (chunks) yield chunks;
  // The coprocessor must never be sent a definition that the rows have outgrown. The run's rows are dropped then.
  else if (!store.isCurrent || (await store.isCurrent())) yield* byCoprocessor();
}

async function getPairs(
  { cluster, snapshotTs, readOptions = {}, checkSafePoint, signal, counters }: StoreSession,
  keys: Uint8Array[],
): Promise<KeyValue[]> {
  if (keys.length === 0) return [];
  const snapshot = cluster.snapshot(snapshotTs, readOptions.resourceGroup);
  const pairs = await snapshot.getForQuery(keys, { options: readOptions, signal, counters });
  await checkSafePoint();
  return pairs;
}

function placesOf(records: readonly KeyValue[]): PairPlaces {
  const parts = records.flatMap(({ key, value }) => [key, value]);
  const places = new Int32Array(2 * parts.length);
  let end = 0;
  for (const [at, { length }] of parts.entries()) {
    places[2 * at] = end;
    end += length;
    places[2 * at + 1] = end;
  }
  return { bytes: Buffer.concat(parts), places, count: records.length };
}
