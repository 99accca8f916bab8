import { type coprocessor, kvrpcpb, tipb } from '#proto';
import { compareBytes, NO_BYTES } from '../../codec/bytes.js';
import { rowsIn } from '../../codec/chunk/chunk.js';
import { toInt64, toUint64 } from '../../codec/long.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ReadOptions } from '../../model/read-options.js';
import type { Lease } from '../../util/memory-budget.js';
import type { Backoff } from '../backoff.js';
import { ReplyDeclinedError, ReplyTooLargeError } from '../channel.js';
import { type Lock, locksIn } from '../locks/lock.js';
import { TIKV } from '../protocol.js';
import { lowerEnd, rangesBefore } from '../routing/ranges.js';
import type { CoprocessorRequest, LargePages, Page } from '../types.js';
import type { PageAccount } from './page-memory.js';
import { PageSizer } from './page-size.js';
import type { Reader } from './reader.js';
import { ReplyRoom } from './reply-room.js';
import { type ReadPage, StoredRowReader } from './stored-rows.js';
import { joinStream } from './streamed-page.js';

export const DAG_REQUEST = toInt64(103);
export const RANGES_PER_REQUEST = 25_000;
/** TiKV's code for an evaluation error that has no MySQL code. */
const UNCLASSIFIED_ERROR = 10_000;
/** Even a small page may scan a whole region, so it counts for at least this much of the bytes in flight. */
const LEAST_COST_BYTES = 512 * 1024;

const { CommandPri, IsolationLevel } = kvrpcpb;
const PRIORITIES = { low: CommandPri.Low, normal: CommandPri.Normal, high: CommandPri.High };
const ISOLATION_LEVELS = { si: IsolationLevel.SI, rc: IsolationLevel.RC };

export function readContext({ priority = 'low', isolation = 'si' }: ReadOptions = {}): kvrpcpb.Context.$Properties {
  return { priority: PRIORITIES[priority], isolationLevel: ISOLATION_LEVELS[isolation], notFillCache: true };
}

export const locksOf = ({ locked }: coprocessor.Response): Lock[] => (locked ? locksIn(locked) : []);

/** Throws the failure that a response holds, if any. */
export function parsePage({ otherError, data }: coprocessor.Response): Page {
  if (otherError)
    throw new TiflightError('internal', `TiKV could not run a scan: ${otherError}`, { mysqlCode: MysqlCode.Unknown });
  const { error, encodeType, chunks } = tipb.SelectResponse.decode(data.length > 0 ? data : NO_BYTES);
  if (error) {
    const mysqlCode = error.code && error.code !== UNCLASSIFIED_ERROR ? error.code : MysqlCode.Unknown;
    throw new TiflightError('invalid', error.msg || 'TiKV could not evaluate an expression', { mysqlCode });
  }
  return {
    encoding: encodeType === tipb.EncodeType.TypeDefault ? 'datum' : 'chunk',
    chunks: chunks.map(({ rowsData }) => rowsData ?? NO_BYTES).filter(({ length }) => length > 0),
  };
}

/** Where the next page starts. Only the absence of a range says that all was consumed; the row count does not. */
export function resumeKey({ range }: Pick<coprocessor.Response, 'range'>, sent: readonly KeyRange[]): Uint8Array {
  const { end } = sent[sent.length - 1];
  if (!range) return end;
  if (!range.end?.length || compareBytes(range.end, sent[0].start) <= 0) {
    throw new TiflightError('internal', 'TiKV returned a page that does not advance the scan');
  }
  // A copy, since the reply's memory may be recycled.
  return lowerEnd(Buffer.from(range.end), end);
}

/** Datums cannot be counted here, but a page that was cut short is full. */
function countRows(page: Page, fullRows: number, wasCut: boolean): number {
  if (page.encoding === 'datum') return wasCut ? fullRows : 0;
  return rowsIn(page.chunks);
}

export interface Fetched {
  /** The reply's rows: one page, or none, or the pieces of a large one. */
  pages: Iterable<Page> | AsyncIterable<Page>;
  /** All below this key has been read. */
  end: Uint8Array;
  /** Booked to the scan's account. */
  bytes: number;
}

interface Planned {
  rows: number;
  bytes: number;
}

/** What the attempts at one page share. */
interface PageCall {
  backoff: Backoff;
  attempts: { count: number };
  room: ReplyRoom;
}

/** Fetches a scan's pages, and learns how many rows to ask for. */
export class PageFetcher {
  private readonly sizer: PageSizer;
  private readonly storedRows: StoredRowReader;

  constructor(
    private readonly reader: Reader,
    private readonly scan: CoprocessorRequest,
    private readonly account: PageAccount,
    private readonly signal: AbortSignal,
    private readonly largePages?: LargePages,
  ) {
    this.sizer = new PageSizer(scan.options?.firstPageRows, scan.widestRow);
    this.storedRows = new StoredRowReader(reader, scan);
  }

  /** A streamed scan gets no page size: TiKV would end the stream there without saying that rows are left. */
  get isPaged(): boolean {
    return !this.scan.isBounded && !this.isStreamed;
  }

  plan(): Planned {
    const { targetBytes } = this.account;
    // A stream is cut by its bytes, so its rows need no guess.
    return this.isStreamed ? { rows: 0, bytes: Math.ceil(targetBytes) } : this.sizer.plan(targetBytes);
  }

  /** The first page of the ranges. */
  async fetch(ranges: KeyRange[]): Promise<Fetched> {
    const room = new ReplyRoom(this.isStreamed ? undefined : this.largePages?.memory, this.scan.options?.userName);
    try {
      return await this.fetchInto(room, ranges);
    } finally {
      room.release();
    }
  }

  private async fetchInto(room: ReplyRoom, ranges: KeyRange[]): Promise<Fetched> {
    const backoff = this.reader.router.backoff(this.signal);
    const attempts = { count: 0 };
    for (;;) {
      const planned = this.plan();
      await room.prepare(this.isPaged ? planned.bytes : 0, this.signal);
      this.account.book(planned.bytes);
      const call = { backoff, attempts, room };
      const answer = await (this.isPaged && this.storedRows.takesNextPage()
        ? this.storedPage(ranges[0], planned, call)
        : this.coprocessorPage(ranges.slice(0, RANGES_PER_REQUEST), planned, call)
      )
        .catch((error) => {
          if (error instanceof ReplyDeclinedError) return;
          if (!(error instanceof ReplyTooLargeError && this.isPaged && this.sizer.shrinkFrom(planned.rows)))
            throw error;
        })
        .finally(() => this.account.book(-planned.bytes));
      if (!answer) continue;
      const { page, rows, bytes, end } = answer;
      this.count(bytes, attempts.count);
      this.sizer.observe(rows, bytes);
      this.account.book(bytes);
      return { pages: this.pagesOf(page, room.takeLeaseFor(bytes)), bytes, end };
    }
  }

  /** Nothing if it is to be asked for again. */
  private async coprocessorPage(ranges: KeyRange[], planned: Planned, call: PageCall): Promise<ReadPage | undefined> {
    const { sent, rows: asked, response } = await this.request(ranges, planned, call);
    // Versions before 7.5 report a passed deadline here and not as a region error.
    if (response.otherError.includes('exceeding the deadline')) {
      this.sizer.shrinkFrom(asked);
      await call.backoff.pause('tooSlow', response.otherError);
      return undefined;
    }
    const { freshness, isBounded } = this.scan;
    const page = parsePage(response);
    const rows = countRows(page, asked, Boolean(response.range));
    if (freshness && !response.canBeCached) freshness.hasMetNewer = true;
    this.storedRows.noteCoprocessorPage(rows);
    return { page, rows, bytes: response.data.length, end: resumeKey(isBounded ? { range: null } : response, sent) };
  }

  private storedPage(range: KeyRange, { rows, bytes }: Planned, call: PageCall): Promise<ReadPage | undefined> {
    const onAttempt = () => void call.attempts.count++;
    return this.storedRows.read(range, rows, readContext(this.scan.options), this.callOptions(bytes, call), onAttempt);
  }

  private callOptions(bytes: number, { backoff, room }: PageCall) {
    return {
      backoff,
      replicas: this.scan.options?.replicas,
      timeoutMs: this.reader.router.limits.pageTimeoutMs,
      acceptsReply: (length: number) => room.accepts(length),
      responseBytes: Math.max(bytes, LEAST_COST_BYTES),
    };
  }

  private pagesOf(page: Page, lease: Lease | undefined): Fetched['pages'] {
    if (lease && this.largePages) return this.largePages.divide(page, this.scan, lease, this.signal);
    return page.chunks.length > 0 ? [page] : [];
  }

  /** A stream cannot be forwarded. */
  private get isStreamed(): boolean {
    return Boolean(this.scan.options?.isStreamed && !this.scan.isBounded && !this.reader.router.options.forwards);
  }

  private count(bytes: number, attempts: number): void {
    const { counters } = this.scan;
    if (!counters) return;
    counters.pages++;
    counters.bytes += bytes;
    counters.retries += attempts - 1;
  }

  private async request(ranges: KeyRange[], { rows, bytes }: Planned, call: PageCall) {
    const { options, freshness } = this.scan;
    const { region, response } = await this.reader.send(
      this.isStreamed ? TIKV.coprocessorStream : TIKV.coprocessor,
      {
        key: ranges[0].start,
        ...this.callOptions(bytes, call),
        stream: this.isStreamed ? { enoughBytes: bytes, join: joinStream } : undefined,
        request: ({ end }) => {
          call.attempts.count++;
          return {
            context: readContext(options),
            tp: DAG_REQUEST,
            data: this.scan.dag,
            startTs: toUint64(this.reader.ts),
            ranges: rangesBefore(ranges, end),
            pagingSize: toUint64(this.isPaged ? rows : 0),
            isCacheEnabled: freshness && true,
          };
        },
        onTooSlow: () => {
          this.sizer.shrinkFrom(rows);
          rows = Math.min(rows, this.plan().rows);
        },
      },
      locksOf,
    );
    return { sent: rangesBefore(ranges, region.end), rows, response };
  }
}
