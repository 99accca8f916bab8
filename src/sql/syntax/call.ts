import type { Expression, FunctionCall } from '../ast/expression.js';
import { acceptAggregateOrWindow } from './aggregate.js';
import type { Cursor } from './cursor.js';
import { parseCastType } from './data-type.js';
import { parseArithmetic, parseExpression } from './expression.js';
import { parseCharset, parseColumn } from './names.js';
import { specialArguments } from './special-arguments.js';
import { wordSet } from './words.js';

const WITHOUT_PARENTHESES = wordSet(`
  CURRENT_DATE CURRENT_ROLE CURRENT_TIME CURRENT_TIMESTAMP CURRENT_USER LOCALTIME LOCALTIMESTAMP TIDB_CURRENT_TSO
  UTC_DATE UTC_TIME UTC_TIMESTAMP
`);
const RESERVED_FUNCTIONS = wordSet('CHAR DATABASE IF INSERT INTERVAL LEFT REPEAT REPLACE RIGHT SCHEMA VALUES');
const DATE_ARITHMETIC = new Map([
  ['ADDDATE', 'date_add'],
  ['SUBDATE', 'date_sub'],
]);

/** A space may come before the parenthesis, as under TiDB's IGNORE_SPACE. */
export function acceptCall(cursor: Cursor): Expression | undefined {
  const { key, start } = cursor;
  if (cursor.peek(1).key !== '(') return acceptIrregularCall(cursor);
  if (key === 'CAST') return parseCast(cursor);
  if (key === 'CONVERT') return parseConvert(cursor);
  if (key === 'MOD') return parseMod(cursor);
  const aggregate = acceptAggregateOrWindow(cursor);
  if (aggregate) return aggregate;
  if (!cursor.atName() && !RESERVED_FUNCTIONS.has(key) && !WITHOUT_PARENTHESES.has(key)) return undefined;
  const written = cursor.next().value.toLowerCase();
  const special = specialArguments(key);
  const args = special ? cursor.nested(() => cursor.inParentheses(special)) : parseArguments(cursor);
  return cursor.node(start, { kind: 'call', name: DATE_ARITHMETIC.get(key) ?? written, args });
}

const parseArguments = (cursor: Cursor) => cursor.listInParentheses(parseExpression, { mayBeEmpty: true });

function acceptIrregularCall(cursor: Cursor): FunctionCall | undefined {
  const { key, start } = cursor;
  if (WITHOUT_PARENTHESES.has(key)) {
    return cursor.node(start, { kind: 'call', name: cursor.next().key.toLowerCase(), args: [] });
  }
  if (key === 'NEXT' && cursor.accept('NEXT', 'VALUE', 'FOR')) {
    return cursor.node(start, { kind: 'call', name: 'nextval', args: [parseColumn(cursor)] });
  }
  if (cursor.peek(1).key !== '.' || cursor.peek(3).key !== '(') return undefined;
  const database = cursor.name('an expression');
  cursor.next();
  return cursor.node(start, {
    kind: 'call',
    database,
    name: cursor.name().toLowerCase(),
    args: parseArguments(cursor),
  });
}

function parseCast(cursor: Cursor): Expression {
  const { start } = cursor;
  cursor.expect('CAST', '(');
  const operand = parseExpression(cursor);
  cursor.expect('AS');
  const type = parseCastType(cursor);
  const array = cursor.accept('ARRAY');
  cursor.expect(')');
  return cursor.node(start, { kind: 'cast', operand, type, array });
}

function parseConvert(cursor: Cursor): Expression {
  const { start } = cursor;
  cursor.expect('CONVERT', '(');
  const operand = parseExpression(cursor);
  const target =
    cursor.expectAny(',', 'USING') === 'using'
      ? ({ kind: 'convert', charset: parseCharset(cursor) } as const)
      : ({ kind: 'cast', type: parseCastType(cursor), array: false } as const);
  cursor.expect(')');
  return cursor.node(start, { ...target, operand });
}

function parseMod(cursor: Cursor): Expression {
  const { start } = cursor;
  cursor.expect('MOD', '(');
  const left = cursor.nested(parseArithmetic);
  cursor.expect(',');
  const right = cursor.nested(parseArithmetic);
  cursor.expect(')');
  return cursor.node(start, { kind: 'binary', operator: '%', left, right });
}
