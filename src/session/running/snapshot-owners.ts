import type { Cluster } from '../../kv/cluster.js';
import type { RunningStatement } from './statement.js';

/** A user's latest query at a snapshot. GC is held back for its tickets, even after it has ended. */
export interface SnapshotOwner {
  id: number;
  user: string;
  peer: string;
  ts: bigint;
  revokeTickets?(): void;
}

/** About twice what the safe point keeps for queries that have ended. */
const PRUNE_AT = 10_000;

/** Remembers whose queries the safe point's timestamps are, which the safe point itself does not know. */
export class SnapshotOwners {
  private readonly owners = new Map<string, SnapshotOwner>();
  private pruneAt = PRUNE_AT;

  constructor(private readonly cluster: Pick<Cluster, 'heldSnapshots' | 'stopLingering'>) {}

  /** Those for which GC is still held back. */
  get all(): SnapshotOwner[] {
    this.prune();
    return [...this.owners.values()];
  }

  note(owner: SnapshotOwner): void {
    if (this.owners.size >= this.pruneAt) this.prune();
    this.owners.set(`${owner.ts} ${owner.user}`, owner);
  }

  /** For a statement that has read without tickets, as a DELETE or a point query does. */
  noteReads({ id, origin: { user, peer }, progress }: RunningStatement): void {
    for (const ts of progress.snapshots) {
      if (!this.owners.has(`${ts} ${user}`)) this.note({ id, user, peer, ts });
    }
  }

  /** Lets GC pass the snapshot once nothing reads at it, unless another user has it too. */
  release(ts: bigint, user: string): void {
    const key = `${ts} ${user}`;
    this.owners.get(key)?.revokeTickets?.();
    this.owners.delete(key);
    if (!this.all.some((other) => other.ts === ts)) this.cluster.stopLingering(ts);
  }

  private prune(): void {
    const held = this.cluster.heldSnapshots();
    for (const [key, { ts }] of this.owners) if (!held.has(ts)) this.owners.delete(key);
    this.pruneAt = Math.max(PRUNE_AT, 2 * this.owners.size);
  }
}
