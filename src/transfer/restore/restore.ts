import { status } from '@grpc/grpc-js';
import type { Connection } from '../../client/connection.js';
import { detailsOf, inTable, isServiceError, mysqlCodeOf } from '../../client/errors.js';
import {
  type DumpedTable,
  filesOf,
  MANIFEST,
  type Manifest,
  type Part,
  readManifest,
} from '../../files/dataset/manifest.js';
import type { Storage } from '../../files/storage/storage.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { quoteName, sameName } from '../../model/names.js';
import { mapInParallel } from '../../util/semaphore.js';
import { addChecksums, NO_ROWS } from '../dump/checksum.js';
import { faultOf } from '../dump/stored-files.js';
import { checkPatterns, type Listed, matcherOf, Survey } from '../dump/survey.js';
import { TableReader, useExactSettings } from '../dump/table-reader.js';
import type { Progress } from '../progress.js';
import { constraintName, createdName, definitionOf, moved } from './definition.js';
import { loadOf } from './part-rows.js';

const FILES_AT_ONCE = 4;

export interface RestoreRequest {
  /** By default the one that was dumped. */
  database?: string | undefined;
  patterns: string[];
  /** Drops a table of the same name that differs from the dump's. */
  overwrites: boolean;
  imports: boolean;
  /** Hears what the user should know of a restore that goes on. */
  note(text: string): void;
}

/**
 * Keeps no record of its own. Each part is one transaction and they go in order, so a table's checksum shows where an
 * earlier run stopped.
 */
export async function restore(
  connection: Connection,
  storage: Storage,
  request: RestoreRequest,
  progress: Progress,
  signal: AbortSignal,
): Promise<{ database: string; tables: DumpedTable[] }> {
  const manifest = await readManifest(storage);
  if (!manifest) {
    throw new TiflightError('not-found', `${storage.nameOf('')} has no ${MANIFEST}, so it holds no finished dump`);
  }
  const database = request.database ?? manifest.database;
  const tables = manifest.tables
    .filter(matcherOf(request.patterns))
    .map((table) => ({ ...table, ddl: moved(table.ddl, manifest.database, database) }));
  checkPatterns(manifest.tables, request.patterns, 'the dump');
  await checkDump(storage, tables, signal);
  const survey = new Survey(connection, database, signal);
  await new Restoration(connection, storage, survey, request, progress, signal).run(manifest, tables);
  return { database, tables };
}

/** Before anything is changed. */
async function checkDump(storage: Storage, tables: DumpedTable[], signal: AbortSignal): Promise<void> {
  const remedy = 'Nothing was changed. Put a good copy back, or run the dump again to mend it';
  for (const { name, ddl, columns, parts } of tables) {
    if (createdName(ddl) !== name || (columns.length > 0 && parts.length === 0)) {
      throw new TiflightError('invalid', `The manifest's definition of '${name}' is damaged`, { remedy });
    }
    await mapInParallel(parts.flatMap(filesOf), FILES_AT_ONCE, async (file) => {
      const fault = await faultOf(storage, file, signal);
      if (!fault) return;
      throw new TiflightError('invalid', `${storage.nameOf(file.path)}, a part of '${name}', is ${fault}`, { remedy });
    });
  }
}

const isOfOneTable = (error: unknown): boolean =>
  isServiceError(error)
    ? [status.UNIMPLEMENTED, status.INVALID_ARGUMENT, status.NOT_FOUND].includes(error.code)
    : error instanceof TiflightError && error.kind === 'invalid';

class Restoration {
  private allRows = 0;

  constructor(
    private readonly connection: Connection,
    private readonly storage: Storage,
    private readonly survey: Survey,
    private readonly request: RestoreRequest,
    private readonly progress: Progress,
    private readonly signal: AbortSignal,
  ) {}

  async run({ collation }: Manifest, tables: DumpedTable[]): Promise<void> {
    const { survey } = this;
    await useExactSettings(this.connection, this.signal);
    await this.say('SET allow_auto_random_explicit_insert = ON');
    const present = await survey.tables().catch(async (error): Promise<Listed[]> => {
      if (mysqlCodeOf(error) !== MysqlCode.BadDB) throw error;
      await this.say(`CREATE DATABASE ${quoteName(survey.database)} COLLATE ${collation}`);
      return [];
    });
    await this.say(`USE ${quoteName(survey.database)}`);
    const standings = await this.clearTheWay(tables, present);
    const ofKind = (kind: DumpedTable['kind']) => tables.filter((table) => table.kind === kind);
    this.allRows = tables.flatMap(({ parts }) => parts).reduce((sum, { rows }) => sum + rows, 0);
    // A fault of one table's own need not keep the others out.
    const failed: string[] = [];
    const noteFault = (name: string, error: unknown) => {
      if (!isOfOneTable(error)) throw error;
      this.request.note(detailsOf(error));
      failed.push(name);
    };
    const attempt = (name: string, work: Promise<void>) => inTable(name, work).catch((error) => noteFault(name, error));
    for (const table of [...ofKind('sequence'), ...ofKind('table')])
      await attempt(table.name, this.fill(table, standings.get(table)));
    for (const table of ofKind('table'))
      if (!failed.includes(table.name)) await attempt(table.name, this.complete(table));
    const views = ofKind('view').filter((view) => !standings.has(view));
    for (const { view, error } of await this.createViews(views)) noteFault(view.name, error);
    if (failed.length === 0) return;
    throw new TiflightError('invalid', `All was restored but '${failed.join("', '")}'`, {
      remedy: 'Mend the causes above, and run the restore again',
    });
  }

  private async say(sql: string): Promise<void> {
    await this.connection.client.execute(sql, this.signal);
  }

  /** Gives the number of parts that each table has already, for those that are there and stay. */
  private async clearTheWay(tables: DumpedTable[], present: Listed[]): Promise<Map<DumpedTable, number>> {
    const standings = new Map<DumpedTable, number>();
    const others: Listed[] = [];
    for (const table of tables) {
      const namesake = present.find(({ name }) => sameName(name, table.name));
      const partsThere = namesake && (await inTable(table.name, this.partsThere(table)));
      if (partsThere !== undefined) standings.set(table, partsThere);
      else if (namesake) others.push(namesake);
    }
    if (others.length > 0 && !this.request.overwrites) {
      const names = others.map(({ name }) => `'${name}'`).join(', ');
      throw new TiflightError('exists', `'${this.survey.database}' has ${names} already, and not as in the dump`, {
        remedy: 'Nothing was changed. Name another database, or pass --overwrite to drop them',
      });
    }
    // A foreign key would keep its parent from being dropped or filled. The dump's own are added again at the end.
    const isUnfinished = others.length > 0 || [...standings].some(([{ parts }, count]) => count < parts.length);
    const kept = isUnfinished ? [...standings.keys()] : [];
    for (const table of kept) await this.dropKeys(table);
    // In one statement, so that all stay if a table outside the dump refers to one.
    for (const kind of ['table', 'view', 'sequence']) {
      const names = others.filter((other) => other.kind === kind).map(({ name }) => quoteName(name));
      if (names.length === 0) continue;
      await this.say(`DROP ${kind} ${names}`).catch(async (error) => {
        for (const table of kept) await this.complete(table);
        throw error;
      });
    }
    return standings;
  }

  private async dropKeys({ name, ddl }: DumpedTable): Promise<void> {
    const ours = definitionOf(ddl).foreignKeys;
    for (const key of ours.length === 0 ? [] : definitionOf(await this.survey.ddlOf(name)).foreignKeys) {
      if (ours.includes(key))
        await this.say(`ALTER TABLE ${quoteName(name)} DROP FOREIGN KEY ${quoteName(constraintName(key))}`);
    }
  }

  /** Nothing unless the table of that name has the dump's definition, and the rows of its first parts. */
  private async partsThere(table: DumpedTable): Promise<number | undefined> {
    const [theirs, ours] = [await this.survey.ddlOf(table.name), table.ddl].map(definitionOf);
    if (theirs.essence !== ours.essence) return undefined;
    return table.columns.length > 0 ? this.partsHeld(table) : 0;
  }

  private async partsHeld({ name, columns, parts }: DumpedTable): Promise<number | undefined> {
    const reader = new TableReader(this.connection, this.survey.quoted(name), columns, this.signal);
    const held = await reader.read(undefined, async ({ batches, tally }) => {
      for await (const _ of batches);
      return tally;
    });
    const sums = [{ rows: 0, checksum: NO_ROWS }];
    for (const [at, { rows, checksum }] of parts.entries()) {
      sums.push({ rows: sums[at].rows + rows, checksum: addChecksums(sums[at].checksum, checksum) });
    }
    const count = sums.findLastIndex(({ rows, checksum }) => rows === held.rows && checksum === held.checksum);
    return count < 0 ? undefined : count;
  }

  private async fill(table: DumpedTable, partsThere: number | undefined): Promise<void> {
    const { name, parts, sequenceValue } = table;
    if (partsThere === undefined) await this.say(definitionOf(table.ddl).create);
    if (sequenceValue) await this.advanceSequence(name, sequenceValue);
    this.advance(parts.slice(0, partsThere ?? 0));
    const wanted = parts.slice(partsThere).filter(({ rows }) => rows > 0);
    if (wanted.length === 0) return;
    const isEmpty = parts.slice(0, partsThere ?? 0).every(({ rows }) => rows === 0);
    if (!(this.request.imports && isEmpty && (await this.tryImport(table, wanted)))) {
      for (const part of wanted) await this.load(table, [part], 'transaction');
    }
    if ((await this.partsHeld(table)) === parts.length) return;
    throw new TiflightError('invalid', "its rows do not have the manifest's checksum", {
      remedy: table.columns.some(({ isGenerated }) => isGenerated)
        ? 'They are loaded, but a generated column may have been computed in another time zone'
        : 'If something else has written to it, stop that, and restore again with --overwrite',
    });
  }

  private async advanceSequence(name: string, value: string): Promise<void> {
    await this.connection.rows(`SELECT SETVAL(${quoteName(name)}, ${value})`, this.signal).catch((error) => {
      if (!isServiceError(error) || error.code !== status.UNIMPLEMENTED) throw error;
      this.request.note(`'${name}' has not been advanced to ${value}: only TiDB gives out a sequence's values`);
    });
  }

  /** A transaction is right wherever an import is refused, only slower. */
  private async tryImport(table: DumpedTable, parts: Part[]): Promise<boolean> {
    try {
      await this.load(table, parts, 'import');
      return true;
    } catch (error) {
      const refusals = [status.UNIMPLEMENTED, status.INVALID_ARGUMENT, status.RESOURCE_EXHAUSTED];
      if (!isServiceError(error) || !refusals.includes(error.code)) throw error;
      this.request.note(`'${table.name}' is loaded by transactions: ${detailsOf(error)}`);
      return false;
    }
  }

  private async load(table: DumpedTable, parts: Part[], method: 'import' | 'transaction'): Promise<void> {
    await this.connection.client.ingest({
      ...(await loadOf(this.storage, table, parts)),
      database: this.survey.database,
      table: table.name,
      mode: method === 'import' ? 'replace' : 'append',
      options: { load_method: method, on_duplicate: 'fail', chunk_rows: '0', replace_definition: 'off' },
      signal: this.signal,
    });
    this.advance(parts);
  }

  private advance(parts: readonly Part[]): void {
    for (const { rows } of parts) this.progress.rows += rows;
    this.progress.fraction = this.progress.rows / Math.max(this.allRows, 1);
  }

  /** Foreign keys come last, so that tables may refer to one another in any order, and can be loaded directly. */
  private async complete({ name, ddl }: DumpedTable): Promise<void> {
    const ours = definitionOf(ddl);
    if (ours.foreignKeys.length + ours.counters.length + ours.checks.length === 0) return;
    const theirs = definitionOf(await this.survey.ddlOf(name));
    const alter = (change: string) => this.say(`ALTER TABLE ${quoteName(name)} ${change}`);
    for (const counter of ours.counters) if (!theirs.counters.includes(counter)) await alter(counter);
    for (const key of ours.foreignKeys.filter((it) => !theirs.foreignKeys.includes(it))) {
      // The rows are as they were, even if they were let in unchecked. The embedded cluster has no such variable.
      await this.say('SET foreign_key_checks = OFF').catch(() => {});
      await alter(`ADD ${key}`);
    }
    if (theirs.checks.length < ours.checks.length) {
      this.request.note(
        `'${name}' lacks its CHECK constraints, which TiDB ignores unless tidb_enable_check_constraint is ON`,
      );
    }
  }

  /** A view of another view fails until that one is there. Gives those that fail for good. */
  private async createViews(views: DumpedTable[]): Promise<{ view: DumpedTable; error: unknown }[]> {
    const failed: { view: DumpedTable; error: unknown }[] = [];
    for (const view of views)
      await inTable(view.name, this.say(view.ddl)).catch((error) => failed.push({ view, error }));
    return failed.length === views.length ? failed : this.createViews(failed.map(({ view }) => view));
  }
}
