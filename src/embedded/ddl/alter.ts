import { MysqlCode } from '../../model/mysql-codes.js';
import { physicalIds } from '../../model/table.js';
import type { AlterAction } from '../../sql/ast/ddl.js';
import type { TableName } from '../../sql/ast/node.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { indexEntries } from './backfill.js';
import { alterDefinition } from './definition/alter-table.js';
import { addForeignKey, hasKeyOn } from './definition/constraints.js';
import { findColumn, indexesOf, printTableInfo } from './definition/table-info.js';
import { checkNoOpenWrite } from './open-writes.js';
import { isRebase, rebase } from './rebase.js';
import { checkParents, referencesTo } from './references.js';
import { Action, affected, modelOf, type PlacedTable, type SchemaEdit } from './schema-edit.js';
import { type Scope, tableToChange } from './scope.js';
import { hasNewCollations } from './system-tables.js';
import { renameTables } from './tables.js';
import { replicaCountOf, setReplicas } from './tiflash-replica.js';

const ACTION_NUMBERS: Partial<Record<AlterAction['kind'], number>> = {
  'add-column': Action.AddColumn,
  'drop-column': Action.DropColumn,
  'add-constraint': Action.AddIndex,
  'drop-index': Action.DropIndex,
};

export function alterTable(scope: Scope, name: TableName, actions: readonly AlterAction[]): void {
  const { edit } = scope;
  const only = actions.length === 1 ? actions[0] : undefined;
  if (only?.kind === 'rename-table') {
    renameTables(scope, [{ from: name, to: only.to }]);
    return;
  }
  const table = tableToChange(scope, name);
  if (only?.kind === 'options' && isRebase(only.options)) {
    rebase(edit, table, only.options[0]);
    return;
  }
  const replicas = replicaCountOf(only);
  if (replicas !== undefined) {
    setReplicas(scope, table, replicas);
    return;
  }
  const { info } = table;
  const before = printTableInfo(info);
  const lastOldIndexId = info.max_idx_id;
  for (const action of actions) {
    if (action.kind === 'add-constraint' && action.constraint.kind === 'foreign-key') {
      // The rows are not checked, as in TiDB with foreign_key_checks off.
      addForeignKey(info, action.constraint, table.database.db_name.O);
      checkParents(edit, table);
    } else alterDefinition(info, action, scope.clock);
  }
  if (printTableInfo(info) === before) return;
  checkForeignKeysHold(edit, table);
  edit.reviseTable(table);
  if (indexesOf(info).some(({ id }) => id > lastOldIndexId)) fillIndexes(edit, table, lastOldIndexId);
  edit.publish((only && ACTION_NUMBERS[only.kind]) ?? Action.SeveralChanges, affected(table));
}

function checkForeignKeysHold(edit: SchemaEdit, table: PlacedTable): void {
  const needed = [
    ...(table.info.fk_info ?? []).map((key) => ({ key, columns: key.cols })),
    ...referencesTo(edit, table).map(({ key }) => ({ key, columns: key.ref_cols })),
  ];
  for (const { key, columns } of needed) {
    const reason = `needed in a foreign key constraint '${key.fk_name.O}'`;
    const dropped = columns.find((column) => !findColumn(table.info, column.L));
    if (dropped) throw mysqlError(MysqlCode.FkColumnCannotDropChild, `Cannot drop column '${dropped.O}': ${reason}`);
    if (!hasKeyOn(table.info, columns))
      throw mysqlError(MysqlCode.DropIndexNeededInForeignKey, `Cannot drop index: ${reason}`);
  }
}

function fillIndexes(edit: SchemaEdit, placed: PlacedTable, lastOldIndexId: number): void {
  const table = modelOf(placed);
  checkNoOpenWrite(edit, table.name, physicalIds(table));
  const indexes = table.indexes.filter(({ id }) => id > lastOldIndexId);
  edit.writeRows(indexEntries(edit.data, table, indexes, hasNewCollations(edit)));
}
