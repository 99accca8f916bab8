import type { CacheTable, Kill, StatementBody, Use } from '../ast/statement.js';
import type { Cursor } from './cursor.js';
import { parseAlter } from './ddl/alter-table.js';
import { parseCreate } from './ddl/create.js';
import { parseAnalyze, parseDrop, parseRename, parseSplit, parseTruncate } from './ddl/maintenance.js';
import { parseDelete, parseInsert, parseUpdate } from './dml.js';
import { parseColumnName, parseDatabaseName, parseNameOrString, parseTableName } from './names.js';
import { finishAsOther, OTHER_VERBS, parseOther } from './other.js';
import { parsePrimary } from './primary.js';
import { acceptWith, parseQueryAfter } from './query.js';
import { parseSet } from './set.js';
import { parseShow } from './show.js';
import { parseBegin, parseEndTransaction, parseSavepoint } from './transaction.js';
import { wordSet } from './words.js';

const PARSERS = new Map<string, (cursor: Cursor) => StatementBody>([
  ['SELECT', parseQueryOrChange],
  ['TABLE', parseQueryOrChange],
  ['WITH', parseQueryOrChange],
  ['(', parseQueryOrChange],
  ['UPDATE', parseUpdate],
  ['DELETE', parseDelete],
  ['INSERT', parseInsert],
  ['REPLACE', parseInsert],
  ['BEGIN', parseBegin],
  ['START', parseBegin],
  ['COMMIT', parseEndTransaction],
  ['ROLLBACK', parseEndTransaction],
  ['SAVEPOINT', parseSavepoint],
  ['RELEASE', parseSavepoint],
  ['USE', parseUse],
  ['SET', parseSet],
  ['SHOW', parseShow],
  ['EXPLAIN', parseExplain],
  ['DESCRIBE', parseExplain],
  ['DESC', parseExplain],
  ['KILL', parseKill],
  ['CACHE', parseCache],
  ['UNCACHE', parseCache],
  ['CREATE', parseCreate],
  ['ALTER', parseAlter],
  ['DROP', parseDrop],
  ['RENAME', parseRename],
  ['TRUNCATE', parseTruncate],
  ['SPLIT', parseSplit],
  ['ANALYZE', parseAnalyze],
]);

const EXPLAINABLE = wordSet('SELECT TABLE WITH ( VALUES INSERT REPLACE UPDATE DELETE ALTER IMPORT');

export function parseStatementBody(cursor: Cursor): StatementBody {
  const parse = OTHER_VERBS.has(cursor.key) ? parseOther : PARSERS.get(cursor.key);
  return parse ? parse(cursor) : cursor.fail('a statement, such as SELECT');
}

function parseQueryOrChange(cursor: Cursor): StatementBody {
  const { start } = cursor;
  const commonTables = acceptWith(cursor);
  if (cursor.key === 'UPDATE') return parseUpdate(cursor, commonTables);
  if (cursor.key === 'DELETE') return parseDelete(cursor, commonTables);
  const query = parseQueryAfter(cursor, commonTables);
  return cursor.at('INTO', 'OUTFILE') ? finishAsOther(cursor, start, ['SELECT', 'INTO', 'OUTFILE']) : query;
}

function parseUse(cursor: Cursor): Use {
  return cursor.node(cursor.next().start, { kind: 'use', ...parseDatabaseName(cursor) });
}

function parseExplain(cursor: Cursor): StatementBody {
  const { start } = cursor.next();
  const analyze = cursor.accept('ANALYZE');
  const format = cursor.accept('FORMAT', '=') ? parseFormat(cursor) : undefined;
  if (cursor.at('FOR', 'CONNECTION')) return finishAsOther(cursor, start, ['EXPLAIN', 'FOR', 'CONNECTION']);
  if (EXPLAINABLE.has(cursor.key) && (cursor.key !== 'IMPORT' || cursor.at('IMPORT', 'INTO'))) {
    return cursor.node(start, { kind: 'explain', analyze, format, statement: parseStatementBody(cursor) });
  }
  if (analyze || format !== undefined) cursor.fail('a statement to explain');
  const table = parseTableName(cursor);
  const column = cursor.atName() ? parseColumnName(cursor) : undefined;
  return cursor.node(start, { kind: 'show-columns', full: false, table, column });
}

function parseFormat(cursor: Cursor): string {
  return cursor.acceptAny('ROW') ?? parseNameOrString(cursor, 'a format').toLowerCase();
}

function parseKill(cursor: Cursor): Kill {
  const { start } = cursor.next();
  cursor.accept('TIDB');
  const target = cursor.acceptAny('CONNECTION', 'QUERY') ?? 'connection';
  if (cursor.peek().kind !== 'integer' && cursor.peek(1).key !== '(') cursor.fail('the id of a connection');
  return cursor.node(start, { kind: 'kill', target, id: parsePrimary(cursor) });
}

function parseCache(cursor: Cursor): CacheTable {
  const { start, key } = cursor.next();
  if (cursor.key !== 'TABLE') cursor.fail('TABLE');
  const query = parseQueryAfter(cursor, undefined);
  return cursor.node(start, { kind: 'cache-table', action: key === 'CACHE' ? 'warm' : 'clear', query });
}
