/** Clauses that several kinds of statement share. */
import type { Expression } from '../ast/expression.js';
import type { Limit, OrderItem } from '../ast/query.js';
import type { Cursor } from './cursor.js';
import { syntaxError } from './errors.js';
import { parseExpression } from './expression.js';
import { parsePrimary } from './primary.js';

const MAX_POSITION = 2n ** 63n - 1n;

export function parseWhere(cursor: Cursor): Expression | undefined {
  return cursor.accept('WHERE') ? parseExpression(cursor) : undefined;
}

export function parseAsOf(cursor: Cursor): Expression | undefined {
  if (!cursor.at('AS', 'OF')) return undefined;
  cursor.expect('AS', 'OF', 'TIMESTAMP');
  return parseExpression(cursor);
}

export function parseOrderBy(cursor: Cursor): OrderItem[] {
  if (!cursor.accept('ORDER')) return [];
  cursor.expect('BY');
  return cursor.list(parseOrderItem);
}

export function parseOrderItem(cursor: Cursor): OrderItem {
  const { start } = cursor;
  const expression = parseExpression(cursor);
  const position = expression.span.start === start ? positionOf(expression) : undefined;
  const direction = cursor.acceptAny('ASC', 'DESC');
  const ascending = direction === 'asc' ? true : undefined;
  return cursor.node(start, { expression, position, descending: direction === 'desc', ascending });
}

/** To TiDB, TRUE and FALSE are the integers 1 and 0 even here. */
function positionOf(expression: Expression): number | undefined {
  const counts = expression.kind === 'boolean' || (expression.kind === 'integer' && expression.value <= MAX_POSITION);
  return counts ? Number(expression.value) : undefined;
}

export function parseLimit(cursor: Cursor): Limit | undefined {
  const { start } = cursor;
  if (cursor.key === 'FETCH') return parseFetch(cursor);
  if (!cursor.accept('LIMIT')) return undefined;
  const first = parseCount(cursor);
  if (cursor.accept(',')) return cursor.node(start, { offset: first, count: parseCount(cursor) });
  return cursor.node(start, { count: first, offset: cursor.accept('OFFSET') ? parseCount(cursor) : undefined });
}

/** The LIMIT of UPDATE and DELETE, which has no offset. */
export function parseRowLimit(cursor: Cursor): Limit | undefined {
  const { start } = cursor;
  return cursor.accept('LIMIT') ? cursor.node(start, { count: parseCount(cursor) }) : undefined;
}

function parseFetch(cursor: Cursor): Limit {
  const { start } = cursor.next();
  cursor.expectAny('FIRST', 'NEXT');
  const implied = cursor.key === 'ROW' || cursor.key === 'ROWS';
  const count = implied ? cursor.node(start, { kind: 'integer', value: 1n }) : parseCount(cursor);
  cursor.expectAny('ROW', 'ROWS');
  cursor.expect('ONLY');
  return cursor.node(start, { count });
}

function parseCount(cursor: Cursor): Expression {
  const { kind, start } = cursor.peek();
  if (kind !== 'integer' && kind !== 'parameter') cursor.fail('a whole number or ?');
  const count = parsePrimary(cursor);
  if (count.kind === 'decimal') throw syntaxError(cursor.text, start, 'expected a number below 2^64');
  return count;
}
