import { setMaxListeners } from 'node:events';
import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';

export function abortError(signal: AbortSignal): TiflightError {
  if (signal.reason instanceof TiflightError) return signal.reason;
  return new TiflightError('cancelled', 'The operation was cancelled', {
    mysqlCode: MysqlCode.QueryInterrupted,
    cause: signal.reason,
  });
}

/** A reason for work that nobody waits for any more. Without one, each abort makes an error and its stack trace. */
export const NO_LONGER_WANTED = new TiflightError('cancelled', 'The operation was cancelled', {
  mysqlCode: MysqlCode.QueryInterrupted,
});

export function throwIfAborted(signal: AbortSignal | undefined): void {
  if (signal?.aborted) throw abortError(signal);
}

/** Calls `react` when the signal aborts, or now if it has. Returns the function that stops listening. */
export function onAbort(signal: AbortSignal | undefined, react: (error: TiflightError) => void): () => void {
  if (!signal) return () => {};
  const listener = () => react(abortError(signal));
  // One statement's signal reaches many calls at once, which Node would report as a leak.
  setMaxListeners(0, signal);
  if (signal.aborted) listener();
  else signal.addEventListener('abort', listener, { once: true });
  return () => signal.removeEventListener('abort', listener);
}

/** Also aborts when any of its parents does. Parents outlive it, so it must be given up by `unlink` or `close`. */
export class LinkedAbortController extends AbortController {
  private readonly links: (() => void)[];

  constructor(...parents: (AbortSignal | undefined)[]) {
    super();
    this.links = parents.map((parent) => onAbort(parent, (error) => this.abort(error)));
  }

  /** Stops following the parents. */
  unlink(): void {
    for (const stopListening of this.links) stopListening();
  }

  /** Unlinks, and stops whatever still runs under the signal. */
  close(): void {
    this.unlink();
    this.abort(NO_LONGER_WANTED);
  }
}

/** Stops waiting on abort; the work itself goes on. */
export function abortable<T>(work: Promise<T>, signal: AbortSignal | undefined): Promise<T> {
  if (!signal) return work;
  return new Promise((resolve, reject) => {
    const stopListening = onAbort(signal, reject);
    work.then(resolve, reject).finally(stopListening);
  });
}

export async function sleep(ms: number, signal: AbortSignal | undefined): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const elapsed = new Promise((resolve) => {
    timer = setTimeout(resolve, ms);
  });
  await abortable(elapsed, signal).finally(() => clearTimeout(timer));
}
