import type { kvrpcpb } from '#proto';
import { toUint64 } from '../../codec/long.js';
import type { ClientRpc } from '../channel.js';
import type { Lock } from '../locks/lock.js';
import type { LockResolver, PassedLocks } from '../locks/resolver.js';
import type { StoreRequest } from '../routing/request-checks.js';
import type { Answer, RegionCall, Router } from '../routing/router.js';
import type { StoreResponse } from '../routing/stores.js';

/** Sends the reads of one timestamp, and repeats each until no lock is in its way. */
export class Reader {
  private readonly passed: PassedLocks = new Map();

  constructor(
    readonly ts: bigint,
    readonly router: Router,
    private readonly resolver: LockResolver,
  ) {}

  async send<Request extends StoreRequest, Response extends StoreResponse>(
    rpc: ClientRpc<Request, Response>,
    call: RegionCall<NoInfer<Request>, NoInfer<Response>>,
    locksOf: (response: NoInfer<Response>) => Lock[],
  ): Promise<Answer<Request, Response>> {
    for (;;) {
      const answer = await this.router.send(rpc, {
        ...call,
        request: (region) => {
          const request = call.request(region);
          return { ...request, context: { ...request.context, ...this.passedLocks() } };
        },
      });
      const locks = locksOf(answer.response);
      if (locks.length === 0) return answer;
      await this.resolver.makeWayForRead(locks, this.ts, this.passed, call.backoff);
    }
  }

  private passedLocks(): kvrpcpb.Context.$Properties {
    const those = (wanted: string) =>
      [...this.passed].filter(([, visibility]) => visibility === wanted).map(([startTs]) => toUint64(startTs));
    return { committedLocks: those('visible'), resolvedLocks: those('invisible') };
  }
}
