import { randomInt } from 'node:crypto';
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
  // Otherwise the first gateways would get the odd endpoints of every query.
  const first = randomInt(gateways.length);
  const chosen = spread(leaders, [...gateways.slice(first), ...gateways.slice(0, first)]);
  return {
    locations: chosen.map(({ url }) => [{ uri: url }, { uri: OWN_CONNECTION }]),
    own: chosen.filter((gateway) => gateway === gateways[0]).length,
  };
}

/** A gateway for each leader's host: one on that host where it can be, with shares that differ by at most one. */
export function spread<Target extends Pick<Identity, 'hosts'>>(
  leaders: readonly (string | undefined)[],
  gateways: readonly Target[],
): Target[] {
  const share = Math.floor(leaders.length / gateways.length);
  let spare = leaders.length % gateways.length;
  const loads = gateways.map((gateway) => ({ gateway, count: 0 }));
  const take = (candidates: typeof loads) => {
    const least = candidates.reduce((a, b) => (b.count < a.count ? b : a));
    if (least.count === share) spare--;
    least.count++;
    return least.gateway;
  };
  const near = leaders.map((host = '') => {
    const open = loads.filter(({ gateway, count }) => count < share + Math.sign(spare) && gateway.hosts.includes(host));
    return open.length > 0 ? take(open) : undefined;
  });
  return near.map((gateway) => gateway ?? take(loads));
}
