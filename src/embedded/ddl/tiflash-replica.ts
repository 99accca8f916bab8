import { MysqlCode } from '../../model/mysql-codes.js';
import type { AlterAction } from '../../sql/ast/ddl.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { Action, affected, type PlacedTable } from './schema-edit.js';
import type { Scope } from './scope.js';

/** The count of a `SET TIFLASH REPLICA`, if that is the action. */
export function replicaCountOf(action: AlterAction | undefined): number | undefined {
  const count = action?.kind === 'other' && /^SET\s+TIFLASH\s+REPLICA\s+(\d+)$/i.exec(action.text)?.[1];
  return count ? Number(count) : undefined;
}

/** The replica is available at once, since TiFlash stores read the same file. */
export function setReplicas({ edit, tiflashStores = 0 }: Scope, table: PlacedTable, count: number): void {
  if (count > tiflashStores) {
    throw mysqlError(
      MysqlCode.Unknown,
      `The TiFlash replica count ${count} is above the ${tiflashStores} TiFlash stores of the cluster`,
    );
  }
  table.info.tiflash_replica = count === 0 ? null : { Count: count, Available: true, AvailablePartitionIDs: null };
  edit.saveTable(table);
  edit.publish(Action.SetTiflashReplica, affected(table));
}
