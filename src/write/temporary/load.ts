import { lastRelease } from '../../catalog/release.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import type { Binding } from '../../sql/functions/definition.js';
import { throwIfAborted } from '../../util/abort.js';
import type { Loaded } from '../ingest/counts.js';
import { loadRows } from '../ingest/ingest.js';
import { type IngestRequest, type LoadTarget, mayCreate } from '../ingest/request.js';
import type { WriteServices } from '../services.js';
import { namingDuplicates } from '../transaction/duplicates.js';
import { allInserted, type Settled, settle } from '../transaction/settle.js';
import { compacted, Stage } from '../transaction/stages.js';
import { View } from '../transaction/view.js';
import { type OnDuplicate, WriteBuffer } from '../transaction/write-buffer.js';
import { defineTemporary } from './definition.js';
import type { TemporaryTable, TemporaryTables } from './tables.js';

/** Each table may hold a few files open. */
const MOST_TABLES = 64;

/** Loads all the rows into a temporary table, or none. `isPending` is as for `TemporaryTables.put`. */
export async function loadTemporary(
  services: WriteServices,
  tables: TemporaryTables,
  request: IngestRequest,
  isPending: boolean,
): Promise<Loaded> {
  const { database, table: name, ifPresent } = request;
  const old = tables.find(database, name);
  if (!old && !mayCreate(request)) {
    throw new TiflightError('not-found', `Temporary table '${database}.${name}' doesn't exist on this connection`, {
      remedy: 'Load it with the mode create',
      mysqlCode: MysqlCode.NoSuchTable,
    });
  }
  if (old && ifPresent === 'fail') {
    const message = `Temporary table '${database}.${name}' already exists. Use the mode append or replace.`;
    throw new TiflightError('exists', message, { mysqlCode: MysqlCode.TableExists });
  }
  if (!old && tables.all.length >= MOST_TABLES) {
    const problem = `The connection has ${MOST_TABLES} temporary tables, which is the most allowed`;
    throw new TiflightError('exhausted', problem, { remedy: 'Drop some' });
  }
  const define = () => defineTemporary(database, name, request.schema, request.settings.primaryKey);
  const base = old && ifPresent === 'append' ? old : { table: define(), stages: [], rowCount: 0 };
  return loadRows(new TemporaryWrite(services, tables, base, isPending), request, base.table, false);
}

/** Takes a transaction's place for one load. Nobody else writes the table, so nothing is locked or tried again. */
class TemporaryWrite implements LoadTarget {
  constructor(
    readonly services: WriteServices,
    private readonly tables: TemporaryTables,
    private readonly base: TemporaryTable,
    private readonly isPending: boolean,
  ) {}

  newBuffer(table: Table, binding: Binding, onDuplicate: OnDuplicate = 'fail'): WriteBuffer {
    const { spool, cluster } = this.services;
    const { cutsAtReplacement } = lastRelease(cluster);
    const checkBytes = (bytes: number) => this.checkBytes(bytes);
    return new WriteBuffer({ table, binding, onDuplicate, cutsAtReplacement, spool, checkBytes });
  }

  /** The snapshot beneath has no key of the table. */
  async view(_table: Table, signal: AbortSignal): Promise<View> {
    const { cluster } = this.services;
    return new View(cluster.snapshot(await cluster.timestamp(signal)), this.base.stages);
  }

  async lockAhead(): Promise<void> {}

  untilCurrent<Result>(_signal: AbortSignal, write: (isRetry: boolean) => Promise<Result>): Promise<Result> {
    return write(false);
  }

  async apply(buffer: WriteBuffer, signal: AbortSignal): Promise<Settled> {
    const { table, stage, rowCount, settings } = buffer;
    await stage.spool.finish(() => throwIfAborted(signal));
    const view = await this.view(table, signal);
    const victims = new Stage(settings.spool);
    try {
      // Without a primary key no row can meet another.
      const settled =
        table.handle.kind === 'rowid'
          ? allInserted(rowCount)
          : await namingDuplicates(buffer, () => settle(buffer, view, victims, signal));
      this.checkBytes(stage.bytes + victims.bytes);
      throwIfAborted(signal);
      const added = [victims, stage].filter(({ bytes }) => bytes > 0);
      const stages = await compacted([...this.base.stages, ...added], settings.spool, signal);
      await this.tables.put({ table, stages, rowCount: this.base.rowCount + settled.counts.inserted }, this.isPending);
      return settled;
    } finally {
      await Promise.all([view.close(), victims.release()]);
    }
  }

  private checkBytes(added: number): void {
    const { base, tables, services } = this;
    const old = tables.find(base.table.database.name, base.table.name);
    const kept = [base, ...tables.all.filter((it) => it !== old)].flatMap(({ stages }) => stages);
    const limit = services.writeLimits.transactionBytes;
    if (kept.reduce((sum, { bytes }) => sum + bytes, added) <= limit) return;
    throw new TiflightError('exhausted', `The connection's temporary tables are full: the limit is ${limit} bytes`, {
      remedy: 'Drop some, load a stored table, or raise --max-transaction-mib',
      mysqlCode: MysqlCode.RecordFileFull,
    });
  }
}
