import { equalBytes, toHex } from '../../codec/bytes.js';
import { prefixRange, tablePrefix } from '../../codec/table-keys.js';
import { TiflightError } from '../../model/errors.js';
import { holdsKey } from '../key-ranges.js';
import { millisecondsOf } from '../mvcc/stamp.js';
import type { SchemaEdit } from './schema-edit.js';

export class OpenWriteError extends TiflightError {
  constructor(table: string) {
    super('conflict', `Table '${table}' is being written to, so its index was not added. Try again after that write`);
  }
}

/**
 * Refuses to backfill an index while a write holds locks on the table: that write may have passed its schema check, and
 * could commit rows without the index. Any other write is either decided, so that the backfill sees it, or will check
 * the schema later.
 */
export function checkNoOpenWrite(edit: SchemaEdit, table: string, physicalIds: readonly number[]): void {
  const ranges = physicalIds.map((id) => prefixRange(tablePrefix(id)));
  const locks = edit.data.locks();
  const inTable = locks.filter(({ key }) => ranges.some((range) => holdsKey(range, key)));
  const primaryKeys = new Set(inTable.map(({ primaryLock }) => toHex(primaryLock)));
  const undecided = locks.filter(({ key, primaryLock }) => equalBytes(key, primaryLock) && primaryKeys.has(toHex(key)));
  for (const { key, lockVersion, lockTtl } of undecided) {
    const expiresAt = millisecondsOf(BigInt(lockVersion.toString())) + BigInt(lockTtl.toString());
    if (expiresAt >= millisecondsOf(edit.timestamp)) throw new OpenWriteError(table);
    // Its writer is gone. Writing the primary key over again rolls the transaction back.
    edit.writeRows([{ key, value: edit.data.get(key) }]);
  }
}
