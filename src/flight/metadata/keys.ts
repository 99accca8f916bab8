import { Int32, Uint8 } from 'apache-arrow';
import { flightsql } from '#proto';
import { PUBLIC, type StoredForeignKey, type StoredTable } from '../../catalog/stored-schema.js';
import { CATALOG_NAME, foldName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import type { Listing } from '../../session/names/listing.js';
import { decode } from '../transport/messages.js';
import { type Answer, answerOf, optional, type Row, required } from './answer.js';
import { anyName, type FoundTable, named, type Search, tablesIn, unlessFaulty } from './search.js';

type DefinedTable = FoundTable & { definition: Table };

interface Reference {
  parent: DefinedTable;
  child: DefinedTable;
  key: StoredForeignKey;
}

/** Flight SQL's numbers, in the order of TiDB's: not stated, RESTRICT, CASCADE, SET NULL, NO ACTION, SET DEFAULT. */
const RULES = [3, 1, 0, 2, 3, 4];
const EVERY_TABLE: Search = { catalog: anyName, database: anyName, table: anyName };

const columnFields = (prefix: string) => [
  optional(`${prefix}catalog_name`),
  optional(`${prefix}db_schema_name`),
  required(`${prefix}table_name`),
  required(`${prefix}column_name`),
];
const KEY_SEQUENCE = required('key_sequence', new Int32());
const PRIMARY_KEY_FIELDS = [...columnFields(''), KEY_SEQUENCE, optional('key_name')];
const FOREIGN_KEY_FIELDS = [
  ...columnFields('pk_'),
  ...columnFields('fk_'),
  KEY_SEQUENCE,
  optional('fk_key_name'),
  optional('pk_key_name'),
  required('update_rule', new Uint8()),
  required('delete_rule', new Uint8()),
];

export function primaryKeys(body: Uint8Array): Answer {
  const search = namedTable(body);
  return answerOf(PRIMARY_KEY_FIELDS, async function* ({ session, context }) {
    for await (const table of definedTables(await session.listing(context.signal), search)) {
      const columns = uniqueKeys(table.definition).find(({ name }) => name === 'PRIMARY')?.columns ?? [];
      yield* columns.map((column, at) => [...pathOf(table), column, at + 1, 'PRIMARY']);
    }
  });
}

export const importedKeys = (body: Uint8Array): Answer => foreignKeys(EVERY_TABLE, namedTable(body), 'parent');

export const exportedKeys = (body: Uint8Array): Answer => foreignKeys(namedTable(body), EVERY_TABLE, 'child');

export function crossReference(body: Uint8Array): Answer {
  const request = decode(flightsql.CommandGetCrossReference, body);
  const parents = searchOf(request.pkCatalog, request.pkDbSchema, request.pkTable);
  return foreignKeys(parents, searchOf(request.fkCatalog, request.fkDbSchema, request.fkTable), 'parent');
}

function namedTable(body: Uint8Array): Search {
  const { catalog, dbSchema, table } = decode(flightsql.CommandGetPrimaryKeys, body);
  return searchOf(catalog, dbSchema, table);
}

function searchOf(...names: (string | null | undefined)[]): Search {
  const [catalog, database, table] = names.map(named);
  return { catalog, database, table };
}

function foreignKeys(parents: Search, children: Search, sortedBy: 'parent' | 'child'): Answer {
  return answerOf(FOREIGN_KEY_FIELDS, async function* ({ session, context }) {
    const references = await referencesBetween(await session.listing(context.signal), parents, children);
    const order = (it: Reference) => Buffer.from([...pathOf(it[sortedBy]), it.key.fk_name.O].join('\0'));
    yield* references.sort((a, b) => Buffer.compare(order(a), order(b))).flatMap(rowsOf);
  });
}

/** Both ends come from the listing, so a key never reveals a table that the user may not see. */
async function referencesBetween(listing: Listing, parents: Search, children: Search): Promise<Reference[]> {
  const references: Reference[] = [];
  for await (const child of definedTables(listing, children)) {
    const { fk_info: keys }: StoredTable = JSON.parse(child.definition.storedJson);
    const ownDatabase = child.definition.database.name;
    const prefix = child.database.slice(0, -ownDatabase.length);
    for (const key of keys ?? []) {
      const database = prefix + (key.ref_schema?.O || ownDatabase);
      const isWanted = parents.catalog(CATALOG_NAME) && parents.database(database) && parents.table(key.ref_table.O);
      if (key.state !== PUBLIC || !isWanted) continue;
      for await (const parent of definedTables(listing, searchOf(CATALOG_NAME, database, key.ref_table.O))) {
        references.push({ parent, child, key });
      }
    }
  }
  return references;
}

function rowsOf({ parent, child, key }: Reference): Row[] {
  const isReferenced = (columns: string[]) =>
    columns.length === key.ref_cols.length && columns.every((name, at) => foldName(name) === key.ref_cols[at].L);
  const parentKey = uniqueKeys(parent.definition).find(({ columns }) => isReferenced(columns));
  return key.cols.map((column, at) => [
    ...columnPath(parent, key.ref_cols[at].O),
    ...columnPath(child, column.O),
    at + 1,
    key.fk_name.O,
    parentKey?.name ?? null,
    RULES[key.on_update],
    RULES[key.on_delete],
  ]);
}

/** The matching tables with their definitions. File catalogs are skipped, since files have no keys. */
async function* definedTables(listing: Listing, search: Search): AsyncGenerator<DefinedTable> {
  const catalog = (name: string) => name === CATALOG_NAME && search.catalog(name);
  for await (const found of tablesIn(listing, { ...search, catalog })) {
    const definition = await unlessFaulty(() => listing.table(found.catalog, found.database, found.name));
    if (definition) yield { ...found, definition };
  }
}

function uniqueKeys({ handle, indexes }: Table): { name: string; columns: string[] }[] {
  const keys = indexes
    .filter(({ isPublic, isUnique, isPrimary }) => isPublic && (isUnique || isPrimary))
    .map(({ name, parts }) => ({ name, columns: parts.map(({ column }) => column.name) }));
  return handle.kind === 'integer' ? [{ name: 'PRIMARY', columns: [handle.column.name] }, ...keys] : keys;
}

const pathOf = ({ catalog, database, name }: FoundTable): string[] => [catalog, database, name];

/** A key keeps the letter case that it was written in, and not the column's. */
function columnPath(table: DefinedTable, written: string): string[] {
  const column = table.definition.columns.find(({ name }) => foldName(name) === foldName(written));
  return [...pathOf(table), column?.name ?? written];
}
