import { AsyncLocalStorage } from 'node:async_hooks';
import type { Span } from '@opentelemetry/api';
import { TiflightError } from '../model/errors.js';

// The spans of the process. Until `traceWith` is called there are none, and Node tracks no asynchronous context.

export interface Tracer {
  /** Continues the trace that the headers name, if any. */
  serve(name: string, headers: Record<string, unknown>): Span;
  child(parent: Span, name: string, kind: SpanKind): Span;
  fail(span: Span): void;
}

type SpanKind = 'internal' | 'client';

export let tracer: Tracer | undefined;

const current = new AsyncLocalStorage<Span>();

export function traceWith(given: Tracer | undefined): void {
  tracer = given;
  if (!given) current.disable();
}

/** A timer that a call has started keeps its context, so a span that has ended counts as none. */
export function activeSpan(): Span | undefined {
  const span = current.getStore();
  return span?.isRecording() ? span : undefined;
}

/** Nothing outside a sampled call: background work is not traced. */
export function startSpan(name: string, kind: SpanKind = 'internal'): Span | undefined {
  const parent = activeSpan();
  return parent && tracer?.child(parent, name, kind);
}

export const within = <T>(span: Span | undefined, work: () => T): T => (span ? current.run(span, work) : work());

/** Telemetry gets only an error's kind, since its message may quote a row. */
export const outcomeOf = (error: unknown): string => (error instanceof TiflightError ? error.kind : 'internal');

export function endSpan(span: Span | undefined, outcome: string): void {
  if (span && outcome !== 'ok') tracer?.fail(span.setAttribute('error.type', outcome));
  span?.end();
}

/** Runs `work` in the span, ends that, and tells `ended` the outcome. */
export async function observe<T>(
  span: Span | undefined,
  work: () => Promise<T>,
  ended?: (outcome: string) => void,
): Promise<T> {
  let outcome = 'ok';
  try {
    return await within(span, work);
  } catch (error) {
    outcome = outcomeOf(error);
    throw error;
  } finally {
    ended?.(outcome);
    endSpan(span, outcome);
  }
}

export function traced<T>(name: string, work: () => Promise<T>): Promise<T> {
  const span = startSpan(name);
  return span ? observe(span, work) : work();
}

/** A generator runs in the context of whoever asks for its next item, so each step enters the span anew. */
export function stepsWithin<T>(span: Span | undefined, items: AsyncIterable<T>): AsyncIterable<T> {
  if (!span) return items;
  const steps = items[Symbol.asyncIterator]();
  return {
    [Symbol.asyncIterator]: () => ({
      next: () => within(span, () => steps.next()),
      return: async () => (await within(span, () => steps.return?.())) ?? { done: true, value: undefined },
    }),
  };
}
