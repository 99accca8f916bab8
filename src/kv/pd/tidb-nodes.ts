import { RefusedError } from '../channel.js';
import type { PdClient } from './client.js';

/** As in TiDB's domain/infosync/info.go. Its other list, under /tidb/server/info, has a version that operators disguise. */
export const TIDB_TOPOLOGY = '/topology/tidb/';

export interface TidbNode {
  address: string;
  /** Such as `v8.5.3`. Empty if the node does not say. */
  version: string;
}

/** The nodes that run, or none if PD will not tell. A node's `info` stays for ever, but its `ttl` is on a lease. */
export async function tidbNodes(pd: PdClient, signal?: AbortSignal): Promise<TidbNode[]> {
  const values = await pd.etcdValues(TIDB_TOPOLOGY, signal).catch((error) => {
    if (!(error instanceof RefusedError)) throw error;
    return new Map<string, string>();
  });
  const addresses = [...values.keys()].flatMap((key) => /^(.*)\/ttl$/.exec(key)?.[1] ?? []);
  return addresses.map((address) => ({ address, version: versionIn(values.get(`${address}/info`)) }));
}

/** Whether a node that runs has this id, which it shows as the status variable `server_id` and which is new at each start. */
export async function hasTidbNode(pd: PdClient, id: string): Promise<boolean> {
  return (await pd.etcdValues(`/tidb/server/info/${id}`)).has('');
}

function versionIn(info = '{}'): string {
  try {
    return String(JSON.parse(info).version ?? '');
  } catch {
    return '';
  }
}
