import { createHash } from 'node:crypto';
import type { Placement } from '../../flight/fleet.js';
import type { Cluster } from '../../kv/cluster.js';
import type { KeyRange } from '../../model/key-range.js';
import type { Identity } from './peer-protocol.js';

/** Flight's name for the connection that the client has already. JDBC tries nothing after it, so it comes last. */
const OWN_CONNECTION = 'arrow-flight-reuse-connection://?';

/** A result in one part stays here: it may live in this process, and is not worth a second connection. */
export async function place(
  gateways: readonly Identity[],
  cluster: Pick<Cluster, 'leaderHostOf'>,
  endpoints: readonly KeyRange[][],
  signal: AbortSignal,
): Promise<Placement | undefined> {
  if (gateways.length < 2 || endpoints.length < 2) return undefined;
  const leaders = await Promise.all(endpoints.map(([{ start }]) => cluster.leaderHostOf(start, signal)));
  const regions = endpoints.map(([{ start }], at) => ({ start, host: leaders[at] }));
  const chosen = spread(regions, gateways);
  return {
    locations: chosen.map(({ url }) => [{ uri: url }, { uri: OWN_CONNECTION }]),
    own: chosen.filter((gateway) => gateway === gateways[0]).length,
  };
}

/** Rendezvous hashing: every gateway ranks the others alike for a region, whichever else are there. */
const affinity = (start: Uint8Array, { url }: Pick<Identity, 'url'>): number =>
  createHash('sha256').update(start).update(url).digest().readUInt32LE();

/**
 * A gateway for each region: one on its leader's host where it can be, with shares that differ by at most one. Within
 * that, a region goes to the same gateway each time, which then has it in its column cache.
 */
export function spread<Target extends Pick<Identity, 'hosts' | 'url'>>(
  regions: readonly { start: Uint8Array; host: string | undefined }[],
  gateways: readonly Target[],
): Target[] {
  const share = Math.floor(regions.length / gateways.length);
  let spare = regions.length % gateways.length;
  const loads = gateways.map((gateway) => ({ gateway, count: 0 }));
  const open = () => loads.filter(({ count }) => count < share + Math.sign(spare));
  const take = (start: Uint8Array, candidates: typeof loads) => {
    const ranks = candidates.map(({ gateway }) => affinity(start, gateway));
    const best = candidates[ranks.indexOf(Math.max(...ranks))];
    if (best.count === share) spare--;
    best.count++;
    return best.gateway;
  };
  const near = regions.map(({ start, host = '' }) => {
    const candidates = open().filter(({ gateway }) => gateway.hosts.includes(host));
    return candidates.length > 0 ? take(start, candidates) : undefined;
  });
  return near.map((gateway, at) => gateway ?? take(regions[at].start, open()));
}
