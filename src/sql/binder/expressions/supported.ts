import { foldName, isMemorySchema } from '../../../model/names.js';
import type { Select, TableReference } from '../../ast/query.js';
import { unsupported } from '../../errors.js';

export function refuseUnsupportedClauses({ calcFoundRows, lock }: Select): void {
  if (calcFoundRows) throw unsupported('SQL_CALC_FOUND_ROWS');
  if (lock) throw unsupported(`FOR ${lock.mode.toUpperCase()}`);
}

/** Before the table is looked up. */
export function refuseUnsupportedTable(
  { asOf, sampled }: TableReference,
  database: string,
  isHistorical = false,
): void {
  if (asOf && !isHistorical) throw unsupported('AS OF TIMESTAMP');
  if (sampled) throw unsupported('TABLESAMPLE');
  if (isMemorySchema(database)) {
    throw unsupported(`a query on the system schema ${foldName(database)}`);
  }
}
