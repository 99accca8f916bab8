import type { Connection } from './connections.js';

/** A client may lose its socket and come back on another, so it must be missed twice. */
const MISSES = 2;

/**
 * A connection outlives its socket, and most clients leave without a word. Row locks must not wait for the idle timeout
 * then, so the transaction of a client that is gone is rolled back, as TiDB would when the socket closed.
 */
export function watchLockHolders(
  connections: () => Iterable<Connection>,
  answers: (peer: string) => Promise<boolean>,
  everyMs: number,
): () => void {
  const misses = new WeakMap<Connection, number>();
  const check = async (connection: Connection): Promise<void> => {
    const { peer, session } = connection;
    const isThere = (await answers(peer)) || connection.peer !== peer;
    misses.set(connection, isThere ? 0 : (misses.get(connection) ?? 0) + 1);
    if (misses.get(connection) === MISSES && session.transactions.holdsRowLocks) await session.transactions.close();
  };
  const timer = setInterval(() => {
    for (const connection of connections()) {
      if (connection.session.transactions.holdsRowLocks) void check(connection);
      else misses.delete(connection);
    }
  }, everyMs).unref();
  return () => clearInterval(timer);
}
