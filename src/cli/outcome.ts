import { type CommitOutcome, parseToken } from '../kv/commit/outcome.js';
import { physicalMs } from '../kv/timestamp.js';
import { TiflightError } from '../model/errors.js';
import { connectCluster } from '../server/backend.js';
import { runParts } from '../server/lifetime.js';
import { configure, type Flags } from './options.js';

export function outcome({ token, ...flags }: { token: string } & Flags): Promise<void> {
  // A mistyped token should not have to wait for PD.
  parseToken(token);
  const { settings, log } = configure(flags);
  return runParts(async (keep) => {
    const cluster = await connectCluster(settings, keep, log);
    console.log(describe(await cluster.outcomeOf(token)));
  });
}

function describe(outcome: CommitOutcome): string {
  switch (outcome.state) {
    case 'committed':
      return `committed at ${outcome.commitTs} (${new Date(physicalMs(outcome.commitTs)).toISOString()})`;
    case 'rolled-back':
      return 'rolled back: nothing was written';
    case 'in-progress':
      return `in progress: if its gateway has given up, it is decided in ${Math.ceil(outcome.remainingMs / 1000)} s; ask again`;
    case 'forgotten':
      throw new TiflightError(
        'undetermined',
        'GC has passed this transaction, so its outcome cannot be told any more. It wrote all its rows or none: look for one',
      );
  }
}
