import type { Expression } from '../ast/expression.js';
import type {
  OtherStatement,
  ShowCatalogs,
  ShowColumns,
  ShowCreateTable,
  ShowDatabases,
  ShowTables,
} from '../ast/statement.js';
import { parseWhere } from './clauses.js';
import type { Cursor } from './cursor.js';
import { parseSimple } from './expression.js';
import { parseDatabaseName, parseTableName } from './names.js';
import { parseOther } from './other.js';
import { wordSet } from './words.js';

const MODELLED = wordSet('CATALOGS DATABASES SCHEMAS TABLES COLUMNS FIELDS');

export function parseShow(
  cursor: Cursor,
): ShowCatalogs | ShowDatabases | ShowTables | ShowColumns | ShowCreateTable | OtherStatement {
  const first = cursor.start;
  if (cursor.accept('SHOW', 'CREATE', 'TABLE'))
    return cursor.node(first, { kind: 'show-create-table', table: parseTableName(cursor) });
  const subject = cursor.peek(cursor.at('SHOW', 'FULL') ? 2 : 1);
  if (subject.kind === 'word' && !MODELLED.has(subject.key)) return parseOther(cursor);
  const { start } = cursor.next();
  if (cursor.accept('CATALOGS')) return cursor.node(start, { kind: 'show-catalogs', ...parseFilter(cursor) });
  if (cursor.acceptAny('DATABASES', 'SCHEMAS'))
    return cursor.node(start, { kind: 'show-databases', ...parseFilter(cursor) });
  const full = cursor.accept('FULL');
  if (cursor.expectAny('TABLES', 'COLUMNS', 'FIELDS') === 'tables') {
    return cursor.node(start, { kind: 'show-tables', full, ...acceptDatabase(cursor), ...parseFilter(cursor) });
  }
  cursor.expectAny('FROM', 'IN');
  const table = { ...parseTableName(cursor), ...acceptDatabase(cursor) };
  return cursor.node(start, { kind: 'show-columns', full, table, ...parseFilter(cursor) });
}

function acceptDatabase(cursor: Cursor): { catalog?: string; database: string } | undefined {
  return cursor.acceptAny('FROM', 'IN') && parseDatabaseName(cursor);
}

function parseFilter(cursor: Cursor): { like?: Expression; where?: Expression } {
  return cursor.accept('LIKE') ? { like: parseSimple(cursor) } : { where: parseWhere(cursor) };
}
