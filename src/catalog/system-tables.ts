import { decodeRecord } from '../codec/row/decode-record.js';
import { recordRange } from '../codec/table-keys.js';
import { foldName } from '../model/names.js';
import { textOf } from './definitions.js';
import type { Schema } from './schema.js';

/** Every write reads TiDB's global variables, and this takes them in one call. */
const PAGE_ROWS = 2048;

/** Some text columns of a table of `mysql`, by their lower-case names. No rows where the cluster lacks the table. */
export async function readSystemRows(schema: Schema, name: string, columns: readonly string[]) {
  const rows: (string | undefined)[][] = [];
  const table = await schema.findSystemTable(name);
  if (!table) return rows;
  const positions = columns.map((wanted) => table.columns.findIndex((column) => foldName(column.name) === wanted));
  const { snapshot, signal } = schema.reader;
  for await (const pairs of snapshot.scan(recordRange(table.id), signal, PAGE_ROWS)) {
    for (const pair of pairs) {
      const { values } = decodeRecord(table, pair);
      rows.push(
        positions.map((at) => values[at]).map((value) => (value instanceof Uint8Array ? textOf(value) : undefined)),
      );
    }
  }
  return rows;
}

/** One of the two tables of `mysql` that map names to values. */
export async function readNamedValues(schema: Schema, name: 'tidb' | 'global_variables'): Promise<Map<string, string>> {
  const rows = await readSystemRows(schema, name, ['variable_name', 'variable_value']);
  return new Map(
    rows.flatMap(([variable, value]) => (variable && value !== undefined ? [[foldName(variable), value]] : [])),
  );
}
