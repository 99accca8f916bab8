import type { PdClient } from './client.js';

/** As in TiDB's util/cdcutil/cdc.go. Since 6.2 a cluster and a namespace come before `changefeed`. */
const TICDC = '/tidb/cdc/';
const CHANGEFEED = /^(?:[^/]+\/[^/]+\/)?changefeed\/info\/(.+)$/;
/** Where TiCDC keeps a copy of its old keys after an upgrade. */
const TICDC_BACKUP = '__backup__/';
/** In every other state a changefeed runs, or can be resumed from where it stopped. */
const ENDED_STATES: readonly unknown[] = ['finished', 'removed'];
/** As in TiDB's br/pkg/streamhelper/models.go. A task is listed until it is stopped, also while it is paused. */
const LOG_BACKUP_TASKS = '/tidb/br-stream/info/';

/** Something that follows the writes of transactions. */
export interface LogReader {
  kind: 'TiCDC changefeed' | 'log backup task';
  name: string;
}

/** Throws if PD will not tell. */
export async function logReaders(pd: PdClient, signal?: AbortSignal): Promise<LogReader[]> {
  const [ticdc, tasks] = await Promise.all([pd.etcdValues(TICDC, signal), pd.etcdValues(LOG_BACKUP_TASKS, signal)]);
  const changefeeds = [...ticdc].flatMap(([key, info]) => {
    const name = key.startsWith(TICDC_BACKUP) ? undefined : CHANGEFEED.exec(key)?.[1];
    return name === undefined || hasEnded(info) ? [] : [name];
  });
  return [
    ...changefeeds.map((name) => ({ kind: 'TiCDC changefeed', name }) as const),
    ...[...tasks.keys()].map((name) => ({ kind: 'log backup task', name }) as const),
  ];
}

function hasEnded(info: string): boolean {
  try {
    return ENDED_STATES.includes(JSON.parse(info).state);
  } catch {
    return false;
  }
}
