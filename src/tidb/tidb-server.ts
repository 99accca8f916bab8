// A real TiDB, reached over MySQL's protocol; sql-server.ts has the interface. A `Link` (link.ts) is one connection,
// and link-pool.ts dials and reuses them. reply.ts streams a statement's answer, which frames.ts turns into Arrow.
// probes.ts asks what a user may do. Which statements come here is decided in session/routing/.
import { TiflightError } from '../model/errors.js';
import type { Address } from '../settings/addresses.js';
import type { Certificates } from '../tls/certificates.js';
import { Semaphore } from '../util/semaphore.js';
import type { Link, LinkContext } from './link.js';
import { LinkPool } from './link-pool.js';
import { reasonOf, refusalIn } from './mysql-errors.js';
import type { RowCountChange } from './row-counts.js';
import type { DdlContext, Login, SqlServer } from './sql-server.js';
import { updateStatistics } from './statistics-update.js';

interface TidbOptions extends Address, Login {
  /** Tried in order when the first address does not answer. */
  standbys?: readonly Address[];
  tls?: Certificates | undefined;
}

const HOUSEKEEPING_CONNECTIONS = 4;

/** Logs in once, so that a wrong address or password is reported at the start and not by the first load. */
export async function connectTidb({ host, port, user, password, standbys = [], tls }: TidbOptions): Promise<SqlServer> {
  const pool = new LinkPool([{ host, port }, ...standbys], { user, password }, tls);
  await (await pool.open(pool.serviceLogin, { database: undefined, variables: {} })).release();
  return new TidbServer(pool);
}

class TidbServer implements SqlServer {
  readonly #turns = new Semaphore(HOUSEKEEPING_CONNECTIONS);

  constructor(readonly tidb: LinkPool) {}

  identity() {
    return { version: this.tidb.version, account: this.tidb.serviceAccount };
  }

  async runDdl(sql: string, { database, timeZone = '+00:00', login }: DdlContext): Promise<void> {
    const context = { database, variables: { time_zone: timeZone } };
    const run = (link: Link) => link.execute({ sql });
    await (login ? this.#as(login, context, run) : this.#asService(context, run));
  }

  addRowCounts(changes: readonly RowCountChange[]): Promise<void> {
    return this.#asService({ database: 'mysql', variables: {} }, async (link) => {
      try {
        await updateStatistics(link.connection.promise(), changes);
      } catch (error) {
        link.destroy();
        throw refusalIn(error) ?? new TiflightError('unavailable', `TiDB did not answer (${reasonOf(error)})`);
      }
    });
  }

  restrictTo(isOwnNode: (id: string) => Promise<boolean>): Promise<void> {
    return this.tidb.restrictTo(isOwnNode);
  }

  async close(): Promise<void> {
    this.tidb.close();
  }

  #asService<T>(context: LinkContext, work: (link: Link) => Promise<T>): Promise<T> {
    return this.#turns.run(1, undefined, () => this.#as(this.tidb.serviceLogin, context, work));
  }

  async #as<T>(login: Login, context: LinkContext, work: (link: Link) => Promise<T>): Promise<T> {
    const link = await this.tidb.open(login, context);
    return work(link).finally(() => link.release());
  }
}
