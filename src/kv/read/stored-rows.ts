// KvScan hands over rows as they are stored, which costs TiKV half of what the coprocessor's chunks do.
import { kvrpcpb } from '#proto';
import { keyAfter } from '../../codec/bytes.js';
import { toUint64 } from '../../codec/long.js';
import { type PairPlaces, RowDecoder } from '../../codec/row/rows-to-chunks.js';
import type { KeyRange } from '../../model/key-range.js';
import { isCheaperStored } from '../../model/read-options.js';
import { pageBuffer, recyclePage } from '../grpc/reply-memory.js';
import { TIKV } from '../protocol.js';
import { lowerEnd } from '../routing/ranges.js';
import type { RegionCall } from '../routing/router.js';
import type { CoprocessorRequest, Page } from '../types.js';
import type { Reader } from './reader.js';

/** A scan's first pages come from the coprocessor, which shows whether it is a long one. */
const LEAST_ROWS = 500;
/** After a page that KvScan could not give, so many come from the coprocessor. */
const PAGES_SKIPPED = 8;
const GUESSED_PAIR_BYTES = 128;
const MOST_REPLY_BYTES = 4 << 20;

/** Of ScanResponse.pairs, and of KvPair.key and KvPair.value. */
const Tag = { Pair: 0x12, Key: 0x12, Value: 0x1a } as const;

interface ScanReply {
  regionError?: kvrpcpb.ScanResponse['regionError'];
  /** Absent if the reply holds anything but rows, such as a conflict. */
  pairs?: PairPlaces;
}

/** The generated decoder would make three objects for each row. */
function findPairs(bytes: Uint8Array): PairPlaces | undefined {
  let places = new Int32Array(4 * Math.ceil(bytes.length / GUESSED_PAIR_BYTES));
  let count = 0;
  let at = 0;
  const readLength = (): number => {
    let length = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = bytes[at++];
      length |= (byte & 0x7f) << shift;
      if (!(byte >= 0x80)) return length;
    }
  };
  for (; at < bytes.length; count++) {
    if (4 * count === places.length) {
      const grown = new Int32Array(4 * places.length);
      grown.set(places);
      places = grown;
    }
    if (bytes[at++] !== Tag.Pair) return undefined;
    const end = readLength() + at;
    if (bytes[at++] !== Tag.Key) return undefined;
    const keyEnd = readLength() + at;
    places[4 * count] = at;
    places[4 * count + 1] = at = keyEnd;
    if (bytes[at++] !== Tag.Value || readLength() + at !== end) return undefined;
    places[4 * count + 2] = at;
    places[4 * count + 3] = at = end;
  }
  return at === bytes.length ? { bytes, places, count } : undefined;
}

function decode(bytes: Uint8Array): ScanReply {
  const pairs = findPairs(bytes);
  return pairs ? { pairs } : { regionError: kvrpcpb.ScanResponse.decode(bytes).regionError };
}

const SCAN = { ...TIKV.scan, response: { encode: TIKV.scan.response.encode, decode } };

export interface ReadPage {
  page: Page;
  rows: number;
  bytes: number;
  /** All below this key has been read. */
  end: Uint8Array;
}

/** Reads those pages of a scan for which KvScan is the cheaper call. */
export class StoredRowReader {
  private readonly decoder: RowDecoder | undefined;
  private rowsSeen = 0;
  private pagesToSkip = 0;

  constructor(
    private readonly reader: Reader,
    { storedRows, types, options }: CoprocessorRequest,
  ) {
    if (storedRows && isCheaperStored(storedRows) && types && options?.isolation !== 'rc')
      this.decoder = new RowDecoder(storedRows.sources, types);
  }

  takesNextPage(): boolean {
    return this.decoder !== undefined && this.rowsSeen >= LEAST_ROWS && this.pagesToSkip === 0;
  }

  noteCoprocessorPage(rows: number): void {
    this.rowsSeen += rows;
    if (this.pagesToSkip > 0) this.pagesToSkip--;
  }

  /**
   * Nothing if the coprocessor must read this page. Under RCCheckTS, TiKV refuses a page with a lock or a row newer
   * than the snapshot. So one that it gives is the snapshot's, and may be cached.
   */
  async read(
    { start, end }: KeyRange,
    limit: number,
    context: kvrpcpb.Context.$Properties,
    call: Omit<RegionCall<never>, 'key' | 'request' | 'stream'>,
    onAttempt: () => void,
  ): Promise<ReadPage | undefined> {
    const { router, ts } = this.reader;
    const { region, response } = await router.send(SCAN, {
      ...call,
      key: start,
      request: (region) => {
        onAttempt();
        const checked = { ...context, isolationLevel: kvrpcpb.IsolationLevel.RCCheckTS };
        return { context: checked, startKey: start, endKey: lowerEnd(end, region.end), limit, version: toUint64(ts) };
      },
    });
    const { pairs } = response;
    // A larger reply has rows that the table's types do not allow, such as those with a dropped column.
    const chunks = pairs && pairs.bytes.length <= MOST_REPLY_BYTES && this.decoder?.decode(pairs, pageBuffer);
    if (!chunks) {
      this.pagesToSkip = PAGES_SKIPPED;
      return undefined;
    }
    const { bytes, places, count } = pairs;
    const readTo =
      count < limit
        ? lowerEnd(end, region.end)
        : keyAfter(bytes.subarray(places[4 * count - 4], places[4 * count - 3]));
    recyclePage([bytes]);
    const pageBytes = chunks.reduce((sum, { length }) => sum + length, 0);
    return { page: { encoding: 'chunk', chunks }, rows: count, bytes: Math.max(pageBytes, bytes.length), end: readTo };
  }
}
