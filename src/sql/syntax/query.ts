import { MysqlCode } from '../../model/mysql-codes.js';
import type { CommonTable, Query, SetOperation, With } from '../ast/query.js';
import { parseLimit, parseOrderBy } from './clauses.js';
import type { Cursor } from './cursor.js';
import { syntaxError } from './errors.js';
import { parseNames } from './names.js';
import { acceptRowLock, parseSelect } from './select.js';
import { wordSet } from './words.js';

const QUERY_STARTS = wordSet('SELECT WITH TABLE');
const AFTER_INNER_QUERY = wordSet(') UNION EXCEPT INTERSECT ORDER LIMIT FETCH');
const SET_OPERATORS = wordSet('UNION EXCEPT INTERSECT');

/** Whether a parenthesis opens a query: that of `((SELECT 1) LIMIT 1)` does, that of `((SELECT 1) + 1)` does not. */
export function atSubquery(cursor: Cursor, ahead = 0): boolean {
  if (cursor.peek(ahead).key !== '(') return false;
  let inner = ahead + 1;
  for (; cursor.peek(inner).key === '('; inner++) {
    if (!AFTER_INNER_QUERY.has(cursor.peek(cursor.closerOf(inner) + 1).key)) return false;
  }
  return QUERY_STARTS.has(cursor.peek(inner).key);
}

export const atQuery = (cursor: Cursor): boolean => QUERY_STARTS.has(cursor.key) || atSubquery(cursor);

export function parseSubquery(cursor: Cursor): Query {
  return cursor.nested(() => cursor.inParentheses(parseQuery));
}

export function parseQuery(cursor: Cursor): Query {
  return parseQueryAfter(cursor, acceptWith(cursor));
}

/** ORDER BY and LIMIT after the last operand of a set operation belong to the whole. */
export function parseQueryAfter(cursor: Cursor, commonTables: With | undefined): Query {
  const start = commonTables?.span.start ?? cursor.start;
  const { query, parenthesized } = cursor.nested(parseUnions);
  const clauses = { with: commonTables, orderBy: parseOrderBy(cursor), limit: parseLimit(cursor) };
  if (parenthesized) {
    const bare = !clauses.with && clauses.orderBy.length === 0 && !clauses.limit;
    return bare ? query : cursor.node(start, { kind: 'nested-query', query, ...clauses });
  }
  lockLastSelect(cursor, query);
  if (SET_OPERATORS.has(cursor.key)) {
    const problem = `put a SELECT with ORDER BY or LIMIT in parentheses before ${cursor.key}`;
    throw syntaxError(cursor.text, cursor.start, problem, MysqlCode.WrongUsage);
  }
  return cursor.node(start, { ...query, ...clauses });
}

function lockLastSelect(cursor: Cursor, query: Query): void {
  let last = query;
  while (last.kind !== 'select')
    last = last.kind === 'nested-query' ? last.query : last.rest[last.rest.length - 1].query;
  last.lock = acceptRowLock(cursor) ?? last.lock;
}

export function acceptWith(cursor: Cursor): With | undefined {
  const { start } = cursor;
  if (!cursor.accept('WITH')) return undefined;
  return cursor.node(start, { recursive: cursor.accept('RECURSIVE'), tables: cursor.list(parseCommonTable) });
}

function parseCommonTable(cursor: Cursor): CommonTable {
  const { start } = cursor;
  const name = cursor.name();
  const columns = cursor.key === '(' ? parseNames(cursor) : undefined;
  cursor.expect('AS');
  return cursor.node(start, { name, columns, query: parseSubquery(cursor) });
}

interface Operand {
  query: Query;
  parenthesized: boolean;
}

function parseUnions(cursor: Cursor): Operand {
  return parseChain(cursor, ['UNION', 'EXCEPT'], () => parseChain(cursor, ['INTERSECT'], parseOperand));
}

function parseOperand(cursor: Cursor): Operand {
  const parenthesized = cursor.key === '(';
  return { query: parenthesized ? parseSubquery(cursor) : parseSelect(cursor), parenthesized };
}

function parseChain(
  cursor: Cursor,
  operators: Uppercase<SetOperation['rest'][number]['operator']>[],
  parse: (cursor: Cursor) => Operand,
): Operand {
  const { start } = cursor;
  const first = parse(cursor);
  const rest = cursor.repeat(() => {
    const operator = cursor.acceptAny(...operators);
    return (
      operator && {
        operator,
        all: cursor.acceptAny('ALL', 'DISTINCT', 'DISTINCTROW') === 'all',
        query: parse(cursor).query,
      }
    );
  });
  if (rest.length === 0) return first;
  const query: Query = cursor.node(start, { kind: 'set-operation', first: first.query, rest, orderBy: [] });
  return { query, parenthesized: false };
}
