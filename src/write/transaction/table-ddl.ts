import { randomBytes } from 'node:crypto';
import type { Schema } from '../../catalog/catalog.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import { quoteName } from '../../model/names.js';
import type { Database, Table } from '../../model/table.js';
import type { SqlServer, Upkeep } from '../../tidb/sql-server.js';
import type { WriteServices } from '../services.js';

const PRIVATE_NAME = /^_tiflight_(?:staging|replaced)_(\d+)_[0-9a-f]{12}$/;
/** A private table this old counts as left behind. A transaction that still uses it fails, and changes nothing. */
const ORPHAN_AGE_MS = 24 * 3_600_000;

/** A name that nobody else uses, and that tells its age. */
export const privateName = (role: 'staging' | 'replaced'): string =>
  `_tiflight_${role}_${Date.now()}_${randomBytes(6).toString('hex')}`;

const qualified = (database: string, name: string): string => `${quoteName(database)}.${quoteName(name)}`;

/** The DDL that ingest runs. None of it can be cancelled, so that cleaning up always gets done. */
export class TableDdl {
  private readonly server: SqlServer;

  constructor(private readonly services: WriteServices) {
    if (!services.sqlServer) {
      throw new TiflightError(
        'unsupported',
        'Creating or replacing a table needs TiDB. Start the gateway with --tidb, or create the table first and append.',
      );
    }
    this.server = services.sqlServer;
  }

  /** `definition` is what follows the name in CREATE TABLE. */
  async create(database: string, name: string, definition: string, upkeep?: Upkeep): Promise<Table> {
    await this.server.runDdl(`CREATE TABLE ${quoteName(name)} ${definition}`, { database, upkeep });
    return (await this.services.catalog.latest()).tableIn(database, name);
  }

  async find(databaseName: string, name: string): Promise<Table | undefined> {
    const schema = await this.services.catalog.latest();
    const database = schema.findDatabase(databaseName);
    return database && schema.findTable(database, name);
  }

  /** All at once, or none. */
  rename(steps: readonly Record<'database' | 'from' | 'to', string>[], upkeep: Upkeep): Promise<void> {
    const clauses = steps.map(({ database, from, to }) => `${qualified(database, from)} TO ${qualified(database, to)}`);
    return this.server.runDdl(`RENAME TABLE ${clauses.join(', ')}`, { database: steps[0].database, upkeep });
  }

  /** Drops a table that has a private name. It never throws, which would hide how the load itself ended. */
  async discard(database: string, name: string, upkeep?: Upkeep): Promise<void> {
    try {
      await this.server.runDdl(`DROP TABLE IF EXISTS ${quoteName(name)}`, { database, upkeep });
    } catch (error) {
      const details = { database, table: name, error: messageOf(error) };
      this.services.log.warn(details, 'a table that a load left behind could not be dropped; drop it by hand');
    }
  }

  /** Drops the private tables that a gateway left when it died. Gives their names. */
  async discardOrphans(schema: Schema, database: Database): Promise<string[]> {
    const isOrphan = (name: string) => Date.now() - Number(PRIVATE_NAME.exec(name)?.[1]) > ORPHAN_AGE_MS;
    const orphans = (await schema.tables(database)).map(({ name }) => name).filter(isOrphan);
    for (const name of orphans) await this.discard(database.name, name);
    return orphans;
  }
}
