import { compareBytes } from '../codec/bytes.js';
import { TiflightError } from '../model/errors.js';
import { Backoff } from './backoff.js';
import { type Cluster, dedicatedPrimary, type Mutation, type Snapshot } from './cluster.js';
import { isLostRace } from './errors.js';

/** No table has this id, so the primary lies in nobody's data. */
export const NO_TABLE = 0;

/** If this commit's outcome is unknown, its token must not reach the user, who would take it for their own write's. */
function unconfirmed({ cause }: TiflightError): TiflightError {
  const message = 'The cluster did not confirm a step that comes before the write; no row was written, try again';
  return new TiflightError('unavailable', message, { cause });
}

/**
 * Reads, changes and writes a few keys, given in any order. After a conflict `body` runs again on a new snapshot.
 * Only the keys that it writes are checked for conflicts.
 */
export async function runTransaction<T>(
  cluster: Cluster,
  body: (snapshot: Snapshot) => Promise<{ mutations: Mutation[]; result: T }>,
  signal?: AbortSignal,
): Promise<T> {
  const backoff = new Backoff(cluster.limits, signal);
  for (;;) {
    const startTs = await cluster.timestamp(signal);
    const { mutations, result } = await body(cluster.snapshot(startTs));
    if (mutations.length === 0) return result;
    const sorted = mutations.toSorted((a, b) => compareBytes(a.key, b.key));
    try {
      const primary = dedicatedPrimary(NO_TABLE, startTs);
      await cluster.commit({ startTs, primary, mutations: [sorted], isSmall: true, signal });
      return result;
    } catch (error) {
      if (error instanceof TiflightError && error.kind === 'undetermined') throw unconfirmed(error);
      if (!isLostRace(error)) throw error;
      await backoff.pause('contention', error.message);
    }
  }
}
