import { type Overseen, openTransactions } from './overseen.js';

export interface GcHold {
  ts: bigint;
  /** `tickets` are those of a statement that has ended, and `gateway` is work that KILL cannot name. */
  kind: 'transaction' | 'statement' | 'tickets' | 'gateway';
  id?: number;
  user?: string;
  peer?: string;
  /** In milliseconds since 1970. Nothing while the snapshot is in use. */
  untilMs?: number | undefined;
}

/** What this gateway holds GC back for, oldest first. */
export function gcHolds(overseen: Overseen): GcHold[] {
  const held = overseen.cluster.heldSnapshots();
  const statements = overseen.statements.all;
  const running = new Set(statements.map(({ id }) => id));
  const holds: GcHold[] = [];
  for (const { id, user, peer, snapshotTs: ts } of openTransactions(overseen)) {
    if (ts !== undefined) holds.push({ ts, kind: 'transaction', id, user, peer });
  }
  for (const { id, origin, progress } of statements) {
    const ts = progress.writeSnapshotTs?.();
    if (ts !== undefined) holds.push({ ts, kind: 'statement', id, user: origin.user, peer: origin.peer });
  }
  // A transaction holds the timestamp below its own.
  const named = new Set(holds.flatMap(({ ts }) => [ts, ts - 1n]));
  for (const { id, user, peer, ts } of overseen.snapshots.all) {
    holds.push({ ts, kind: running.has(id) ? 'statement' : 'tickets', id, user, peer, untilMs: held.get(ts) });
    named.add(ts);
  }
  for (const [ts, untilMs] of held) {
    if (named.has(ts)) continue;
    const reader = statements.find(({ progress }) => progress.snapshots.has(ts));
    if (reader)
      holds.push({ ts, kind: 'statement', id: reader.id, user: reader.origin.user, peer: reader.origin.peer });
    else holds.push({ ts, kind: 'gateway', untilMs });
  }
  return holds.sort((a, b) => Number(a.ts - b.ts));
}
