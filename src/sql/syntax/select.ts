import { MysqlCode } from '../../model/mysql-codes.js';
import type { RowLock, Select, SelectField, Wildcard } from '../ast/query.js';
import { parseOrderItem, parseWhere } from './clauses.js';
import type { Cursor } from './cursor.js';
import { syntaxError } from './errors.js';
import { parseExpression } from './expression.js';
import { parseNameOrString, parseNameParts, parseTableName } from './names.js';
import { parseTableSources } from './table-source.js';
import { parseNamedWindow } from './window.js';
import { wordSet } from './words.js';

const MODIFIERS = wordSet(`
  ALL DISTINCT DISTINCTROW DELAYED HIGH_PRIORITY LOW_PRIORITY STRAIGHT_JOIN
  SQL_BIG_RESULT SQL_BUFFER_RESULT SQL_CACHE SQL_CALC_FOUND_ROWS SQL_NO_CACHE SQL_SMALL_RESULT
`);

/** Stops before ORDER BY and LIMIT, which may belong to a set operation. */
export function parseSelect(cursor: Cursor): Select {
  const { start } = cursor;
  if (cursor.expectAny('SELECT', 'TABLE') === 'table') return parseWholeTable(cursor, start);
  return cursor.node(start, {
    kind: 'select',
    ...parseModifiers(cursor),
    fields: cursor.list(parseField),
    from: cursor.accept('FROM') && !cursor.accept('DUAL') ? cursor.nested(parseTableSources) : undefined,
    where: parseWhere(cursor),
    ...parseGrouping(cursor),
    having: cursor.accept('HAVING') ? parseExpression(cursor) : undefined,
    windows: cursor.accept('WINDOW') ? cursor.list(parseNamedWindow) : [],
    orderBy: [],
    lock: cursor.at('FOR') || cursor.at('LOCK') ? acceptRowLock(cursor) : undefined,
  });
}

function parseWholeTable(cursor: Cursor, start: number): Select {
  const table = parseTableName(cursor);
  return cursor.node(start, {
    kind: 'select',
    distinct: false,
    calcFoundRows: false,
    fields: [{ kind: 'wildcard', span: table.span }],
    from: { kind: 'table', table, partitions: [], indexHints: [], sampled: false, span: table.span },
    groupBy: [],
    rollup: false,
    windows: [],
    orderBy: [],
  });
}

function parseModifiers(cursor: Cursor): Pick<Select, 'distinct' | 'calcFoundRows'> {
  const { start } = cursor;
  const words = cursor.repeat(() => (MODIFIERS.has(cursor.key) ? cursor.next().key : undefined));
  const distinct = words.includes('DISTINCT') || words.includes('DISTINCTROW');
  if (distinct && words.includes('ALL'))
    throw syntaxError(cursor.text, start, 'choose ALL or DISTINCT', MysqlCode.WrongUsage);
  return { distinct, calcFoundRows: words.includes('SQL_CALC_FOUND_ROWS') };
}

function parseField(cursor: Cursor): SelectField {
  if (atWildcard(cursor)) return parseWildcard(cursor);
  const { start } = cursor;
  const expression = parseExpression(cursor);
  const text = cursor.text.slice(start, cursor.start).trimEnd();
  const aliased = cursor.accept('AS') || cursor.atName() || cursor.peek().kind === 'string';
  const alias = aliased ? parseNameOrString(cursor, 'an alias') : undefined;
  return cursor.node(start, { kind: 'expression', expression, text, alias });
}

function atWildcard(cursor: Cursor): boolean {
  let ahead = 0;
  while (cursor.atName(ahead) && cursor.peek(ahead + 1).key === '.') ahead += 2;
  return cursor.peek(ahead).key === '*';
}

function parseWildcard(cursor: Cursor): Wildcard {
  const { start } = cursor;
  if (cursor.accept('*')) return cursor.node(start, { kind: 'wildcard' });
  const [table, database, catalog] = parseNameParts(cursor, 3, 'a table name');
  cursor.expect('.', '*');
  return cursor.node(start, { kind: 'wildcard', catalog, database, table });
}

function parseGrouping(cursor: Cursor): Pick<Select, 'groupBy' | 'rollup'> {
  if (!cursor.accept('GROUP')) return { groupBy: [], rollup: false };
  cursor.expect('BY');
  return { groupBy: cursor.list(parseOrderItem), rollup: cursor.accept('WITH', 'ROLLUP') };
}

export function acceptRowLock(cursor: Cursor): RowLock | undefined {
  const { start } = cursor;
  if (cursor.accept('LOCK', 'IN', 'SHARE', 'MODE')) return cursor.node(start, { mode: 'share' });
  if (!cursor.accept('FOR')) return undefined;
  const mode = cursor.expectAny('UPDATE', 'SHARE');
  if (cursor.accept('OF')) cursor.list(parseTableName);
  if (mode === 'update' && cursor.accept('WAIT')) cursor.integer();
  else if (!cursor.accept('NOWAIT')) cursor.accept('SKIP', 'LOCKED');
  return cursor.node(start, { mode });
}
