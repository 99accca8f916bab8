import type { kvrpcpb } from '#proto';
import { compareBytes, keyAfter, NO_BYTES } from '../../codec/bytes.js';
import { toUint64 } from '../../codec/long.js';
import type { KeyRange, KeyValue } from '../../model/key-range.js';
import { flattened } from '../../model/lists.js';
import { mapInParallel } from '../../util/semaphore.js';
import type { KeyError } from '../errors.js';
import { type Lock, locksAmong } from '../locks/lock.js';
import { TIKV } from '../protocol.js';
import { lowerEnd, orderedRanges, rangesFrom, sortedDistinct } from '../routing/ranges.js';
import { keysIn } from '../routing/router.js';
import type {
  CoprocessorRequest,
  GetRequest,
  Page,
  Snapshot,
  StoreCounters,
  VersionAnswer,
  VersionQuestion,
} from '../types.js';
import { readContext } from './coprocessor.js';
import { askDataVersion } from './data-version.js';
import type { PageMemory } from './page-memory.js';
import { pagedScan } from './paged-scan.js';
import type { Reader } from './reader.js';
import type { Tiflash } from './tiflash.js';

const SCAN_PAIRS = 256;
const PARALLEL_BATCH_GETS = 8;
/** Only a guess, for the limit on bytes in flight. */
const PAIR_BYTES = 512;

interface Pairs {
  error?: KeyError | null;
  pairs: kvrpcpb.KvPair.$Properties[];
}

/** A lock is reported for the whole response or in place of a pair. */
export const locksOfPairs = ({ error, pairs }: Pairs): Lock[] =>
  locksAmong([error, ...pairs.map((pair) => pair.error)]);

const entriesOf = ({ pairs }: Pairs): KeyValue[] =>
  pairs.map(({ key, value }) => ({ key: key ?? NO_BYTES, value: value ?? NO_BYTES }));

const byKey = (a: KeyValue, b: KeyValue): number => compareBytes(a.key, b.key);

/** A reply counts as a page. */
function count(counters: StoreCounters | undefined, found: readonly { value: Uint8Array }[], attempts: number): void {
  if (!counters) return;
  counters.pages++;
  counters.bytes += found.reduce((sum, { value }) => sum + value.length, 0);
  counters.retries += attempts - 1;
}

export class ClusterSnapshot implements Snapshot {
  readonly ts: bigint;

  constructor(
    private readonly reader: Reader,
    private readonly pageMemory: PageMemory,
    private readonly tiflash: Tiflash,
  ) {
    this.ts = reader.ts;
  }

  get(key: Uint8Array, signal?: AbortSignal): Promise<Uint8Array | undefined> {
    return this.getOne(key, { signal });
  }

  batchGet(keys: readonly Uint8Array[], signal?: AbortSignal): Promise<KeyValue[]> {
    return this.getMany(keys, { signal });
  }

  async getForQuery(keys: readonly Uint8Array[], request: GetRequest): Promise<KeyValue[]> {
    if (keys.length !== 1) return this.getMany(keys, request);
    const value = await this.getOne(keys[0], request);
    return value ? [{ key: keys[0], value }] : [];
  }

  async *scan(range: KeyRange, signal?: AbortSignal, pagePairs = SCAN_PAIRS): AsyncGenerator<KeyValue[]> {
    for (let rest = orderedRanges([range]); rest.length > 0; ) {
      const [{ start, end }] = rest;
      const fields = { startKey: start, limit: pagePairs, version: toUint64(this.ts) };
      const { region, response } = await this.reader.send(
        TIKV.scan,
        {
          key: start,
          backoff: this.reader.router.backoff(signal),
          responseBytes: pagePairs * PAIR_BYTES,
          request: (region) => ({ ...fields, endKey: lowerEnd(end, region.end) }),
        },
        locksOfPairs,
      );
      const entries = entriesOf(response);
      rest = rangesFrom(rest, entries.length < pagePairs ? region.end : keyAfter(entries[entries.length - 1].key));
      if (entries.length > 0) yield entries;
    }
  }

  coprocess(request: CoprocessorRequest): AsyncIterable<Page> {
    const onTikv = (ranges: KeyRange[]) => pagedScan(this.reader, this.pageMemory, { ...request, ranges });
    if (!request.tiflash) return onTikv(request.ranges);
    return this.tiflash.scan({ ...request, ...request.tiflash, ts: this.ts }, onTikv);
  }

  dataVersion(question: VersionQuestion): Promise<VersionAnswer> {
    return askDataVersion(this.reader, question);
  }

  private async getOne(key: Uint8Array, { options, signal, counters }: GetRequest): Promise<Uint8Array | undefined> {
    let attempts = 0;
    const { response } = await this.reader.send(
      TIKV.get,
      {
        key,
        backoff: this.reader.router.backoff(signal),
        replicas: options?.replicas,
        request: () => {
          attempts++;
          return { context: options && readContext(options), key, version: toUint64(this.ts) };
        },
      },
      ({ error }) => locksAmong([error]),
    );
    count(counters, [response], attempts);
    // TiDB stores no empty value, and its own store says nothing more of a missing key.
    return response.value.length > 0 ? response.value : undefined;
  }

  private async getMany(keys: readonly Uint8Array[], request: GetRequest): Promise<KeyValue[]> {
    const { router } = this.reader;
    const sorted = sortedDistinct(keys);
    const groups: Uint8Array[][] = [];
    for (let done = 0; done < sorted.length; done += groups[groups.length - 1].length) {
      groups.push(keysIn(await router.regions.locate(sorted[done], router.backoff(request.signal)), sorted, done));
    }
    if (groups.length === 1) return (await this.getGroup(groups[0], request)).sort(byKey);
    const found = await mapInParallel(groups, PARALLEL_BATCH_GETS, (group) => this.getGroup(group, request));
    return flattened(found).sort(byKey);
  }

  /** The keys were in one region when they were grouped, and may be in several by now. */
  private async getGroup(keys: Uint8Array[], { options, signal, counters }: GetRequest): Promise<KeyValue[]> {
    const found: KeyValue[] = [];
    const context = options && readContext(options);
    for (let done = 0; done < keys.length; ) {
      let attempts = 0;
      const { region, response } = await this.reader.send(
        TIKV.batchGet,
        {
          key: keys[done],
          backoff: this.reader.router.backoff(signal),
          replicas: options?.replicas,
          responseBytes: (keys.length - done) * PAIR_BYTES,
          request: (region) => {
            attempts++;
            return { context, keys: keysIn(region, keys, done), version: toUint64(this.ts) };
          },
        },
        locksOfPairs,
      );
      const entries = entriesOf(response);
      count(counters, entries, attempts);
      found.push(...entries);
      done += keysIn(region, keys, done).length;
    }
    return found;
  }
}
