// Undoes the CREATE TABLE of a load that did not commit, without dropping a row that another client has committed.
//
// Others can write to the table from the moment it is made, and no statement drops a table only if it is empty. So it is
// first renamed out of reach. TiDB's writers hold that up until they have committed, and ours fail their schema check
// after it. What the table holds then is final: it is dropped if that is nothing, and otherwise gets its name back.
import { createHash } from 'node:crypto';
import { recordRange } from '../../codec/table-keys.js';
import { messageOf } from '../../model/errors.js';
import { foldName } from '../../model/names.js';
import { physicalIds, type Table } from '../../model/table.js';
import type { WriteServices } from '../services.js';
import { isSameDefinition } from './schema-check.js';
import { TableDdl } from './table-ddl.js';

/** The hidden name. It depends only on the table's name, so that any gateway can find it, and fits in 64 characters. */
function withdrawnName(name: string): string {
  const folded = foldName(name);
  const digest = createHash('sha256').update(folded).digest('hex').slice(0, 12);
  return `_tiflight_withdrawn_${[...folded].slice(0, 31).join('')}_${digest}`;
}

/** Never throws, since a failure here must not hide how the load itself ended. */
export async function withdraw(services: WriteServices, table: Table): Promise<void> {
  const ddl = new TableDdl(services);
  const [database, hidden] = [table.database.name, withdrawnName(table.name)];
  const warn = (name: string, message: string) => (error: unknown) =>
    services.log.warn({ database, table: name, error: messageOf(error) }, message);
  const hide = async () => {
    const current = await ddl.find(database, table.name);
    if (current?.id !== table.id || !isSameDefinition(current.storedJson, table)) return;
    if (await isEmpty(services, table)) await ddl.rename([{ database, from: table.name, to: hidden }], 'undo');
  };
  const settle = async () => {
    const found = await ddl.find(database, hidden);
    if (found?.id === table.id && (await isEmpty(services, found))) await ddl.discard(database, hidden, 'undo');
    await restoreWithdrawn(services, database, table.name);
  };
  await hide().catch(warn(table.name, 'a table that a load left behind could not be dropped; drop it by hand'));
  // Also after a failure, which may only be the loss of TiDB's answer.
  await settle().catch(warn(hidden, `a table that may hold committed rows could not get its name back: ${table.name}`));
}

/** Gives a withdrawn table its name back, so that no new table takes it. True if there was one. */
export async function restoreWithdrawn(services: WriteServices, database: string, name: string): Promise<boolean> {
  const ddl = new TableDdl(services);
  const hidden = withdrawnName(name);
  if (!(await ddl.find(database, hidden))) return false;
  await ddl.rename([{ database, from: hidden, to: name }], 'undo').catch(async (error) => {
    // Another gateway may have dropped or restored it meanwhile.
    if (await ddl.find(database, hidden)) throw error;
  });
  return true;
}

async function isEmpty({ cluster }: WriteServices, table: Table): Promise<boolean> {
  const snapshot = cluster.snapshot(await cluster.timestamp());
  for (const id of physicalIds(table)) {
    for await (const rows of snapshot.scan(recordRange(id))) if (rows.length > 0) return false;
  }
  return true;
}
