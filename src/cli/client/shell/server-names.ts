import type { Connection } from '../../../client/connection.js';
import { quoteName } from '../../../model/names.js';
import type { ConnectionFlags } from '../arguments.js';
import { withConnection } from '../connection.js';

/** The keyboard waits meanwhile. */
const PATIENCE_MS = 3000;

/** Gives the first column of each query. One that fails gives nothing. */
export type ListNames = (queries: string[]) => Promise<string[]>;

/** Asks on a connection of its own, under the shell's login, so that the shell's transaction and warnings stay as they are. */
export function serverNames(shell: Connection, flags: ConnectionFlags, place: string[]): ListNames {
  return async (queries) => {
    const names: string[][] = [];
    if (queries.length === 0) return [];
    await withConnection({ ...flags, user: '', database: undefined, set: undefined }, async (connection, closing) => {
      const signal = AbortSignal.any([closing, AbortSignal.timeout(PATIENCE_MS)]);
      for (const token of shell.client.headers.get('authorization'))
        connection.client.headers.set('authorization', token);
      for (const query of [`USE ${place.map(quoteName).join('.')}`, ...queries]) {
        const rows = await connection.rows(query, signal).catch(() => []);
        names.push(rows.flatMap(([name]) => name ?? []));
      }
    });
    return names.flat();
  };
}
