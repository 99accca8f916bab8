import { MysqlCode } from '../../model/mysql-codes.js';
import type { Expression } from '../ast/expression.js';
import type { Cursor } from './cursor.js';
import { syntaxError } from './errors.js';
import { parseArithmetic, parseExpression, parseSimple } from './expression.js';
import { atSubquery, parseSubquery } from './query.js';
import { wordSet } from './words.js';

const NEGATABLE = wordSet('IN BETWEEN LIKE ILIKE REGEXP RLIKE');

export function parsePredicate(cursor: Cursor): Expression {
  const { start } = cursor;
  const operand = parseArithmetic(cursor);
  if (cursor.key === 'MEMBER' && cursor.accept('MEMBER', 'OF')) {
    const array = cursor.nested(() => cursor.inParentheses(parseSimple));
    return cursor.node(start, { kind: 'member-of', operand, array });
  }
  const negated = cursor.key === 'NOT';
  if (!NEGATABLE.has(cursor.peek(negated ? 1 : 0).key)) return operand;
  if (negated) cursor.next();
  return cursor.node(start, { operand, negated, ...cursor.nested(parseTest) });
}

function parseTest(cursor: Cursor) {
  const operator = cursor.expectAny('IN', 'BETWEEN', 'LIKE', 'ILIKE', 'REGEXP', 'RLIKE');
  switch (operator) {
    case 'in':
      if (atSubquery(cursor) && !atDoubleParentheses(cursor))
        return { kind: 'in-query', query: parseSubquery(cursor) } as const;
      return { kind: 'in', values: cursor.listInParentheses(parseExpression) } as const;
    case 'between': {
      const low = parseArithmetic(cursor);
      cursor.expect('AND');
      return { kind: 'between', low, high: parsePredicate(cursor) } as const;
    }
    case 'like':
    case 'ilike':
      return { kind: 'like', operator, pattern: parseSimple(cursor), escape: acceptEscape(cursor) } as const;
    default:
      return { kind: 'regexp', pattern: parseSimple(cursor) } as const;
  }
}

/** Unlike MySQL, TiDB reads `IN ((SELECT …))` as a list of one scalar subquery. */
function atDoubleParentheses(cursor: Cursor): boolean {
  return cursor.at('(', '(') && cursor.closerOf(1) + 1 === cursor.closerOf(0);
}

function acceptEscape(cursor: Cursor): string | undefined {
  if (!cursor.accept('ESCAPE')) return undefined;
  const { start } = cursor;
  const character = cursor.string();
  if (Buffer.byteLength(character) <= 1) return character;
  throw syntaxError(cursor.text, start, 'expected one ASCII character after ESCAPE', MysqlCode.WrongArguments);
}
