import { columnType, TypeCode } from '../../model/column-type.js';
import { foldName } from '../../model/names.js';
import type { Table } from '../../model/table.js';
import type { ConstantPlan } from '../../planner/plan.js';
import type {
  ShowCatalogs,
  ShowColumns,
  ShowCreateTable,
  ShowDatabases,
  ShowTables,
  StatementBody,
} from '../../sql/ast/statement.js';
import { bindExpression } from '../../sql/binder/expressions/expression.js';
import { constant } from '../../sql/bound/expr.js';
import { unsupported } from '../../sql/errors.js';
import type { Binding } from '../../sql/functions/definition.js';
import { compileExpr } from '../../sql/functions/evaluate.js';
import type { Place } from '../names/client-names.js';
import type { Listing } from '../names/listing.js';
import { constantPlan, TEXT } from './constant-plan.js';
import { COLUMN_FACTS, columnFacts, FULL_COLUMN_FACTS } from './show-columns.js';

export type Show = ShowCatalogs | ShowDatabases | ShowTables | ShowColumns | ShowCreateTable;

export const isShow = (statement: StatementBody): statement is Show => statement.kind.startsWith('show-');

export interface ShowContext {
  listing: Listing;
  binding: Binding;
  /** Completes a name with the connection's current catalog and database. */
  placeOf(written: Partial<Place>): Place;
  temporary(place: Place, name: string): Table | undefined;
  definitionOf(table: Table): Promise<string>;
}

/** Each row begins with the name that LIKE looks at. */
interface Shown {
  titles: readonly string[];
  rows: (string | null)[][];
}

const TABLE_TYPES = { table: 'BASE TABLE', temporary: 'BASE TABLE', view: 'VIEW', sequence: 'SEQUENCE' };
const BACKSLASH = constant(0x5cn, columnType(TypeCode.BigInt));

export async function show(statement: Show, context: ShowContext): Promise<ConstantPlan> {
  if (statement.where) throw unsupported('SHOW with WHERE');
  const pattern = patternOf(statement, context.binding);
  const { titles, rows } = await listed(statement, context, pattern ? ` (${pattern})` : '');
  // To TiDB an empty pattern is none.
  const wanted = rows.filter(([name]) => !pattern || isLike(name ?? '', pattern, context.binding));
  const values = wanted.map((row) => row.map((text) => (text === null ? null : Buffer.from(text))));
  const columns = titles.map((name) => ({ name, type: TEXT }));
  return constantPlan(columns, values);
}

async function listed(
  statement: Show,
  { listing, placeOf, binding, temporary, definitionOf }: ShowContext,
  suffix: string,
): Promise<Shown> {
  const names = (title: string, all: string[]) => ({ titles: [title + suffix], rows: all.map((name) => [name]) });
  if (statement.kind === 'show-catalogs') return names('Catalog', listing.catalogs());
  if (statement.kind === 'show-databases') return names('Database', await listing.databases(placeOf({}).catalog));
  if (statement.kind === 'show-tables') {
    const { catalog, database } = placeOf(statement);
    const tables = await listing.tables(catalog, database);
    const width = statement.full ? 2 : 1;
    const rows = tables.map(({ name, kind }) => [name, TABLE_TYPES[kind]].slice(0, width));
    return { titles: [`Tables_in_${database}${suffix}`, 'Table_type'].slice(0, width), rows };
  }
  if (statement.kind === 'show-create-table') {
    const { catalog, database } = placeOf(statement.table);
    const found = await listing.table(catalog, database, statement.table.name);
    return { titles: ['Table', 'Create Table'], rows: [[found.name, await definitionOf(found)]] };
  }
  const { table, column, full } = statement;
  const { catalog, database } = placeOf(table);
  const titles = full ? FULL_COLUMN_FACTS : COLUMN_FACTS;
  const facts = columnFacts(
    temporary({ catalog, database }, table.name) ?? (await listing.table(catalog, database, table.name)),
    binding.timeZone,
  );
  const wanted = facts.filter(({ Field }) => column === undefined || foldName(Field) === foldName(column));
  return { titles, rows: wanted.map((row) => titles.map((title) => row[title])) };
}

function patternOf({ like }: Show, binding: Binding): string | undefined {
  if (!like) return undefined;
  const refuse = (): never => {
    throw unsupported('SHOW with a LIKE pattern that is not a string');
  };
  const bound = like.kind === 'parameter' ? refuse() : bindExpression(like, { binding, column: refuse });
  return bound.kind === 'constant' && bound.value instanceof Uint8Array
    ? Buffer.from(bound.value).toString()
    : refuse();
}

function isLike(name: string, pattern: string, binding: Binding): boolean {
  const texts = [name, pattern].map((text) => constant(Buffer.from(foldName(text)), TEXT));
  return compileExpr(binding.call('like', [...texts, BACKSLASH]), [])([]) === 1n;
}
