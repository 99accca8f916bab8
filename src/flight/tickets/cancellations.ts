import { LRUCache } from 'lru-cache';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { LinkedAbortController, throwIfAborted } from '../../util/abort.js';

const MOST_REMEMBERED = 10_000;

const cancelled = () =>
  new TiflightError('cancelled', 'The result was cancelled. Run the query again', {
    mysqlCode: MysqlCode.QueryInterrupted,
  });

/** Lets CancelFlightInfo reach the DoGets of a result in this process: those that run, and those yet to come. */
export class Cancellations {
  private readonly running = new Set<{ resultId: string; stopper: AbortController }>();
  private readonly cancelledIds = new LRUCache<string, true>({ max: MOST_REMEMBERED });

  cancel(resultId: string): void {
    this.cancelledIds.set(resultId, true);
    for (const read of this.running) if (read.resultId === resultId) read.stopper.abort(cancelled());
  }

  refuseCancelled(resultId: string): void {
    if (this.cancelledIds.has(resultId)) throw cancelled();
  }

  async *watch(
    resultId: string,
    callSignal: AbortSignal,
    frames: (signal: AbortSignal) => AsyncIterable<Uint8Array>,
  ): AsyncGenerator<Uint8Array> {
    this.refuseCancelled(resultId);
    const read = { resultId, stopper: new LinkedAbortController(callSignal) };
    this.running.add(read);
    try {
      for await (const frame of frames(read.stopper.signal)) {
        yield frame;
        throwIfAborted(read.stopper.signal);
      }
    } finally {
      this.running.delete(read);
      read.stopper.unlink();
    }
  }
}
