import { metrics, secondsSince } from '../../telemetry/metrics.js';
import { activeSpan, endSpan, outcomeOf, stepsWithin, tracer, within } from '../../telemetry/traces.js';
import type { Method, ServerCall } from './calls.js';
import { SERVICE_PATH } from './messages.js';

const TRACEPARENT = /^[\da-f]{2}-([\da-f]{32})-/;

interface Progress {
  outcome: string;
  /** Of the messages that the client has streamed. */
  receivedBytes: number;
}

const progress = new WeakMap<ServerCall, Progress>();

/** The outcome is known once the call has ended. */
export const progressOf = (call: ServerCall): Progress => progress.get(call) ?? { outcome: 'ok', receivedBytes: 0 };

/** The client's own if we keep no trace, so that its logs and ours can still be matched. */
export const traceIdOf = ({ headers }: ServerCall): string | undefined =>
  activeSpan()?.spanContext().traceId ?? TRACEPARENT.exec(String(headers.get('traceparent')[0]))?.[1];

type Failed = (call: ServerCall, error: unknown) => void;

/** Gives each call of the method a span, a duration and an outcome, and tells `failed` of its error. */
export function observed(method: Method, failed: Failed): Method {
  if (method.kind === 'unary')
    return { kind: method.kind, handle: (request, call) => unary(call, failed, () => method.handle(request, call)) };
  if (method.kind === 'duplex') {
    return {
      kind: method.kind,
      handle: (requests, call) => stream(call, failed, () => method.handle(counted(requests, call), call)),
    };
  }
  return { kind: method.kind, handle: (request, call) => stream(call, failed, () => method.handle(request, call)) };
}

function begin(call: ServerCall) {
  const startedAt = performance.now();
  const own = { outcome: 'cancelled', receivedBytes: 0 };
  const span = tracer
    ?.serve(SERVICE_PATH.slice(1) + call.method, call.headers.getMap())
    .setAttributes({ 'rpc.system': 'grpc', 'rpc.method': call.method, 'client.address': call.peer });
  progress.set(call, own);
  call.onEnd(() => {
    metrics?.time('call_seconds', secondsSince(startedAt), { method: call.method, outcome: own.outcome });
    endSpan(span, own.outcome);
  });
  return { span, own };
}

async function unary(call: ServerCall, failed: Failed, handle: () => Promise<Uint8Array>): Promise<Uint8Array> {
  const { span, own } = begin(call);
  try {
    const reply = await within(span, handle);
    own.outcome = 'ok';
    return reply;
  } catch (error) {
    own.outcome = outcomeOf(error);
    failed(call, error);
    throw error;
  }
}

async function* stream(
  call: ServerCall,
  failed: Failed,
  replies: () => AsyncIterable<Uint8Array>,
): AsyncGenerator<Uint8Array> {
  const { span, own } = begin(call);
  let outcome: string | undefined;
  try {
    yield* stepsWithin(span, replies());
    outcome = 'ok';
  } catch (error) {
    outcome = outcomeOf(error);
    failed(call, error);
    throw error;
  } finally {
    // With no outcome yet, the call was stopped while it waited for its client.
    own.outcome = outcome ?? outcomeOf(call.signal.reason);
  }
}

function counted(requests: AsyncIterator<Uint8Array>, call: ServerCall): AsyncIterator<Uint8Array> {
  return {
    async next() {
      const request = await requests.next();
      if (request.done) return request;
      progressOf(call).receivedBytes += request.value.length;
      metrics?.count('bytes', request.value.length, { direction: 'received' });
      return request;
    },
  };
}
