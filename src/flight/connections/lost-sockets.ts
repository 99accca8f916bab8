import { LRUCache } from 'lru-cache';
import type { FullName } from '../../session/names/temporary-names.js';
import type { Session } from '../../session/session.js';
import { perhapsLost } from '../../session/transaction/state.js';
import type { ServerLimits } from '../../settings/server-limits.js';

/** The first client to be told may be the wrong one, as when a proxy has cut several sockets at once. */
const DOUBT_MS = 60_000;
const MOST_LOST_TABLES = 256;

interface LostTransaction {
  /** Autocommit was off, so the client takes even a ROLLBACK for the start of another transaction. */
  isChained: boolean;
  isTold: boolean;
}

/**
 * What connections had when they went with their sockets. gRPC clients reconnect without a word, so one that returns no
 * token or cookie would go on in autocommit and in the default database. It cannot be told from a new client of the same
 * likeness: the same address, and the same credentials or, where there are no logins, user agent.
 */
export class LostSockets {
  private readonly transactions: LRUCache<string, LostTransaction>;
  private readonly databases: LRUCache<string, string>;
  /** Shared with the new connections, which strike out those that the client has loaded again or dropped. */
  private readonly temporaryTables: LRUCache<string, Set<FullName>>;

  constructor({ connections, idleConnectionSeconds }: ServerLimits) {
    const options = { max: connections, ttl: idleConnectionSeconds * 1000 };
    this.transactions = new LRUCache(options);
    this.databases = new LRUCache(options);
    this.temporaryTables = new LRUCache(options);
  }

  note(likeness: string, { transactions, chosenDatabase, temporary }: Session): void {
    if (transactions.isWanted) this.transactions.set(likeness, { isChained: !transactions.autocommit, isTold: false });
    if (chosenDatabase !== undefined) this.databases.set(likeness, chosenDatabase);
    const { names } = temporary;
    if (names.length === 0) return;
    const earlier = [...(this.temporaryTables.get(likeness) ?? [])];
    this.temporaryTables.set(likeness, new Set([...earlier, ...names].slice(-MOST_LOST_TABLES)));
  }

  /** For a new connection. The first after a loss fails its call, and none writes before it has started afresh. */
  warn(likeness: string, session: Session): void {
    const database = this.databases.get(likeness);
    if (database !== undefined) session.suspectDatabase(database);
    session.temporary.lost = this.temporaryTables.get(likeness) ?? session.temporary.lost;
    const loss = this.transactions.get(likeness);
    if (!loss) return;
    session.transactions.suspectLoss(loss.isChained, () => {
      if (this.transactions.get(likeness)?.isTold) this.transactions.delete(likeness);
    });
    if (loss.isTold) return;
    this.transactions.set(likeness, { ...loss, isTold: true }, { ttl: DOUBT_MS });
    throw perhapsLost(loss.isChained);
  }
}
