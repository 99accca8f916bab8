import { randomUUID } from 'node:crypto';
import type { Parameter } from '../../codec/arrow-in/parameters.js';
import { parseTimeZone } from '../../codec/time-zone.js';
import { needsTidb, TiflightError } from '../../model/errors.js';
import type { ResultColumn } from '../../model/result-column.js';
import { framesOf } from '../../tidb/frames.js';
import type { LinkContext } from '../../tidb/link.js';
import type { Reply } from '../../tidb/reply.js';
import type { Tidb } from '../../tidb/sql-server.js';
import type { StatementContext } from '../statement-context.js';
import { withRemedy } from './refusals.js';

/** How long a result may keep a TiDB connection before anyone fetches it. */
const UNFETCHED_MS = 60_000;
const RUN_ON_TIDB = "SET tiflight_route = 'tidb', and run the query again";

/** What a ticket knows of a statement that TiDB has begun to answer. */
export interface TidbResult {
  kind: 'tidb';
  id: string;
  columns: ResultColumn[];
}

/** Enough to ask TiDB the same query at the same snapshot. Plain data, so that it can travel in a ticket. */
export interface Fallback extends Omit<LinkContext, 'timeZone'> {
  sql: string;
  parameters: Parameter[];
  zoneName: string;
}

/** The results that wait in this process between GetFlightInfo and DoGet. */
export class TidbResults {
  private readonly waiting = new Map<string, { reply: Reply; owner: object; timer: NodeJS.Timeout }>();

  constructor(private readonly tidb: Tidb | undefined) {}

  add(owner: object, reply: Reply, columns: ResultColumn[]): TidbResult {
    const id = randomUUID();
    this.waiting.set(id, { reply, owner, timer: setTimeout(() => this.take(id)?.cancel(), UNFETCHED_MS).unref() });
    return { kind: 'tidb', id, columns };
  }

  drop({ id }: TidbResult): void {
    this.take(id)?.cancel();
  }

  dropAll(owner: object): void {
    for (const [id, entry] of this.waiting) if (entry.owner === owner) this.take(id)?.cancel();
  }

  frames({ id, columns }: TidbResult, signal: AbortSignal): AsyncGenerator<Uint8Array> {
    const reply = this.take(id);
    if (reply) return framesOf(reply, columns, signal);
    const problem = `A result from TiDB can be fetched once, within ${UNFETCHED_MS / 1000} s, from the gateway that ran it`;
    throw new TiflightError('not-found', problem, { remedy: 'Run the query again' });
  }

  /**
   * Yields the direct route's frames. If that route needs TiDB before its first frame, runs the query there instead.
   */
  async *orFallback(
    direct: AsyncIterable<Uint8Array>,
    { fallback, columns }: { fallback?: Fallback | undefined; columns: readonly ResultColumn[] },
    { signal, user, progress }: Pick<StatementContext, 'signal' | 'user' | 'progress'>,
  ): AsyncGenerator<Uint8Array> {
    let hasBegun = false;
    try {
      for await (const frame of direct) {
        hasBegun = true;
        yield frame;
      }
    } catch (error) {
      if (!this.tidb) throw withRemedy(error, false);
      const login = user ? user.login : this.tidb.serviceLogin;
      if (!needsTidb(error)) throw error;
      if (hasBegun || !fallback || !login)
        throw error.with({ kind: 'unsupported', remedy: error.remedy ?? RUN_ON_TIDB });
      progress.route = 'tidb';
      const { sql, parameters, zoneName, ...context } = fallback;
      const link = await this.tidb.open(login, { ...context, timeZone: parseTimeZone(zoneName) });
      try {
        yield* framesOf(
          await link.start({ sql, parameters, isPrepared: true, isRead: true, verb: 'SELECT', signal }),
          columns,
          signal,
        );
      } finally {
        void link.release();
      }
    }
  }

  private take(id: string): Reply | undefined {
    const entry = this.waiting.get(id);
    this.waiting.delete(id);
    clearTimeout(entry?.timer);
    return entry?.reply;
  }
}
