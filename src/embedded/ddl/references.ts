import type { StoredForeignKey } from '../../catalog/stored-schema.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { mysqlError } from '../../tidb/mysql-errors.js';
import { checkParent } from './definition/constraints.js';
import type { PlacedTable, SchemaEdit } from './schema-edit.js';
import { isBaseTable } from './scope.js';

// A foreign key is recorded on the child alone, and names its parent.

export interface Reference {
  child: PlacedTable;
  key: StoredForeignKey;
}

export function referencesTo(edit: SchemaEdit, parent: PlacedTable): Reference[] {
  return edit
    .allTables()
    .flatMap((child) =>
      (child.info.fk_info ?? [])
        .filter((key) => key.ref_table.L === parent.info.name.L && key.ref_schema?.L === parent.database.db_name.L)
        .map((key) => ({ child, key })),
    );
}

/** A reference to one of the tables from a table that is not among them. */
export function outsideReference(edit: SchemaEdit, tables: readonly PlacedTable[]): Reference | undefined {
  return tables.flatMap((table) => referencesTo(edit, table)).find(({ child }) => !tables.includes(child));
}

export function checkNotReferenced(edit: SchemaEdit, doomed: readonly PlacedTable[]): void {
  const reference = outsideReference(edit, doomed);
  if (!reference) return;
  const { child, key } = reference;
  throw mysqlError(
    MysqlCode.ForeignKeyCannotDropParent,
    `Cannot drop table '${key.ref_table.O}' referenced by a foreign key constraint '${key.fk_name.O}' on table '${child.info.name.O}'.`,
  );
}

export function checkParents(edit: SchemaEdit, { database, info }: PlacedTable): void {
  for (const key of info.fk_info ?? []) {
    const parent = edit.findTable((key.ref_schema ?? database.db_name).L, key.ref_table.L);
    if (!parent || !isBaseTable(parent)) {
      throw mysqlError(
        MysqlCode.ForeignKeyCannotOpenParent,
        `Failed to open the referenced table '${key.ref_table.O}'`,
      );
    }
    checkParent(info, key, parent.info);
  }
}
