import type { Schema } from '../../catalog/catalog.js';
import { messageOf, TiflightError } from '../../model/errors.js';
import { foldName, quoteName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import { fullName, refuseIrreplaceable } from '../eligibility.js';
import type { WriteServices } from '../services.js';
import { privateName, TableDdl } from './table-ddl.js';
import { withdraw } from './withdrawal.js';

interface OwnTable {
  /** Under the name that its connection knows it by. All writing goes by id. */
  table: Table;
  /** For a replacement: its name in the cluster until the commit renames it to `table.name`. */
  stagingName?: string;
  /** Throws if the table that has the name by then must not be replaced. */
  checkReplaced?: ((current: Table) => void) | undefined;
}

/** The tables that a transaction's loads have made. They are dropped unless it commits. */
export class OwnTables {
  private entries: OwnTable[] = [];

  constructor(private readonly services: WriteServices) {}

  get count(): number {
    return this.entries.length;
  }

  get ids(): number[] {
    return this.entries.map(({ table }) => table.id);
  }

  get staged(): Table[] {
    return this.entries.flatMap(({ table, stagingName }) => (stagingName ? [table] : []));
  }

  find(database: string, name: string): Table | undefined {
    const isNamed = ({ table }: OwnTable) => foldName(fullName(table)) === foldName(`${database}.${name}`);
    return this.entries.findLast(isNamed)?.table;
  }

  has(table: Table): boolean {
    return this.entries.some((entry) => entry.table.id === table.id);
  }

  /** `definition` is what follows the name in CREATE TABLE. */
  async create(database: string, name: string, definition: string): Promise<Table> {
    const table = await this.ddl.create(database, name, definition);
    this.entries.push({ table });
    return table;
  }

  /**
   * Creates a staging table to replace `old`, which others see until `swapIn`. Without a definition it copies `old`'s.
   */
  async stage(
    schema: Schema,
    old: Table,
    definition: string | undefined,
    checkReplaced: (current: Table) => void,
  ): Promise<Table> {
    await refuseIrreplaceable(schema, old);
    await this.ddl.discardOrphans(schema, old.database);
    const [database, stagingName] = [old.database.name, privateName('staging')];
    const own = this.entries.find(({ table }) => table.id === old.id);
    const creating = definition
      ? this.ddl.create(database, stagingName, definition)
      : this.ddl.create(database, stagingName, `LIKE ${quoteName(own?.stagingName ?? old.name)}`, 'replace');
    const created = await creating.catch(async (error) => {
      await this.ddl.discard(database, stagingName);
      throw error;
    });
    const table = { ...created, name: old.name };
    this.entries.push({ table, stagingName, checkReplaced: own?.checkReplaced ?? checkReplaced });
    return table;
  }

  /** All of them, or those that `isChosen`. */
  async discard(isChosen: (table: Table) => boolean = () => true): Promise<void> {
    const chosen = this.entries.filter(({ table }) => isChosen(table));
    this.entries = this.entries.filter((entry) => !chosen.includes(entry));
    for (const { table, stagingName } of chosen) {
      await (stagingName ? this.ddl.discard(table.database.name, stagingName) : withdraw(this.services, table));
    }
  }

  /** For a commit that may have happened: the new tables stay, since they may hold its rows. */
  keepCreated(): void {
    this.entries = this.entries.filter(({ stagingName }) => stagingName);
  }

  /** Once the rows are committed: one RENAME puts every staged table in its place. */
  async swapIn(signal: AbortSignal): Promise<void> {
    // Of two replacements for one table, the later stands.
    await this.discard((table) => this.staged.includes(table) && this.find(table.database.name, table.name) !== table);
    const swaps = this.entries.flatMap(({ stagingName, ...entry }) =>
      stagingName ? [{ ...entry, stagingName, retiredName: privateName('replaced') }] : [],
    );
    if (swaps.length > 0) {
      const latest = await this.services.catalog.latest(signal);
      for (const { table, checkReplaced } of swaps) {
        const current = await latest.tableIn(table.database.name, table.name);
        await refuseIrreplaceable(latest, current);
        checkReplaced?.(current);
      }
      signal.throwIfAborted();
      const steps = swaps.flatMap(({ table: { database, name }, stagingName, retiredName }) => [
        { database: database.name, from: name, to: retiredName },
        { database: database.name, from: stagingName, to: name },
      ]);
      await this.ddl
        .rename(steps, 'replace')
        .catch((error) => this.settleSwap(swaps[0].table, swaps[0].stagingName, error));
    }
    this.entries = [];
    for (const { table, retiredName } of swaps) await this.ddl.discard(table.database.name, retiredName);
  }

  /** Returns if the swap happened though it was not confirmed. Once a staging table is gone, it cannot happen later. */
  private async settleSwap(table: Table, stagingName: string, failure: unknown): Promise<void> {
    const database = table.database.name;
    await this.ddl.discard(database, stagingName);
    const undetermined = (): never => {
      const message = `It is unknown whether '${fullName(table)}' was replaced: ${messageOf(failure)}`;
      throw new TiflightError('undetermined', `${message}. It holds all the old rows or all the new.`, {
        cause: failure,
      });
    };
    const leftOver = await this.ddl.find(database, stagingName).catch(undetermined);
    const current = await this.ddl.find(database, table.name).catch(undetermined);
    if (current?.id === table.id) return;
    if (leftOver) undetermined();
    throw failure;
  }

  private get ddl(): TableDdl {
    return new TableDdl(this.services);
  }
}
