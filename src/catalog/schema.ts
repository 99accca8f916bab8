import { sentences, TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { isMemorySchema, sameName, suggestName } from '../model/names.js';
import type { Database, Table } from '../model/table.js';
import type { Definitions, Reader } from './definitions.js';
import type { Release } from './release.js';

/** The schema as one statement sees it. */
export class Schema {
  readonly version: number;
  readonly newCollations: boolean;
  /** The release that the cluster runs now, even if the snapshot is old. */
  readonly release: Release;
  readonly reader: Reader;
  private readonly definitions: Definitions;

  constructor(version: number, newCollations: boolean, release: Release, definitions: Definitions, reader: Reader) {
    this.version = version;
    this.newCollations = newCollations;
    this.release = release;
    this.definitions = definitions;
    this.reader = reader;
  }

  get databases(): readonly Database[] {
    return this.definitions.databases;
  }

  findDatabase(name: string): Database | undefined {
    return this.databases.find((database) => sameName(database.name, name));
  }

  database(name: string): Database {
    if (isMemorySchema(name)) {
      throw new TiflightError('needs-tidb', `Database '${name}' exists only inside TiDB`, {
        remedy: 'Query it through TiDB',
      });
    }
    const database = this.findDatabase(name);
    if (database) return database;
    const hint = suggestName(name, namesOf(this.databases));
    throw new TiflightError('not-found', `Unknown database '${name}'.`, { hint, mysqlCode: MysqlCode.BadDB });
  }

  tables(database: Database): Promise<readonly Table[]> {
    return this.definitions.tables(this.reader, database);
  }

  findTable(database: Database, name: string): Promise<Table | undefined> {
    return this.definitions.findTable(this.reader, database, name);
  }

  /** A table of the `mysql` database, or nothing if the cluster lacks it. */
  async findSystemTable(name: string): Promise<Table | undefined> {
    const database = this.findDatabase('mysql');
    return database && this.findTable(database, name);
  }

  async table(database: Database, name: string): Promise<Table> {
    const table = await this.findTable(database, name);
    if (table) return table;
    throw missingTable(database.name, name, suggestName(name, namesOf(await this.tables(database))));
  }

  /** Finds a table as a query does: as in TiDB, an unknown database is reported as an unknown table. */
  async tableIn(databaseName: string, name: string): Promise<Table> {
    if (!this.findDatabase(databaseName) && !isMemorySchema(databaseName)) {
      const hint = sentences(
        `There is no database '${databaseName}'.`,
        suggestName(databaseName, namesOf(this.databases)),
      );
      throw missingTable(databaseName, name, hint);
    }
    return this.table(this.database(databaseName), name);
  }
}

const namesOf = (objects: readonly { name: string }[]): string[] => objects.map(({ name }) => name);

function missingTable(database: string, name: string, hint: string | undefined): TiflightError {
  return new TiflightError('not-found', `Table '${database}.${name}' doesn't exist.`, {
    hint,
    mysqlCode: MysqlCode.NoSuchTable,
  });
}
