import type { Table } from '../model/table.js';

export type ListedTable = Pick<Table, 'name' | 'kind'>;

/** One catalog's databases and tables, as one statement sees them. Lists are in no particular order. */
export interface TableProvider {
  databases(): Promise<string[]>;
  /** The name as the catalog spells it. Throws if there is no such database. */
  database(name: string): Promise<string>;
  tables(database: string): Promise<ListedTable[]>;
  /** With its columns. */
  table(database: string, name: string): Promise<Table>;
}
