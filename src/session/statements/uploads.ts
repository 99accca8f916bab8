import { databaseFor, privilegeOn, tableFor } from '../../auth/privileges/lookup.js';
import { LOAD_ACTIONS } from '../../auth/privileges/writes.js';
import { TiflightError } from '../../model/errors.js';
import { foldName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import type { TableAction } from '../../tidb/probes.js';
import { fullName, refuseSystemDatabase } from '../../write/eligibility.js';
import { cannotImport } from '../../write/import/refusals.js';
import { refuseReadOnly } from '../../write/read-only.js';
import type { OnDuplicate } from '../../write/transaction/write-buffer.js';
import { encodeUpload } from '../../write/uploads/encode.js';
import { type JobOutcome, runJob } from '../../write/uploads/job.js';
import type { ShareSource } from '../../write/uploads/share.js';
import type { UploadSource, UploadStore } from '../../write/uploads/store.js';
import { chooseRoute } from '../routing/choose-route.js';
import type { Session, Upload } from '../session.js';
import type { StatementContext } from '../statement-context.js';

// The calls of a job with many writers (write/uploads/). They are outside the connection's own transaction.

export interface CommitRequest {
  job: string;
  uploads: string[];
  database: string | undefined;
  table: string;
  overwrite: boolean;
}

export const ownerOf = ({ services }: Session): string => services.user?.name ?? '';

export async function receiveUpload(
  session: Session,
  store: UploadStore,
  upload: Upload & { deduplicates: boolean },
  context: StatementContext,
): Promise<{ upload: string; rows: number }> {
  const { onDuplicate } = context.settings;
  if (onDuplicate === 'merge' || onDuplicate === 'update')
    throw new TiflightError('invalid', "An upload's on_duplicate is fail, replace or ignore");
  if (upload.isTemporary)
    throw new TiflightError('invalid', 'An upload cannot be for a temporary table. Load it over its own connection');
  if (upload.ifPresent !== 'append') {
    throw new TiflightError('invalid', 'An upload appends to a table that exists. To empty it, commit with overwrite');
  }
  if (context.settings.loadMethod === 'import') throw cannotImport(upload.table, 'an upload appends to it');
  store.refuseFull();
  const { services } = session;
  const target = await session.loadTarget(upload, context);
  const given = upload.schema.fields.map(({ name }) => foldName(name));
  const table = await directTable(session, target.database, upload.table, LOAD_ACTIONS[onDuplicate], context, given);
  const buffer = await encodeUpload(services, table, { ...upload, ...context, ...target }, upload.deduplicates);
  return { upload: store.add(ownerOf(session), buffer), rows: buffer.rowCount };
}

export async function commitJob(
  session: Session,
  source: UploadSource & ShareSource,
  { job, uploads, table: name, overwrite, ...place }: CommitRequest,
  context: StatementContext,
): Promise<JobOutcome> {
  const { services } = session;
  const owner = ownerOf(session);
  const { database, binding } = await session.loadTarget(place, context);
  const prepare = async () => {
    const actions = LOAD_ACTIONS[overwrite ? 'replace' : 'fail'];
    const table = await directTable(session, database, name, actions, context);
    const authorize = async (onDuplicate: OnDuplicate) => {
      for (const action of LOAD_ACTIONS[onDuplicate]) await services.user?.require(privilegeOn(action, table));
    };
    const refs = uploads.map((id) => ({ id, owner }));
    return { ...context, table, uploads: refs, source, overwrites: overwrite, binding, authorize };
  };
  const request = [foldName(database), foldName(name), overwrite, uploads];
  return runJob(services, { owner, name: job, request, prepare, signal: context.signal });
}

/**
 * Finds the job's table, and checks that the user may write it directly. `given` are the data's folded column names.
 */
async function directTable(
  { state, services, temporary }: Session,
  database: string,
  name: string,
  actions: readonly TableAction[],
  context: StatementContext,
  given?: readonly string[],
): Promise<Table> {
  const { user, signal } = context;
  refuseSystemDatabase(database);
  await temporary.refuseHidden({ database, name }, context);
  const schema = await services.catalog.latest(signal);
  await refuseReadOnly(services, schema);
  const stored = await databaseFor(user, schema, database);
  const table = await tableFor(user, schema, { database: stored.name, name, actions }, schema.table(stored, name));
  const defaulted = given ? table.columns.filter((column) => !given.includes(foldName(column.name))) : [];
  const write = actions.includes('delete') ? 'replace' : 'insert';
  const choice = await chooseRoute({ kind: 'upload', schema, table, write, defaulted }, state, context);
  if (choice.route === 'direct') return table;
  const problem = `Writing '${fullName(table)}' needs TiDB, as ${choice.reason}, and TiDB cannot join many writers in one transaction`;
  throw new TiflightError('unsupported', problem, { remedy: 'Load it over one connection instead' });
}
