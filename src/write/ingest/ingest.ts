// A direct load of Arrow batches: finds, creates or replaces the table, encodes the rows into a write buffer, and
// applies that to a transaction. create-table.ts and replacement.ts choose the table's definition, merge.ts updates
// stored rows, and chunks.ts commits a load in parts. Casts, defaults and ids are in ../rows/. A load that needs TiDB
// runs in through-tidb.ts instead.
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import { fullName, refuseSystemDatabase, refuseUnwritable } from '../eligibility.js';
import { refuseImport } from '../import/refusals.js';
import { refuseReadOnly } from '../read-only.js';
import { NewRows } from '../rows/new-rows.js';
import { checkFieldNames, matchColumns } from '../rows/row-reader.js';
import type { WriteServices } from '../services.js';
import { TableDdl } from '../transaction/table-ddl.js';
import type { Transaction } from '../transaction/transaction.js';
import { restoreWithdrawn } from '../transaction/withdrawal.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import { forEachBatch } from './batches.js';
import type { Loaded } from './counts.js';
import { tableDefinition } from './create-table.js';
import { merge } from './merge.js';
import { keepsDefinition, refuseNewFeatures } from './replacement.js';
import { type IngestRequest, type LoadTarget, mayCreate } from './request.js';

/** Adds all the rows to the transaction or none, and counts them. `isLast` is as for `Transaction.apply`. */
export async function ingest(transaction: Transaction, request: IngestRequest, isLast: boolean): Promise<Loaded> {
  const { services, ownTables } = transaction;
  refuseSystemDatabase(request.database);
  const schema = await transaction.currentSchema(request.signal);
  const database = schema.database(request.database);
  await refuseReadOnly(services, schema);
  const old = ownTables.find(database.name, request.table) ?? (await schema.findTable(database, request.table));
  if (!old && !mayCreate(request)) await schema.table(database, request.table); // which throws
  const { loadMethod } = request.settings;
  if (loadMethod === 'import') await refuseImport(transaction, request, old);
  if (old && request.ifPresent === 'append') return load(transaction, request, old, isLast);
  if (old && request.ifPresent === 'fail') {
    const message = `Table '${fullName(old)}' already exists. Use the mode append or replace.`;
    throw new TiflightError('exists', message, { mysqlCode: MysqlCode.TableExists });
  }

  checkFieldNames(request.schema);
  const define = () => tableDefinition(request.schema, request.settings.primaryKey);
  const keeps = old !== undefined && keepsDefinition(old, request);
  // Check the old table: CREATE TABLE … LIKE drops foreign keys, so the copy would look directly writable.
  if (keeps) refuseUnwritable(old);
  const table = old
    ? await ownTables.stage(
        schema,
        old,
        keeps ? undefined : define(),
        (current) => refuseNewFeatures(current, old, request),
        loadMethod,
      )
    : await createUnlessTaken(services, database.name, request.table, () =>
        ownTables.create(database.name, request.table, define(), loadMethod),
      );
  if (!table) {
    await transaction.beginWrite(request.signal);
    return ingest(transaction, request, isLast);
  }
  try {
    const loaded = await load(transaction, request, table, isLast);
    if (old) await transaction.forget(old);
    return loaded;
  } catch (error) {
    await ownTables.discard(({ id }) => id === table.id);
    throw error;
  }
}

/** Nothing if another client has just made the table. */
export async function createUnlessTaken(
  services: WriteServices,
  database: string,
  name: string,
  create: () => Promise<Table>,
): Promise<Table | undefined> {
  if (await restoreWithdrawn(services, database, name)) return undefined;
  return create().catch(async (error) => {
    const isTaken = error instanceof TiflightError && error.mysqlCode === MysqlCode.TableExists;
    if (isTaken && (await new TableDdl(services).find(database, name))) return undefined;
    throw error;
  });
}

async function load(transaction: Transaction, request: IngestRequest, table: Table, isLast: boolean): Promise<Loaded> {
  await transaction.ownTables.authorize(table, request.authorize);
  // A load's rows come only once, so it cannot try without locks first.
  transaction.locksRows = true;
  return loadRows(transaction, request, table, isLast);
}

export async function loadRows(
  target: LoadTarget,
  request: IngestRequest,
  table: Table,
  isLast: boolean,
): Promise<Loaded> {
  const { binding, settings, signal } = request;
  if (settings.onDuplicate === 'merge' || settings.onDuplicate === 'update')
    return merge(target, request, table, isLast);
  const buffer = target.newBuffer(table, binding, settings.onDuplicate);
  try {
    await encodeRows(target, request, buffer);
    const { written, counts } = await target.apply(buffer, signal, isLast);
    return { rows: written, counts };
  } finally {
    await buffer.close();
  }
}

export async function encodeRows({ services }: LoadTarget, request: IngestRequest, buffer: WriteBuffer): Promise<void> {
  const { schema, binding, signal } = request;
  const { table } = buffer;
  const newRows = new NewRows(services, table, binding, matchColumns(table, schema));
  // What would fail in every row fails before the upload.
  newRows.defaults.fillOmitted();
  buffer.rowsBefore = request.chunk?.rowsBefore ?? 0;
  await forEachBatch(request, table, newRows, (rows) => newRows.insert(buffer, rows, signal));
  await newRows.finish(signal);
}
