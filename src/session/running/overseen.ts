import type { Services } from '../services.js';
import type { Transactions } from '../transaction/transactions.js';
import type { SnapshotOwners } from './snapshot-owners.js';
import type { RunningStatements } from './statements.js';

export interface Client {
  /** Empty without logins. */
  user: string;
  peer: string;
  session: { transactions: Transactions };
}

/** What one gateway is doing, for all its connections. */
export interface Activity {
  statements: RunningStatements;
  snapshots: SnapshotOwners;
  clients(): Iterable<Client>;
}

export type Overseen = Activity & Pick<Services, 'user' | 'audit' | 'cluster' | 'shownSettings'>;

/** The transactions that hold something, oldest first. */
export function openTransactions({ clients }: Activity) {
  const open = [...clients()].flatMap(({ user, peer, session: { transactions } }) => {
    const { summary } = transactions;
    return summary ? [{ ...summary, user, peer, transactions }] : [];
  });
  return open.sort((a, b) => a.id - b.id);
}
