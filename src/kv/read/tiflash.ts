import { coprocessor, kvrpcpb, tipb } from '#proto';
import { toInt64, toUint64 } from '../../codec/long.js';
import { physicalIdIn, recordRange } from '../../codec/table-keys.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { KeyRange } from '../../model/key-range.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { TiflashUse } from '../../model/read-options.js';
import type { Log } from '../../telemetry/log.js';
import { throwIfAborted } from '../../util/abort.js';
import type { Backoff } from '../backoff.js';
import { NoAnswerError, UnimplementedError } from '../channel.js';
import { type Lock, locksIn } from '../locks/lock.js';
import type { LockResolver, PassedLocks } from '../locks/resolver.js';
import { TIKV } from '../protocol.js';
import { lowerEnd, orderedRanges, rangesBefore, rangesFrom } from '../routing/ranges.js';
import type { Peer, Region } from '../routing/region.js';
import { contextFor, type Router } from '../routing/router.js';
import type { Stores } from '../routing/stores.js';
import type { CoprocessorRequest, Page } from '../types.js';
import { DAG_REQUEST, parsePage, RANGES_PER_REQUEST } from './coprocessor.js';

/** TiFlash says nowhere how far it has come, so a region can be read anew only while none of its rows has been given. */
const WITHHELD_BYTES = 1 << 20;
/** For one region, before TiKV takes it or a lack of peers is believed. */
const ATTEMPTS = 3;
/** How long a store that did not answer is avoided. */
const REST_MS = 10_000;

export interface TiflashScan extends CoprocessorRequest, TiflashUse {
  ts: bigint;
}

/** What one request reads: of one region, and of one table or partition. */
interface Part {
  region: Region;
  ranges: KeyRange[];
}

/** A refusal that another attempt may not meet. */
class Setback extends TiflightError {
  constructor(
    detail: string,
    readonly lock?: Lock,
  ) {
    super('unavailable', detail);
  }
}

function pageOf(response: coprocessor.Response): Page {
  const { regionError, locked, otherError } = response;
  if (regionError) throw new Setback(regionError.message || JSON.stringify(regionError));
  if (locked) throw new Setback('it met a lock', locksIn(locked)[0]);
  if (otherError) throw new TiflightError('internal', otherError, { mysqlCode: MysqlCode.Unknown });
  return parsePage(response);
}

function failure({ id }: Region, cause: unknown, remedy: string): TiflightError {
  const message = `TiFlash could not read region ${id}: ${messageOf(cause)}. ${remedy}`;
  return new TiflightError('unavailable', message, { mysqlCode: MysqlCode.TiFlashServerTimeout, cause });
}

/** Scans tables on TiFlash, a region at a time. */
export class Tiflash {
  private readonly restsUntil = new Map<bigint, number>();

  constructor(
    private readonly router: Router,
    private readonly stores: Stores,
    private readonly resolver: LockResolver,
    private readonly log: Log,
  ) {}

  /** `onTikv` runs the same plan over the ranges that TiFlash has failed on. */
  async *scan(scan: TiflashScan, onTikv: (ranges: KeyRange[]) => AsyncIterable<Page>): AsyncGenerator<Page> {
    const passed: PassedLocks = new Map();
    for (let unread = orderedRanges(scan.ranges); unread.length > 0; ) {
      const { ranges, isRead } = yield* this.readFirstPart(scan, unread, passed);
      if (!isRead) yield* onTikv(ranges);
      unread = rangesFrom(unread, ranges[ranges.length - 1].end);
    }
  }

  private async *readFirstPart(scan: TiflashScan, unread: KeyRange[], passed: PassedLocks) {
    const backoff = this.router.backoff(scan.signal);
    for (let failures = 0; ; ) {
      const { region, ranges } = await this.firstPart(unread, backoff);
      let hasGiven = false;
      try {
        for await (const page of this.attempt(scan, { region, ranges }, passed, failures)) {
          hasGiven = true;
          yield page;
        }
        return { ranges, isRead: true };
      } catch (error) {
        throwIfAborted(scan.signal);
        if (!(error instanceof TiflightError)) throw error;
        if (hasGiven) throw failure(region, error, 'Some of its rows have been sent, so run the query again');
        if (scan.counters) scan.counters.retries++;
        if (error instanceof Setback && error.lock) {
          await this.makeWay(error.lock, scan.ts, passed, backoff);
          continue;
        }
        const mayPass = error instanceof Setback || error instanceof NoAnswerError;
        if (mayPass) this.router.regions.forget(region);
        if (scan.mayFallBack && (!mayPass || ++failures === ATTEMPTS)) {
          this.log.warn({ region: String(region.id), error: error.message }, 'TiKV reads a region in place of TiFlash');
          return { ranges, isRead: false };
        }
        const last = failure(region, error, "TiKV would be read with 'tikv' in isolation_read_engines");
        if (!mayPass) throw last;
        if (!scan.mayFallBack) failures++;
        await backoff.pause('regionMiss', error.message).catch(() => {
          throwIfAborted(scan.signal);
          throw last;
        });
      }
    }
  }

  private async firstPart(unread: KeyRange[], backoff: Backoff): Promise<Part> {
    const [{ start }] = unread;
    const region = await this.router.regions.locate(start, backoff);
    const end = lowerEnd(recordRange(physicalIdIn(start)).end, region.end);
    return { region, ranges: rangesBefore(unread.slice(0, RANGES_PER_REQUEST), end) };
  }

  private async *attempt(scan: TiflashScan, part: Part, passed: PassedLocks, turn: number): AsyncGenerator<Page> {
    const peer = await this.peerOf(part.region, scan, turn);
    const withheld: Page[] = [];
    let bytes = 0;
    try {
      for await (const response of this.responses(scan, peer, this.requestFor(scan, part, peer, passed))) {
        const page = pageOf(response);
        if (page.chunks.length > 0) withheld.push(page);
        bytes += response.data.length;
        if (scan.counters) {
          scan.counters.pages++;
          scan.counters.bytes += response.data.length;
        }
        if (bytes > WITHHELD_BYTES) yield* withheld.splice(0);
      }
    } catch (error) {
      if (error instanceof NoAnswerError) this.restsUntil.set(peer.storeId, performance.now() + REST_MS);
      throw error;
    }
    yield* withheld;
  }

  /** Before 7.5 there is no stream, and a region comes whole. TiKV's pages are better than that. */
  private async *responses({ signal, mayFallBack }: TiflashScan, { storeId }: Peer, request: coprocessor.IRequest) {
    const options = { timeoutMs: this.router.limits.pageTimeoutMs, signal };
    try {
      const encoded = coprocessor.Request.encode(request).finish();
      for await (const message of this.stores.follow(storeId, TIKV.coprocessorStream.path, encoded, options)) {
        yield coprocessor.Response.decode(message);
      }
    } catch (error) {
      if (mayFallBack || !(error instanceof UnimplementedError)) throw error;
      const responseBytes = this.router.limits.bytesInFlight / 2;
      yield await this.stores.call(storeId, TIKV.coprocessor, request, { ...options, responseBytes });
    }
  }

  private async peerOf({ id, learners }: Region, { signal, mayFallBack }: TiflashScan, turn: number): Promise<Peer> {
    const stores = await this.stores.directory.including(
      learners.map(({ storeId }) => storeId),
      signal,
    );
    const peers = learners.filter(({ storeId }) => stores.get(storeId)?.labels.includes('engine=tiflash'));
    const rested = peers.filter(({ storeId }) => (this.restsUntil.get(storeId) ?? 0) <= performance.now());
    const choices = rested.length > 0 || mayFallBack ? rested : peers;
    if (choices.length > 0) return choices[(Number(id) + turn) % choices.length];
    const problem = peers.length > 0 ? 'its stores do not answer' : 'it has no peer there';
    // A peer may have been added since the region was looked up.
    throw peers.length === 0 && turn < ATTEMPTS ? new Setback(problem) : new TiflightError('unavailable', problem);
  }

  private requestFor(scan: TiflashScan, { region, ranges }: Part, peer: Peer, passed: PassedLocks) {
    const dag = tipb.DAGRequest.decode(scan.dag);
    const [{ tblScan }] = dag.executors;
    // TiFlash finds a partition by this id, where TiKV goes by the keys.
    if (tblScan) tblScan.tableId = toInt64(physicalIdIn(ranges[0].start));
    const resourceGroupName = scan.options?.resourceGroup ?? this.router.options.resourceGroup;
    const context = {
      ...contextFor(region, peer, this.router.limits.pageTimeoutMs),
      priority: kvrpcpb.CommandPri.Low,
      resourceControlContext: resourceGroupName ? { resourceGroupName } : null,
      resolvedLocks: [...passed.keys()].map(toUint64),
    };
    const data = tipb.DAGRequest.encode(dag).finish();
    return {
      context,
      tp: DAG_REQUEST,
      data,
      ranges,
      startTs: toUint64(scan.ts),
      schemaVer: toInt64(scan.schemaVersion),
    };
  }

  /** TiFlash cannot read through the lock of a committed transaction, so that is resolved on TiKV first. */
  private async makeWay(lock: Lock, ts: bigint, passed: PassedLocks, backoff: Backoff): Promise<void> {
    await this.resolver.makeWayForRead([lock], ts, passed, backoff);
    if (passed.get(lock.startTs) !== 'visible') return;
    passed.delete(lock.startTs);
    await this.resolver.clearAbandoned([lock], backoff.signal);
    await backoff.pause('readLock', `transaction ${lock.startTs}`, 10);
  }
}
