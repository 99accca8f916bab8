import { getHeapStatistics } from 'node:v8';
import type { Session } from '../../session/session.js';
import { collectGarbage } from '../../util/collect-garbage.js';
import type { ServerCall } from '../transport/calls.js';

/** Shorter statements are limited by their number alone. */
export const LONG_SQL_LENGTH = 16 << 10;
/** About what a list of numbers takes once it is parsed and planned, for each character of its text. */
export const PARSED_BYTES_PER_CHARACTER = 64;

/** V8 lets the heap grow to several times what is in use, so the trees of past statements would pile up. */
const BYTES_BETWEEN_COLLECTIONS = 48 << 20;
const LARGE_HEAP_BYTES = 96 << 20;
let uncollectedBytes = 0;

/** Waits until there is memory to work on this text. It is held until the call ends. */
export async function admitStatement({ services }: Session, { length }: string, call: ServerCall): Promise<void> {
  // One that is too long is about to be refused, and need not wait for that.
  if (length < LONG_SQL_LENGTH || length > services.serverLimits.sqlLength) return;
  const bytes = length * PARSED_BYTES_PER_CHARACTER;
  call.onEnd((await services.memory.statements.lease(bytes, call.signal, services.user?.name)).release);
  if (uncollectedBytes >= BYTES_BETWEEN_COLLECTIONS && getHeapStatistics().used_heap_size > LARGE_HEAP_BYTES) {
    collectGarbage('all');
    uncollectedBytes = 0;
  }
  uncollectedBytes += bytes;
}
