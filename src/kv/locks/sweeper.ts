import { messageOf } from '../../model/errors.js';
import type { Log } from '../../telemetry/log.js';
import { sleep } from '../../util/abort.js';
import type { Cluster } from '../cluster.js';
import { TTL_MARGIN_MS } from '../commit/primary.js';
import { ALL_TIDB_KEYS } from './sweep.js';

/** A larger cluster is covered in several rounds. */
const PAGES_PER_ROUND = 1000;

/** Clears what dead gateways left, now and every few minutes, until it is closed. */
export function startSweeper(cluster: Cluster, log: Log): { close(): Promise<void> } {
  const stopper = new AbortController();
  const running = keepSweeping(cluster, log, stopper.signal);
  return {
    close() {
      stopper.abort();
      return running;
    },
  };
}

async function keepSweeping(cluster: Cluster, log: Log, signal: AbortSignal): Promise<void> {
  // A younger transaction cannot have expired, and TiKV then leaves nearly all of TiDB's locks out of its replies.
  const round = { isOwnOnly: true, minimumAgeMs: TTL_MARGIN_MS, mostPages: PAGES_PER_ROUND, signal };
  let ranges = [ALL_TIDB_KEYS];
  while (!signal.aborted) {
    try {
      const { fates, rest } = await cluster.sweepLocks({ ...round, ranges });
      ranges = rest.length > 0 ? rest : [ALL_TIDB_KEYS];
      for (const [startTs, fate] of fates) {
        if (fate !== 'alive') log.info({ startTs: String(startTs), fate }, 'cleared the locks that a gateway left');
      }
    } catch (error) {
      if (!signal.aborted) log.warn({ error: messageOf(error) }, 'could not sweep for locks that a gateway left');
    }
    await sleep(cluster.limits.sweepEveryMs, signal).catch(() => {});
  }
}
