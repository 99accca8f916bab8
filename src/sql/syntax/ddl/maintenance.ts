/** The short DDL statements: DROP, RENAME, TRUNCATE, SPLIT and ANALYZE. */
import type { AnalyzeTable, DdlStatement, DropIndex, RenameTable, SplitTable, TruncateTable } from '../../ast/ddl.js';
import type { OtherStatement } from '../../ast/statement.js';
import type { Cursor } from '../cursor.js';
import { parseRowValues } from '../dml.js';
import { acceptIfExists, parsePartitionNames, parseTableName } from '../names.js';
import { parseOther } from '../other.js';
import { wordSet } from '../words.js';

const OTHER_OBJECTS = wordSet(`
  BINDING HYPO INSTANCE PLACEMENT PREPARE PROCEDURE RANGE RESOURCE ROLE SESSION STATISTICS STATS USER
`);
const ANALYZE_CLAUSES = wordSet('ALL COLUMNS DROP INDEX PARTITION PREDICATE UPDATE WITH');

/** Whether the verb at the cursor is followed by a kind of object that is not modelled. */
export function atOtherObject(cursor: Cursor): boolean {
  return OTHER_OBJECTS.has(cursor.peek(cursor.peek(1).key === 'GLOBAL' ? 2 : 1).key);
}

export function acceptTemporary(cursor: Cursor): 'local' | 'global' | undefined {
  if (cursor.accept('TEMPORARY')) return 'local';
  return cursor.accept('GLOBAL', 'TEMPORARY') ? 'global' : undefined;
}

export function skipLockAndAlgorithm(cursor: Cursor): void {
  while (cursor.acceptAny('LOCK', 'ALGORITHM')) {
    cursor.accept('=');
    if (!cursor.accept('DEFAULT')) cursor.name();
  }
}

export function parseDrop(cursor: Cursor): DdlStatement | OtherStatement {
  if (atOtherObject(cursor)) return parseOther(cursor);
  const { start } = cursor.next();
  const temporary = acceptTemporary(cursor);
  const object = temporary
    ? cursor.expectAny('TABLE', 'TABLES')
    : cursor.expectAny('TABLE', 'TABLES', 'VIEW', 'SEQUENCE', 'INDEX', 'DATABASE', 'SCHEMA');
  const ifExists = acceptIfExists(cursor);
  if (object === 'index') return parseDropIndex(cursor, start, ifExists);
  if (object === 'database' || object === 'schema') {
    return cursor.node(start, { kind: 'drop-database', ifExists, name: cursor.name('a database name') });
  }
  const tables = cursor.list(parseTableName);
  cursor.acceptAny('RESTRICT', 'CASCADE');
  const kind = object === 'tables' ? 'drop-table' : (`drop-${object}` as const);
  return cursor.node(start, { kind, tables, ifExists, temporary });
}

function parseDropIndex(cursor: Cursor, start: number, ifExists: boolean): DropIndex {
  const name = cursor.name('an index name');
  cursor.expect('ON');
  const table = parseTableName(cursor);
  skipLockAndAlgorithm(cursor);
  return cursor.node(start, { kind: 'drop-index', name, table, ifExists });
}

export function parseRename(cursor: Cursor): RenameTable | OtherStatement {
  if (atOtherObject(cursor)) return parseOther(cursor);
  const { start } = cursor;
  cursor.expect('RENAME', 'TABLE');
  const renames = cursor.list(() => {
    const from = parseTableName(cursor);
    cursor.expect('TO');
    return { from, to: parseTableName(cursor) };
  });
  return cursor.node(start, { kind: 'rename-table', renames });
}

export function parseTruncate(cursor: Cursor): TruncateTable {
  const { start } = cursor.next();
  cursor.accept('TABLE');
  return cursor.node(start, { kind: 'truncate-table', table: parseTableName(cursor) });
}

export function parseSplit(cursor: Cursor): SplitTable {
  const { start } = cursor.next();
  cursor.accept('REGION', 'FOR');
  cursor.accept('PARTITION');
  cursor.expect('TABLE');
  return cursor.node(start, {
    kind: 'split-table',
    table: parseTableName(cursor),
    partitions: parsePartitionNames(cursor),
    index: cursor.accept('INDEX') ? cursor.name('an index name') : undefined,
    points: parseSplitPoints(cursor),
  });
}

function parseSplitPoints(cursor: Cursor): SplitTable['points'] {
  if (cursor.expectAny('BETWEEN', 'BY') === 'by') return { kind: 'by', rows: cursor.list(parseRowValues) };
  const lower = parseRowValues(cursor);
  cursor.expect('AND');
  const upper = parseRowValues(cursor);
  cursor.expect('REGIONS');
  return { kind: 'between', lower, upper, regions: cursor.integer() };
}

export function parseAnalyze(cursor: Cursor): AnalyzeTable {
  const { start } = cursor.next();
  cursor.acceptAny('NO_WRITE_TO_BINLOG', 'LOCAL');
  cursor.accept('INCREMENTAL');
  cursor.expect('TABLE');
  const tables = cursor.list(parseTableName);
  if (ANALYZE_CLAUSES.has(cursor.key)) cursor.skipToEnd();
  return cursor.node(start, { kind: 'analyze-table', tables });
}
