import { isDeepStrictEqual } from 'node:util';
import { textOf } from '../../catalog/definitions.js';
import { PUBLIC, type StoredDatabase } from '../../catalog/stored-schema.js';
import { equalBytes } from '../../codec/bytes.js';
import { databaseKey, tableKey } from '../../codec/meta-keys.js';
import type { Snapshot } from '../../kv/cluster.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import { fullName } from '../eligibility.js';

/** These have no bearing on a table's keys and values. A change in any other field, known or not, might. */
const HARMLESS_FIELDS = new Set([
  'update_timestamp',
  'revision',
  'comment',
  'tiflash_replica',
  'stats_options',
  'policy_ref_info',
  'affinity',
  'auto_inc_id',
  'auto_rand_id',
]);

function essenceOf(storedJson: string): object {
  return Object.fromEntries(Object.entries(JSON.parse(storedJson)).filter(([field]) => !HARMLESS_FIELDS.has(field)));
}

export const isSameDefinition = (storedJson: string, table: Table): boolean =>
  isDeepStrictEqual(essenceOf(storedJson), essenceOf(table.storedJson));

/**
 * Throws unless the table is, at the snapshot, what the rows were encoded for. It reads by id, and uses no cache. At
 * the commit timestamp this is enough: any DDL that it misses comes later, and so meets the rows or their locks.
 */
export async function checkSchemaUnchanged(snapshot: Snapshot, table: Table, signal: AbortSignal): Promise<void> {
  const keys = [databaseKey(table.database.id), tableKey(table.database.id, table.id)];
  const pairs = await snapshot.batchGet(keys, signal);
  const stored = keys.map((key) => pairs.find((pair) => equalBytes(pair.key, key))?.value);
  const [databaseJson, tableJson] = stored.map((value) => value && textOf(value));
  const database: StoredDatabase | undefined = databaseJson && JSON.parse(databaseJson);
  if (database?.state === PUBLIC && tableJson && isSameDefinition(tableJson, table)) return;
  throw new TiflightError(
    'conflict',
    `Table '${fullName(table)}' was altered, truncated, renamed or dropped during the write. Nothing was written; try again.`,
    { mysqlCode: MysqlCode.InfoSchemaChanged },
  );
}
