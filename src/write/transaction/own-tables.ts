import type { Schema } from '../../catalog/catalog.js';
import { messageOf, needsTidb, TiflightError } from '../../model/errors.js';
import { foldName, quoteName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import type { QuerySettings } from '../../settings/query-settings.js';
import { fullName, refuseIrreplaceable } from '../eligibility.js';
import { refuseLogReaders } from '../import/refusals.js';
import type { WriteServices } from '../services.js';
import { privateName, TableDdl } from './table-ddl.js';
import { withdraw } from './withdrawal.js';

type LoadMethod = QuerySettings['loadMethod'];

interface OwnTable {
  /** Under the name that its connection knows it by. All writing goes by id. */
  table: Table;
  /** For a replacement or an import: its name in the cluster until the commit renames it to `table.name`. */
  stagingName?: string;
  /** Its rows are to be written as files, and not by two-phase commit. */
  isImported?: boolean;
  /** It is staged though no table has its name. */
  isNew?: boolean | undefined;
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
    return this.entryOf(table) !== undefined;
  }

  imports(table: Table): boolean {
    return this.entryOf(table)?.isImported === true;
  }

  /** Runs a check of privileges. TiDB can tell them only for a name that exists, which a new import's does not yet. */
  async authorize(table: Table, check: ((table: Table) => Promise<void>) | undefined): Promise<void> {
    const { isNew, stagingName } = this.entryOf(table) ?? {};
    await check?.(table).catch((error) => {
      const isMissing = error instanceof TiflightError && error.kind === 'not-found';
      if (!isMissing || !isNew || !stagingName) throw error;
      return check({ ...table, name: stagingName });
    });
  }

  /** `definition` is what follows the name in CREATE TABLE. Others see an import's table only after `swapIn`. */
  async create(database: string, name: string, definition: string, method?: LoadMethod): Promise<Table> {
    if (method === 'import') return this.createHidden(database, name, definition);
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
    method?: LoadMethod,
  ): Promise<Table> {
    await refuseIrreplaceable(schema, old);
    await this.ddl.discardOrphans(schema, old.database);
    const [database, stagingName] = [old.database.name, privateName('staging')];
    const own = this.entryOf(old);
    const creating = definition
      ? this.ddl.create(database, stagingName, definition)
      : this.ddl.create(database, stagingName, `LIKE ${quoteName(own?.stagingName ?? old.name)}`, 'replace');
    const created = await creating.catch(async (error) => {
      await this.ddl.discard(database, stagingName);
      throw error;
    });
    const table = { ...created, name: old.name };
    this.entries.push({
      table,
      stagingName,
      isImported: method === 'import',
      isNew: own?.isNew,
      checkReplaced: own?.checkReplaced ?? checkReplaced,
    });
    return table;
  }

  /** All of them, or those that `isChosen`. */
  async discard(isChosen: (table: Table) => boolean = () => true): Promise<void> {
    const chosen = this.entries.filter(({ table }) => isChosen(table));
    this.entries = this.entries.filter((entry) => !chosen.includes(entry));
    for (const { table, stagingName, isNew } of chosen) {
      if (stagingName) await this.ddl.discard(table.database.name, stagingName, isNew ? 'undo' : undefined);
      else await withdraw(this.services, table);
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
    const replacements = swaps.filter(({ isNew }) => !isNew);
    if (swaps.length > 0) {
      const latest = await this.services.catalog.latest(signal);
      for (const { table, checkReplaced } of replacements) {
        const current = await latest.tableIn(table.database.name, table.name);
        await refuseIrreplaceable(latest, current).catch((error) => {
          // Left as it is, the error would send a COMMIT alone to TiDB, where it would succeed.
          throw needsTidb(error) ? error.with({ kind: 'conflict' }) : error;
        });
        checkReplaced?.(current);
      }
      const imported = swaps.find(({ isImported }) => isImported);
      if (imported) await refuseLogReaders(this.services, fullName(imported.table), signal);
      signal.throwIfAborted();
      const steps = swaps.flatMap(({ table: { database, name }, stagingName, retiredName, isNew }) => [
        ...(isNew ? [] : [{ database: database.name, from: name, to: retiredName }]),
        { database: database.name, from: stagingName, to: name },
      ]);
      await this.ddl
        .rename(steps, replacements.length > 0 ? 'replace' : 'import')
        .catch((error) => this.settleSwap(swaps[0], error));
    }
    this.entries = [];
    for (const { table, retiredName } of replacements) await this.ddl.discard(table.database.name, retiredName);
  }

  private entryOf(table: Table): OwnTable | undefined {
    return this.entries.find((entry) => entry.table.id === table.id);
  }

  private async createHidden(database: string, name: string, definition: string): Promise<Table> {
    const schema = await this.services.catalog.latest();
    await this.ddl.discardOrphans(schema, schema.database(database));
    const stagingName = privateName('staging');
    const created = await this.ddl.create(database, stagingName, definition).catch(async (error) => {
      await this.ddl.discard(database, stagingName, 'undo');
      throw error;
    });
    const table = { ...created, name };
    this.entries.push({ table, stagingName, isImported: true, isNew: true });
    return table;
  }

  /** Returns if the swap happened though it was not confirmed. Once a staging table is gone, it cannot happen later. */
  private async settleSwap(swap: OwnTable & { stagingName: string }, failure: unknown): Promise<void> {
    const { table, stagingName, isNew } = swap;
    const database = table.database.name;
    await this.ddl.discard(database, stagingName, isNew ? 'undo' : undefined);
    const undetermined = (): never => {
      const message = `It is unknown whether '${fullName(table)}' was ${isNew ? 'made' : 'replaced'}: ${messageOf(failure)}`;
      const states = isNew ? 'If it exists, it holds all the rows' : 'It holds all the old rows or all the new';
      throw new TiflightError('undetermined', `${message}. ${states}.`, { cause: failure });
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
