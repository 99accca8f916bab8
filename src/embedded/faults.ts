import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import type { errorpb } from '#proto';
import type { ResponseOf, RpcName, StoreCall, TikvRpcName } from './calls.js';
import { StatusRefusal } from './refusals.js';

/** Which calls of an RPC a fault strikes. By default, the next one only. */
interface CallFilter<Name extends RpcName> {
  /** Calls for which this is false do not count. */
  when?: (call: StoreCall<Name>) => boolean;
  /** Lets this many pass first. */
  skip?: number;
  /** `Infinity` lasts until the fault is removed. */
  times?: number;
}

interface Injection {
  /** How many calls it has struck. */
  readonly hits: number;
  remove(): void;
}

type Effect = (call: StoreCall, proceed: () => Promise<unknown>) => unknown;

interface Rule {
  rpc: RpcName;
  /** Counts the call, and says whether to strike it. */
  strikes(call: StoreCall): boolean;
  effect: Effect;
}

/** Makes chosen calls go wrong. RPCs have their names in kv/protocol.ts, `healthCheck` and `etcdRange`. */
export class Faults {
  private readonly rules = new Set<Rule>();
  private readonly counts = new Map<RpcName, number>();

  /** Answers with this region error, such as `{ serverIsBusy: {} }`, without running the request. */
  regionError<Name extends TikvRpcName>(rpc: Name, error: errorpb.IError, filter?: CallFilter<Name>): Injection {
    return this.add(rpc, filter, () => ({ regionError: { message: 'injected', ...error } }));
  }

  /** Answers with this response without running the request. */
  respond<Name extends RpcName>(rpc: Name, response: ResponseOf<Name>, filter?: CallFilter<Name>): Injection {
    return this.add(rpc, filter, () => response);
  }

  /** Ends the call with this gRPC status without running the request. */
  fail<Name extends RpcName>(rpc: Name, code: status, filter?: CallFilter<Name>): Injection {
    return this.add(rpc, filter, () => Promise.reject(new StatusRefusal(code, 'injected')));
  }

  /** The request never runs, and the client sees UNAVAILABLE. */
  dropRequest<Name extends RpcName>(rpc: Name, filter?: CallFilter<Name>): Injection {
    return this.fail(rpc, status.UNAVAILABLE, filter);
  }

  /** The request never runs, and the client sees DEADLINE_EXCEEDED without having to wait for it. */
  timeOut<Name extends RpcName>(rpc: Name, filter?: CallFilter<Name>): Injection {
    return this.fail(rpc, status.DEADLINE_EXCEEDED, filter);
  }

  /** The request runs, and the client sees UNAVAILABLE. */
  loseReply<Name extends RpcName>(rpc: Name, filter?: CallFilter<Name>): Injection {
    return this.add(rpc, filter, async (_, proceed) => {
      await proceed();
      throw new StatusRefusal(status.UNAVAILABLE, 'injected');
    });
  }

  /** The request never runs, and nothing is sent until the client gives up. */
  hang<Name extends RpcName>(rpc: Name, filter?: CallFilter<Name>): Injection {
    return this.add(rpc, filter, async ({ signal }) => {
      if (!signal.aborted) await once(signal, 'abort');
      throw new StatusRefusal(status.CANCELLED, 'injected');
    });
  }

  /** The request runs late, even if the client has given up by then. */
  delay<Name extends RpcName>(rpc: Name, ms: number, filter?: CallFilter<Name>): Injection {
    return this.before(rpc, () => sleep(ms, undefined, { ref: false }), filter);
  }

  /** The request waits for the callback. If that throws, closing the cluster rejects. */
  before<Name extends RpcName>(
    rpc: Name,
    run: (call: StoreCall<Name>) => unknown,
    filter?: CallFilter<Name>,
  ): Injection {
    return this.add(rpc, filter, async (call, proceed) => {
      await run(call as StoreCall<Name>);
      return proceed();
    });
  }

  /** The reply waits for the callback, which may change it in place. */
  after<Name extends RpcName>(
    rpc: Name,
    run: (call: StoreCall<Name>, response: ResponseOf<Name>) => unknown,
    filter?: CallFilter<Name>,
  ): Injection {
    return this.add(rpc, filter, async (call, proceed) => {
      const response = await proceed();
      await run(call as StoreCall<Name>, response as ResponseOf<Name>);
      return response;
    });
  }

  /** A list that grows by each call that a store serves, with no region error, from now on. */
  served<Name extends TikvRpcName>(rpc: Name): StoreCall<Name>[] {
    const calls: StoreCall<Name>[] = [];
    const note = (call: StoreCall<Name>, response: { regionError?: unknown }) =>
      response.regionError || calls.push(call);
    this.after(rpc, note, { times: Number.POSITIVE_INFINITY });
    return calls;
  }

  /** The calls that have arrived, struck or not. */
  count(rpc: RpcName): number {
    return this.counts.get(rpc) ?? 0;
  }

  /** Removes every fault, and counts from 0 again. */
  clear(): void {
    this.rules.clear();
    this.counts.clear();
  }

  /** For the servers: passes a call through the faults, oldest first. One that answers hides it from the later ones. */
  intercept(call: StoreCall, handle: () => unknown): Promise<unknown> {
    this.counts.set(call.rpc, this.count(call.rpc) + 1);
    const waiting = [...this.rules].filter((rule) => rule.rpc === call.rpc);
    const proceed = async (): Promise<unknown> => {
      const rule = waiting.shift();
      if (!rule) return handle();
      return rule.strikes(call) ? rule.effect(call, proceed) : proceed();
    };
    return proceed();
  }

  private add<Name extends RpcName>(rpc: Name, filter: CallFilter<Name> | undefined, effect: Effect): Injection {
    const { when, skip = 0, times = 1 } = filter ?? {};
    const injection = { hits: 0, remove: () => void this.rules.delete(rule) };
    let matches = 0;
    const strikes = (call: StoreCall): boolean => {
      if (injection.hits >= times || (when && !when(call as StoreCall<Name>)) || matches++ < skip) return false;
      injection.hits++;
      return true;
    };
    const rule = { rpc, strikes, effect };
    this.rules.add(rule);
    return injection;
  }
}
