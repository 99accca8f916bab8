import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { ReplicaChoice, ReplicaRole } from '../../model/read-options.js';
import type { StoreInfo } from '../pd/client.js';
import type { Peer, Region } from './region.js';

/** Where one attempt goes. */
export interface Target extends Peer {
  /** A peer that does not lead serves a read only if the request says so. */
  isReplicaRead?: boolean;
}

function qualifies(store: StoreInfo | undefined, { labels, allowed, denied }: ReplicaChoice): boolean {
  // TiFlash's peers are learners too, but it takes other plans.
  if (!store || store.labels.some((label) => label.startsWith('engine=tiflash'))) return false;
  const { address } = store;
  if (denied.includes(address)) return false;
  return allowed.includes(address) || labels.every((label) => store.labels.includes(label));
}

function peersAs(role: ReplicaRole, { peers, learners, leaderStoreId }: Region): readonly Peer[] {
  if (role === 'learner') return learners;
  return peers.filter(({ storeId }) => (storeId === leaderStoreId) === (role === 'leader'));
}

/** Those that may serve a read, best first. Regions share out among equals, and each keeps to one, whose cache is warm. */
export function replicasOf(region: Region, choice: ReplicaChoice, stores: ReadonlyMap<bigint, StoreInfo>): Target[] {
  return choice.roles.flatMap((role) => {
    const equals = peersAs(role, region).filter(({ storeId }) => qualifies(stores.get(storeId), choice));
    const first = spread(region.id, equals.length);
    return [...equals.slice(first), ...equals.slice(0, first)].map((peer) => ({
      ...peer,
      isReplicaRead: role !== 'leader',
    }));
  });
}

/** PD hands out region ids in even strides, which a plain remainder would send to one store. */
const spread = (id: bigint, count: number): number => Math.floor(((Number(id % 1_000_003n) * Math.SQRT2) % 1) * count);

export function noReplicaError(region: Region, { roles, labels, denied }: ReplicaChoice): TiflightError {
  const wanted = [
    roles.join(' or '),
    ...(labels.length > 0 ? [`with the labels ${labels.join(',')}`] : []),
    ...(denied.length > 0 ? [`outside ${denied.join(',')}`] : []),
  ];
  const remedy = 'Add a role to replica_read, as in follower,leader, or loosen its labels and lists';
  return new TiflightError('unavailable', `Region ${region.id} has no ${wanted.join(' ')}`, {
    remedy,
    mysqlCode: MysqlCode.RegionUnavailable,
  });
}
