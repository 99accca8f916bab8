import type { Schema } from '../catalog/catalog.js';
import { foldName } from '../model/names.js';
import type { Database, Table } from '../model/table.js';
import { storedForm } from './stored-form.js';

/** Keyed by the array of databases, which all `Schema`s of one version share. */
const childrenByVersion = new WeakMap<readonly Database[], readonly Table[]>();

/** Another table with a foreign key to this one. Only the child records the key, and it may be in any database. */
export async function childOf(schema: Schema, table: Table): Promise<Table | undefined> {
  const children = childrenByVersion.get(schema.databases) ?? (await tablesWithForeignKeys(schema));
  childrenByVersion.set(schema.databases, children);
  return children.find((other) => other.id !== table.id && refersTo(other, table));
}

async function tablesWithForeignKeys(schema: Schema): Promise<Table[]> {
  const found: Table[] = [];
  for (const database of schema.databases) {
    // Most definitions name no parent, and are not worth parsing.
    found.push(...(await schema.tables(database)).filter(({ storedJson }) => storedJson.includes('"ref_table"')));
  }
  return found;
}

function refersTo(child: Table, parent: Table): boolean {
  return (storedForm(child).fk_info ?? []).some(
    (key) =>
      foldName(key.ref_table.O) === foldName(parent.name) &&
      foldName(key.ref_schema?.O || child.database.name) === foldName(parent.database.name),
  );
}
