import type { InResourceGroup, ReadOptions } from '../model/read-options.js';
import type { QuerySettings } from '../settings/query-settings.js';

/** What a write reads must be exact, and must not depend on any replica but the leader. */
export const WRITERS_READS = {
  isolationReadEngines: ['tikv'],
  replicaRead: ['leader'],
  replicaReadLabel: [],
  replicaReadAddressWhitelist: [],
  replicaReadAddressBlacklist: [],
  requestIsolationLevel: 'si',
  cache: false,
} satisfies Partial<QuerySettings>;

/** RC passes over locks without telling, and streams and datums are asked for only to have the store read that way. */
export const allowsCache = (settings: QuerySettings): boolean =>
  settings.cache &&
  settings.requestIsolationLevel === 'si' &&
  !settings.coprocessStreaming &&
  settings.coprocessCodecFormat !== 'default';

export function readOptionsOf(settings: QuerySettings & InResourceGroup): ReadOptions {
  const { replicaRead: roles, replicaReadLabel: labels, replicaReadAddressBlacklist: denied } = settings;
  const isChoosy = roles.join() !== 'leader' || labels.length > 0 || denied.length > 0;
  return {
    ...(isChoosy && { replicas: { roles, labels, allowed: settings.replicaReadAddressWhitelist, denied } }),
    ...(settings.resourceGroup && { resourceGroup: settings.resourceGroup }),
    ...(settings.userName && { userName: settings.userName }),
    priority: settings.requestCommandPriority,
    isolation: settings.requestIsolationLevel,
    isStreamed: settings.coprocessStreaming,
    firstPageRows: settings.coprocessorChunkBatchSize,
  };
}
