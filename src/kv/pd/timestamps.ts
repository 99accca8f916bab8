import type { pdpb } from '#proto';
import { fromLong } from '../../codec/long.js';
import { abortable, throwIfAborted } from '../../util/abort.js';
import { NoAnswerError } from '../channel.js';
import type { ClientCall } from '../grpc/call.js';
import { PD } from '../protocol.js';
import { composeTimestamp } from '../timestamp.js';
import { checkHeader, type Leader, type LeaderFinder } from './leader.js';

const LARGEST_BATCH = 10_000;

interface Pending<T> {
  resolve(value: T): void;
  reject(error: unknown): void;
}

/** PD answers with the highest of the timestamps that it hands out. */
export function firstTimestamp({ timestamp, count }: pdpb.TsoResponse): bigint {
  return composeTimestamp(fromLong(timestamp?.physical), fromLong(timestamp?.logical)) - BigInt(count - 1);
}

/** A stream to one leader, with one request at a time. Its first failure ends it. */
class TsoStream {
  private readonly call: ClientCall;
  private pending: Pending<Uint8Array> | undefined;
  ended = false;

  constructor(readonly leader: Leader) {
    this.call = leader.channel.openStream(PD.tso.path, {
      message: (bytes) => this.pending?.resolve(bytes),
      end: (error) => this.end(error),
    });
  }

  async request(count: number, timeoutMs: number): Promise<pdpb.TsoResponse> {
    const { channel, header } = this.leader;
    const timer = setTimeout(() => this.end(new NoAnswerError(channel.address, 'no timestamp came', true)), timeoutMs);
    try {
      const bytes = await new Promise<Uint8Array>((resolve, reject) => {
        this.pending = { resolve, reject };
        this.call.send(PD.tso.request.encode({ header, count }).finish(), false);
      });
      return checkHeader(PD.tso.response.decode(bytes), channel.address);
    } catch (error) {
      this.end();
      channel.reset();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }

  end(error: Error = new NoAnswerError(this.leader.channel.address, 'the timestamp stream ended')): void {
    this.ended = true;
    this.pending?.reject(error);
    this.call.cancel();
  }
}

/**
 * Callers that arrive while a request is under way share the next one. They never share the current one: its
 * timestamps may be older than a commit that they have already seen.
 */
export class Timestamps {
  private readonly waiting: Pending<bigint>[] = [];
  private stream: TsoStream | undefined;
  private serving = false;
  private highest = 0n;

  constructor(private readonly finder: LeaderFinder) {}

  async next(signal?: AbortSignal): Promise<bigint> {
    throwIfAborted(signal);
    const timestamp = new Promise<bigint>((resolve, reject) => this.waiting.push({ resolve, reject }));
    if (!this.serving) void this.serve();
    return abortable(timestamp, signal);
  }

  close(): void {
    this.stream?.end();
  }

  private async serve(): Promise<void> {
    this.serving = true;
    while (this.waiting.length > 0) {
      const batch = this.waiting.splice(0, LARGEST_BATCH);
      try {
        let next = await this.finder.withLeader((leader) => this.fetch(leader, batch.length));
        for (const caller of batch) caller.resolve(next++);
      } catch (error) {
        for (const caller of batch) caller.reject(error);
      }
    }
    this.serving = false;
  }

  private async fetch(leader: Leader, count: number): Promise<bigint> {
    if (this.stream?.leader !== leader || this.stream.ended) {
      this.stream?.end();
      this.stream = new TsoStream(leader);
    }
    const response = await this.stream.request(count, this.finder.timeoutMs);
    const first = firstTimestamp(response);
    if (response.count !== count || first <= this.highest) {
      throw new NoAnswerError(leader.channel.address, 'its timestamps do not follow the earlier ones');
    }
    this.highest = first + BigInt(count - 1);
    return first;
  }
}
