import { LRUCache } from 'lru-cache';
import { perhapsLost } from '../session/transaction-state.js';
import type { Transactions } from '../session/transactions.js';
import type { ServerLimits } from '../settings/server-limits.js';

/** The first client to be told may be the wrong one, as when a proxy has cut several sockets at once. */
const DOUBT_MS = 60_000;

/**
 * The transactions that went with their sockets. gRPC clients reconnect without a word, so one that returns no token or
 * cookie would go on in autocommit. It cannot be told from a new client with the same address and credentials or,
 * where there are no logins, user agent.
 */
export class LostTransactions {
  private readonly byLikeness: LRUCache<string, 'untold' | 'told'>;

  constructor({ connections, idleConnectionSeconds }: ServerLimits) {
    this.byLikeness = new LRUCache({ max: connections, ttl: idleConnectionSeconds * 1000 });
  }

  add(likeness: string): void {
    this.byLikeness.set(likeness, 'untold');
  }

  /** For a new connection. The first after a loss fails its call, and none writes before it has ended a transaction. */
  warn(likeness: string, transactions: Transactions): void {
    const loss = this.byLikeness.get(likeness);
    if (!loss) return;
    transactions.suspectLoss(() => {
      if (this.byLikeness.get(likeness) === 'told') this.byLikeness.delete(likeness);
    });
    if (loss === 'told') return;
    this.byLikeness.set(likeness, 'told', { ttl: DOUBT_MS });
    throw perhapsLost();
  }
}
