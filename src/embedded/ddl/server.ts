import { setTimeout as sleep } from 'node:timers/promises';
import { parseTimeZone, UTC } from '../../codec/time-zone.js';
import { TiflightError } from '../../model/errors.js';
import type { RowCountChange } from '../../tidb/row-counts.js';
import type { DdlContext, SqlServer } from '../../tidb/sql-server.js';
import type { EmbeddedCluster } from '../cluster.js';
import { embeddedIdentity } from '../identity.js';
import { bootstrap } from './bootstrap.js';
import { OpenWriteError } from './open-writes.js';
import { SchemaEdit } from './schema-edit.js';
import { applyStatement } from './statements.js';
import { addRowCounts } from './system-tables.js';

const OPEN_WRITE_WAIT_MS = 60_000;
const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;

/** The embedded cluster's stand-in for TiDB's DDL. A statement takes effect whole, in one commit, or not at all. */
export async function createEmbeddedSqlServer(cluster: EmbeddedCluster): Promise<SqlServer> {
  bootstrap(cluster);
  return new EmbeddedSqlServer(cluster);
}

class EmbeddedSqlServer implements SqlServer {
  readonly #cluster: EmbeddedCluster;
  #isClosed = false;

  constructor(cluster: EmbeddedCluster) {
    this.#cluster = cluster;
  }

  readonly identity = embeddedIdentity;

  async runDdl(sql: string, context: DdlContext): Promise<void> {
    const deadline = Date.now() + OPEN_WRITE_WAIT_MS;
    for (let pause = FIRST_PAUSE_MS; ; pause = Math.min(2 * pause, LONGEST_PAUSE_MS)) {
      try {
        return this.#attempt(sql, context);
      } catch (error) {
        if (!(error instanceof OpenWriteError) || Date.now() > deadline) throw error;
      }
      await sleep(pause);
    }
  }

  async addRowCounts(changes: readonly RowCountChange[]): Promise<void> {
    const edit = this.#beginEdit();
    addRowCounts(edit, changes);
    edit.commit();
  }

  async close(): Promise<void> {
    this.#isClosed = true;
  }

  #beginEdit(): SchemaEdit {
    if (this.#isClosed) throw new TiflightError('unavailable', 'The embedded cluster has closed');
    return new SchemaEdit(this.#cluster);
  }

  #attempt(sql: string, { database, timeZone }: DdlContext): void {
    const edit = this.#beginEdit();
    const clock = { timeZone: timeZone === undefined ? UTC : parseTimeZone(timeZone), nowMs: Date.now() };
    applyStatement({ edit, database, clock, tiflashStores: this.#cluster.tiflashIds.length }, sql);
    edit.commit();
  }
}
