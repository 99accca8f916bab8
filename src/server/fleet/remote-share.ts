import { randomUUID } from 'node:crypto';
import { DuplicateKeyError } from '../../kv/errors.js';
import type { Verdict } from '../../kv/locks/release.js';
import type { Joining } from '../../kv/types.js';
import { errorOf, messageOf, TiflightError } from '../../model/errors.js';
import { LinkedAbortController, NO_LONGER_WANTED, sleep, throwIfAborted } from '../../util/abort.js';
import type { RowCounts } from '../../write/transaction/row-tally.js';
import type { Gathered, Share, ShareOrder } from '../../write/uploads/share.js';
import type { Peer, ShareMethod, StepReply } from './peer-protocol.js';

/** In heartbeats: how long a gateway may take to answer, and how long it keeps a share without hearing from us. */
const SILENCE = 4;
const LIFETIME = 6;

/** A share on another gateway. Its steps may take hours, so a heartbeat beside them tells whether the gateway lives. */
export class RemoteShare implements Share {
  /** Nothing if the gateway declines or does not answer. The commit then does without it. */
  static async open(
    { address, peer }: { address: string; peer: Peer },
    holders: string[],
    heartbeatMs: number,
  ): Promise<RemoteShare | undefined> {
    const offer = { share: randomUUID(), holders, lifetimeMs: LIFETIME * heartbeatMs };
    const isTaken = await peer
      .askShare('OpenShare', offer, AbortSignal.timeout(SILENCE * heartbeatMs))
      .catch(() => false);
    return isTaken ? new RemoteShare(address, peer, offer.share, heartbeatMs) : undefined;
  }

  /** Aborted once the gateway is lost, or the share closed. */
  private readonly life = new AbortController();

  private constructor(
    private readonly address: string,
    private readonly peer: Peer,
    private readonly id: string,
    private readonly heartbeatMs: number,
  ) {
    this.keepAlive().catch(() => this.lose(`no answer within ${SILENCE * heartbeatMs} ms`));
  }

  gather(order: ShareOrder, signal: AbortSignal): Promise<Gathered> {
    return this.step('GatherShare', { order }, signal);
  }

  prewrite(joining: Joining, signal: AbortSignal): Promise<RowCounts[]> {
    return this.step('PrewriteShare', { joining }, signal);
  }

  finish(verdict: Verdict): Promise<void> {
    return this.step('FinishShare', verdict);
  }

  /** A gateway that does not hear of it gives the share up by itself. */
  async close(): Promise<void> {
    const isLost = this.life.signal.aborted;
    this.life.abort(NO_LONGER_WANTED);
    if (!isLost) await this.askBriefly('CloseShare').catch(() => {});
  }

  private async step<Result>(method: ShareMethod, body: object, signal?: AbortSignal): Promise<Result> {
    const stopper = new LinkedAbortController(signal, this.life.signal);
    const reply = await this.peer
      .askShare<StepReply<Result>>(method, { share: this.id, ...body }, stopper.signal)
      .catch((error) => {
        throwIfAborted(stopper.signal);
        throw this.lose(messageOf(error));
      })
      .finally(() => stopper.unlink());
    if (!('failure' in reply)) return reply.result;
    throw reply.duplicateKey ? new DuplicateKeyError(reply.duplicateKey) : errorOf(reply.failure);
  }

  private async keepAlive(): Promise<void> {
    for (;;) {
      await sleep(this.heartbeatMs, this.life.signal);
      await this.askBriefly('KeepShare');
    }
  }

  private askBriefly(method: ShareMethod): Promise<unknown> {
    return this.peer.askShare(method, { share: this.id }, AbortSignal.timeout(SILENCE * this.heartbeatMs));
  }

  private lose(detail: string): TiflightError {
    const problem = `The gateway at ${this.address}, which had a share of the commit, has stopped or does not answer`;
    // Not 'unavailable', which would invite the client to repeat a commit that has failed for good.
    const error = new TiflightError('conflict', `${problem} (${detail})`, {
      remedy: 'Nothing was written; run the job again under a new name',
    });
    this.life.abort(error);
    return error;
  }
}
