import type {
  CreateDatabase,
  CreateIndex,
  CreateTable,
  CreateTableLike,
  CreateView,
  DdlStatement,
} from '../../ast/ddl.js';
import type { OtherStatement } from '../../ast/statement.js';
import type { Cursor } from '../cursor.js';
import { acceptIfNotExists, parseNameOrString, parseNames, parseTableName } from '../names.js';
import { parseOther } from '../other.js';
import { atQuery, atSubquery, parseQuery } from '../query.js';
import { wordSet } from '../words.js';
import { parseColumnDefinition } from './column.js';
import { acceptUsing, atConstraint, parseConstraint, parseIndexBody } from './constraint.js';
import { acceptTemporary, atOtherObject, skipLockAndAlgorithm } from './maintenance.js';
import { acceptOption, parseTableOptions } from './options.js';
import { acceptPartitioning } from './partitioning.js';

const INDEX_STARTS = wordSet('INDEX UNIQUE SPATIAL FULLTEXT VECTOR');
const VIEW_STARTS = wordSet('VIEW OR ALGORITHM DEFINER SQL');
const TABLE_STARTS = wordSet('TABLE TEMPORARY GLOBAL');

export function parseCreate(cursor: Cursor): DdlStatement | OtherStatement {
  if (atOtherObject(cursor) || cursor.at('CREATE', 'OR', 'REPLACE', 'PLACEMENT')) return parseOther(cursor);
  const { start } = cursor.next();
  if (cursor.acceptAny('DATABASE', 'SCHEMA')) return parseDatabase(cursor, start);
  if (cursor.accept('SEQUENCE')) return parseSequence(cursor, start);
  if (INDEX_STARTS.has(cursor.key)) return parseIndex(cursor, start);
  if (VIEW_STARTS.has(cursor.key)) return parseView(cursor, start);
  if (TABLE_STARTS.has(cursor.key)) return parseTable(cursor, start);
  return cursor.fail('TABLE, DATABASE, INDEX, VIEW or another kind of object');
}

function parseDatabase(cursor: Cursor, start: number): CreateDatabase {
  return cursor.node(start, {
    kind: 'create-database',
    ifNotExists: acceptIfNotExists(cursor),
    name: cursor.name('a database name'),
    options: cursor.repeat(acceptOption),
  });
}

function parseTable(cursor: Cursor, start: number): CreateTable | CreateTableLike {
  const temporary = acceptTemporary(cursor);
  cursor.expect('TABLE');
  const head = { temporary, ifNotExists: acceptIfNotExists(cursor), table: parseTableName(cursor) };
  const body = cursor.at('LIKE') || cursor.at('(', 'LIKE') ? parseLike(cursor) : parseTableBody(cursor);
  if (temporary === 'global') {
    cursor.expect('ON', 'COMMIT');
    cursor.expectAny('DELETE', 'PRESERVE');
    cursor.expect('ROWS');
  }
  return cursor.node(start, { ...head, ...body });
}

function parseLike(cursor: Cursor): Pick<CreateTableLike, 'kind' | 'source'> {
  const parenthesized = cursor.accept('(');
  cursor.expect('LIKE');
  const source = parseTableName(cursor);
  if (parenthesized) cursor.expect(')');
  return { kind: 'create-table-like', source };
}

function parseTableBody(cursor: Cursor): Omit<CreateTable, 'table' | 'ifNotExists' | 'span'> {
  const parseElement = () => (atConstraint(cursor) ? parseConstraint(cursor) : parseColumnDefinition(cursor));
  const elements = cursor.key === '(' && !atSubquery(cursor) ? cursor.listInParentheses(parseElement) : [];
  const options = parseTableOptions(cursor);
  const partitioning = acceptPartitioning(cursor);
  cursor.acceptAny('IGNORE', 'REPLACE');
  return {
    kind: 'create-table',
    columns: elements.filter((element) => 'options' in element),
    constraints: elements.filter((element) => 'kind' in element),
    options,
    partitioning,
    query: cursor.accept('AS') || atQuery(cursor) ? parseQuery(cursor) : undefined,
  };
}

function parseIndex(cursor: Cursor, start: number): CreateIndex {
  const type = cursor.acceptAny('UNIQUE', 'SPATIAL', 'FULLTEXT', 'VECTOR') ?? 'plain';
  cursor.expect('INDEX');
  const head = {
    kind: 'index',
    type,
    ifNotExists: acceptIfNotExists(cursor),
    name: cursor.name('an index name'),
  } as const;
  const using = acceptUsing(cursor);
  cursor.expect('ON');
  const table = parseTableName(cursor);
  const index = cursor.node(start, { ...head, ...parseIndexBody(cursor, using) });
  skipLockAndAlgorithm(cursor);
  return cursor.node(start, { kind: 'create-index', table, index });
}

function parseSequence(cursor: Cursor, start: number): DdlStatement {
  const head = { ifNotExists: cursor.accept('IF', 'NOT', 'EXISTS'), table: parseTableName(cursor) };
  const optionsStart = cursor.start;
  cursor.skipToEnd();
  return cursor.node(start, { kind: 'create-sequence', ...head, optionsText: cursor.textFrom(optionsStart) });
}

function parseView(cursor: Cursor, start: number): CreateView {
  const attributes = {
    orReplace: cursor.accept('OR', 'REPLACE'),
    algorithm: cursor.accept('ALGORITHM', '=') ? cursor.expectAny('UNDEFINED', 'MERGE', 'TEMPTABLE') : 'undefined',
    definer: cursor.accept('DEFINER', '=') ? parseDefiner(cursor) : undefined,
    security: cursor.accept('SQL', 'SECURITY') ? cursor.expectAny('DEFINER', 'INVOKER') : 'definer',
  } as const;
  cursor.expect('VIEW');
  const view = parseTableName(cursor);
  const columns = cursor.key === '(' ? parseNames(cursor) : undefined;
  cursor.expect('AS');
  const queryStart = cursor.start;
  const body = { query: parseQuery(cursor), queryText: cursor.textFrom(queryStart) };
  const checkOption = cursor.accept('WITH') ? cursor.expectAny('CASCADED', 'LOCAL') : undefined;
  if (checkOption) cursor.expect('CHECK', 'OPTION');
  return cursor.node(start, { kind: 'create-view', ...attributes, view, columns, ...body, checkOption });
}

function parseDefiner(cursor: Cursor): CreateView['definer'] {
  if (cursor.accept('CURRENT_USER', '(', ')') || cursor.accept('CURRENT_USER')) return undefined;
  const user = parseNameOrString(cursor, 'a user');
  return { user, host: cursor.peek().kind === 'user-variable' ? cursor.next().value.toLowerCase() : '%' };
}
