import { Binary, Schema } from 'apache-arrow';
import { flightsql } from '#proto';
import type { StoredTable } from '../../catalog/stored-schema.js';
import { arrowSchema, prefixedSchema, withRemarks } from '../../codec/arrow-out/schema.js';
import { CATALOG_NAME, quoteName } from '../../model/names.js';
import type { ResultColumn } from '../../model/result-column.js';
import { visibleColumns } from '../../model/table.js';
import type { Listing } from '../../session/names/listing.js';
import { decode } from '../transport/messages.js';
import { type Answer, answerOf, type MetadataContext, optional, required } from './answer.js';
import { catalogsIn, databasesIn, type FoundTable, like, named, tablesIn, unlessFaulty } from './search.js';

/** JDBC's words, which are what tools filter by. */
const TABLE_TYPES = { sequence: 'SEQUENCE', table: 'TABLE', temporary: 'TABLE', view: 'VIEW' };

export const catalogs = (): Answer =>
  answerOf([required('catalog_name')], async function* ({ session, context }) {
    for (const name of catalogsIn(await session.listing(context.signal))) yield [name];
  });

export const tableTypes = (): Answer =>
  answerOf([required('table_type')], () => [...new Set(Object.values(TABLE_TYPES))].map((type) => [type]));

export function dbSchemas(body: Uint8Array): Answer {
  const request = decode(flightsql.CommandGetTables, body);
  return answerOf([optional('catalog_name'), required('db_schema_name')], async function* ({ session, context }) {
    const found = databasesIn(await session.listing(context.signal), searchOf(request));
    for await (const { catalog, database } of found) yield [catalog, database];
  });
}

export function tables(body: Uint8Array): Answer {
  const request = decode(flightsql.CommandGetTables, body);
  const fields = [optional('catalog_name'), optional('db_schema_name'), required('table_name'), required('table_type')];
  if (request.includeSchema) fields.push(required('table_schema', new Binary()));
  const types = request.tableTypes.map((type) => type.toUpperCase().replace('BASE TABLE', 'TABLE'));
  return answerOf(fields, async function* (metadata) {
    const listing = await metadata.session.listing(metadata.context.signal);
    for await (const table of tablesIn(listing, searchOf(request))) {
      const type = TABLE_TYPES[table.kind];
      if (types.length > 0 && !types.includes(type)) continue;
      const row = [table.catalog, table.database, table.name, type];
      yield request.includeSchema ? [...row, prefixedSchema(await tableSchema(table, listing, metadata))] : row;
    }
  });
}

const searchOf = (request: flightsql.CommandGetTables) => ({
  catalog: named(request.catalog),
  database: like(request.dbSchemaFilterPattern),
  table: like(request.tableNameFilterPattern),
});

/**
 * A table's Arrow schema. It is empty if the table cannot be described, as with a broken view or an unreadable file.
 */
export async function tableSchema(found: FoundTable, listing: Listing, metadata: MetadataContext): Promise<Schema> {
  const origin = { catalog: found.catalog, database: found.database, table: found.name };
  const schemaOf = (columns: ResultColumn[]) =>
    arrowSchema(metadata.format.columns(columns.map(({ name, type }) => ({ name, type, origin }))));
  const describe = async () => {
    if (found.kind === 'view') return schemaOf(await viewColumns(found, metadata));
    const table = await listing.table(found.catalog, found.database, found.name);
    const { cols }: Partial<StoredTable> = JSON.parse(table.storedJson);
    const comments = new Map(cols?.map(({ id, comment }) => [id, comment]));
    const columns = visibleColumns(table);
    const remarks = columns.map(({ id }) => comments.get(id));
    return withRemarks(schemaOf(columns), remarks);
  };
  return (await unlessFaulty(describe)) ?? new Schema([]);
}

/** A view stores only its columns' names. */
async function viewColumns({ catalog, database, name }: FoundTable, { session, context }: MetadataContext) {
  // TiDB, which may have to describe it, knows no catalogs.
  const path = session.place.catalog === CATALOG_NAME ? [database, name] : [catalog, database, name];
  const query = await session.parse(`SELECT * FROM ${path.map(quoteName).join('.')}`, context.signal);
  return (await session.describe(query, context)) ?? [];
}
