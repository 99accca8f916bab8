import type Long from 'long';
import type { pdpb } from '#proto';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { abortable } from '../../util/abort.js';
import { Backoff } from '../backoff.js';
import { type Channel, type Channels, NoAnswerError } from '../channel.js';
import type { Limits } from '../limits.js';
import { PD } from '../protocol.js';

const FIRST_CONTACT_SHARE = 1 / 16;

export interface Leader {
  channel: Channel;
  header: { clusterId: Long };
}

export interface PdResponse {
  header?: pdpb.ResponseHeader.$Properties | null;
}

/** PD reports some failures, such as a rate limit or a cluster still starting, with status OK. */
export function checkHeader<Response extends PdResponse>(response: Response, address: string): Response {
  const error = response.header?.error;
  if (error?.type || error?.message) throw new NoAnswerError(address, error.message || `error ${error.type}`);
  return response;
}

const withoutScheme = (url: string): string => url.replace(/^https?:\/\//, '').replace(/\/$/, '');

function parseSeed(seed: string): string {
  const address = withoutScheme(seed.trim());
  if (seed.startsWith('https:')) throw new TiflightError('unsupported', `TLS to PD is not supported: ${seed}`);
  const port = Number(/^(?:[\w.-]+|\[[\da-f:.]+\]):(\d+)$/i.exec(address)?.[1]);
  if (port > 0 && port < 65_536) return address;
  throw new TiflightError('invalid', `'${seed}' is not a PD address; write HOST:PORT, as in 127.0.0.1:2379`);
}

/** Finds PD's leader, and finds it again whenever a call fails. */
export class LeaderFinder {
  readonly timeoutMs: number;
  private readonly seeds: string[];
  private members: string[] = [];
  /** Fixed by the first answer, so that another cluster at a known address is never taken for ours. */
  private clusterId: Long | undefined;
  private leader: Promise<Leader> | undefined;

  constructor(
    seeds: string[],
    private readonly channels: Channels,
    private readonly limits: Limits,
  ) {
    if (seeds.length === 0) throw new TiflightError('invalid', 'No PD address was given');
    this.seeds = seeds.map(parseSeed);
    this.timeoutMs = limits.pdTimeoutMs;
  }

  /** Repeats `attempt` until a leader answers it. */
  async withLeader<T>(attempt: (leader: Leader) => Promise<T>, signal?: AbortSignal): Promise<T> {
    // An election is worth waiting for. An address that has never answered is more likely a mistake.
    const giveUpAtMs = this.clusterId ? undefined : performance.now() + this.limits.retryBudgetMs * FIRST_CONTACT_SHARE;
    const backoff = new Backoff(this.limits, signal);
    for (;;) {
      this.leader ??= this.discover();
      const leader = this.leader;
      try {
        return await attempt(await abortable(leader, signal));
      } catch (error) {
        if (this.leader === leader && !signal?.aborted) this.leader = undefined;
        if (!(error instanceof NoAnswerError)) throw error;
        if (giveUpAtMs !== undefined && performance.now() >= giveUpAtMs) throw this.unreachable(error);
        if (error.timedOut) backoff.chargeTimeout();
        await backoff.pause('pd', error.message);
      }
    }
  }

  private unreachable({ message }: NoAnswerError): TiflightError {
    const remedy = this.clusterId
      ? 'If PD names its leader by a private address, set --host-mapping'
      : 'Check --pd, and that PD is running';
    return new TiflightError('unavailable', `PD is unavailable: ${message}`, {
      remedy,
      mysqlCode: MysqlCode.PDServerTimeout,
    });
  }

  private async discover(): Promise<Leader> {
    const addresses = [...new Set([...this.seeds, ...this.members])];
    try {
      return await Promise.any(addresses.map((address) => this.askForLeader(address)));
    } catch (failure) {
      const { errors } = failure as AggregateError;
      throw errors.find((error) => error instanceof NoAnswerError) ?? errors[0];
    }
  }

  private async askForLeader(address: string): Promise<Leader> {
    const { path, request, response } = PD.getMembers;
    const bytes = await this.channels.to(address).call(path, request.encode({}).finish(), this.timeoutMs);
    const { header, members, leader } = checkHeader(response.decode(bytes), address);
    const url = leader?.clientUrls?.[0];
    if (!url || !header?.clusterId) throw new NoAnswerError(address, 'it knows no leader');
    this.clusterId ??= header.clusterId;
    if (!this.clusterId.equals(header.clusterId)) {
      const message = `PD at ${address} belongs to cluster ${header.clusterId}, not ${this.clusterId}`;
      throw new TiflightError('unavailable', `${message}; restart tiflight if the cluster was replaced`);
    }
    this.members = members.flatMap((member) => member.clientUrls ?? []).map(withoutScheme);
    return { channel: this.channels.to(withoutScheme(url)), header: { clusterId: this.clusterId } };
  }
}
