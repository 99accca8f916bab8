import type { AlterAction, AlterTable, ColumnPosition } from '../../ast/ddl.js';
import type { OtherStatement } from '../../ast/statement.js';
import type { Cursor } from '../cursor.js';
import { acceptIfExists, acceptIfNotExists, parseColumnName, parseTableName } from '../names.js';
import { parseOther } from '../other.js';
import { wordSet } from '../words.js';
import { parseColumnDefinition } from './column.js';
import { atConstraint, parseConstraint } from './constraint.js';
import { atOtherObject } from './maintenance.js';
import { acceptOption } from './options.js';

const OTHER_ACTIONS = wordSet(`
  ALGORITHM ALTER ANALYZE ATTRIBUTES CACHE CHANGE CHECK COALESCE COMPACT CONVERT DISABLE DISCARD ENABLE EXCHANGE FIRST
  IMPORT LAST LOCK MERGE MODIFY NOCACHE OPTIMIZE ORDER PARTITION READ REBUILD REMOVE REORGANIZE REPAIR SECONDARY_LOAD
  SECONDARY_UNLOAD SET SPLIT STATS_OPTIONS TRUNCATE WITH WITHOUT
`);
/** What ADD and DROP may name besides columns and keys. */
const OTHER_ADDED = wordSet('PARTITION STATS_EXTENDED');
const OTHER_DROPPED = wordSet('PARTITION STATS_EXTENDED CHECK CONSTRAINT');
/** An action with one of these among its first two words may have commas of its own. */
const WITH_LISTS = wordSet('PARTITION ORDER TIFLASH HYPO');

export function parseAlter(cursor: Cursor): AlterTable | OtherStatement {
  if (atOtherObject(cursor) || ['DATABASE', 'SCHEMA', 'SEQUENCE'].includes(cursor.peek(1).key))
    return parseOther(cursor);
  const { start } = cursor.next();
  cursor.accept('IGNORE');
  cursor.expect('TABLE');
  const table = parseTableName(cursor);
  const actions = cursor.atEnd() ? [] : cursor.list(parseActions).flat();
  // A change of partitioning follows the list without a comma.
  if (cursor.at('PARTITION') || cursor.at('REMOVE')) actions.push(parseOtherAction(cursor));
  return cursor.node(start, { kind: 'alter-table', table, actions });
}

function parseActions(cursor: Cursor): AlterAction[] {
  const { start } = cursor;
  if (atOtherAction(cursor)) return [parseOtherAction(cursor)];
  if (cursor.accept('ADD')) return parseAdd(cursor, start);
  if (cursor.accept('DROP')) return [parseDropAction(cursor, start)];
  if (cursor.accept('RENAME')) return [parseRenameAction(cursor, start)];
  const options = cursor.repeat(acceptOption);
  if (options.length === 0) cursor.fail('ADD, DROP, RENAME, MODIFY or another change');
  return [cursor.node(start, { kind: 'options', options })];
}

function atOtherAction(cursor: Cursor): boolean {
  const second = cursor.peek(1).key;
  if (cursor.key === 'ADD') return OTHER_ADDED.has(second);
  if (cursor.key === 'DROP') return OTHER_DROPPED.has(second);
  return cursor.key === 'FORCE' ? !second.startsWith('AUTO_') : OTHER_ACTIONS.has(cursor.key);
}

function parseOtherAction(cursor: Cursor): AlterAction {
  const { start } = cursor;
  const takesRest = WITH_LISTS.has(cursor.key) || WITH_LISTS.has(cursor.peek(1).key);
  while (!cursor.atEnd() && (takesRest || cursor.key !== ',')) {
    for (let count = cursor.key === '(' ? cursor.closerOf(0) + 1 : 1; count > 0 && !cursor.atEnd(); count--)
      cursor.next();
  }
  return cursor.node(start, { kind: 'other', text: cursor.textFrom(start) });
}

function parseAdd(cursor: Cursor, start: number): AlterAction[] {
  if (atConstraint(cursor)) return [parseAddition(cursor, start, false)];
  cursor.accept('COLUMN');
  const ifNotExists = acceptIfNotExists(cursor);
  if (cursor.key === '(') return cursor.listInParentheses(() => parseAddition(cursor, cursor.start, ifNotExists));
  const column = parseColumnDefinition(cursor);
  return [cursor.node(start, { kind: 'add-column', column, ifNotExists, position: acceptPosition(cursor) })];
}

function parseAddition(cursor: Cursor, start: number, ifNotExists: boolean): AlterAction {
  if (atConstraint(cursor)) return cursor.node(start, { kind: 'add-constraint', constraint: parseConstraint(cursor) });
  return cursor.node(start, { kind: 'add-column', column: parseColumnDefinition(cursor), ifNotExists });
}

function acceptPosition(cursor: Cursor): ColumnPosition | undefined {
  if (cursor.accept('FIRST')) return { kind: 'first' };
  return cursor.accept('AFTER') ? { kind: 'after', column: parseColumnName(cursor) } : undefined;
}

function parseDropAction(cursor: Cursor, start: number): AlterAction {
  if (cursor.accept('PRIMARY', 'KEY'))
    return cursor.node(start, { kind: 'drop-index', name: 'PRIMARY', ifExists: false });
  if (cursor.acceptAny('INDEX', 'KEY')) {
    return cursor.node(start, {
      kind: 'drop-index',
      ifExists: acceptIfExists(cursor),
      name: cursor.name('an index name'),
    });
  }
  if (cursor.accept('FOREIGN', 'KEY')) {
    return cursor.node(start, { kind: 'drop-foreign-key', ifExists: acceptIfExists(cursor), name: cursor.name() });
  }
  cursor.accept('COLUMN');
  const column = { ifExists: acceptIfExists(cursor), name: parseColumnName(cursor) };
  cursor.acceptAny('RESTRICT', 'CASCADE');
  return cursor.node(start, { kind: 'drop-column', ...column });
}

function parseRenameAction(cursor: Cursor, start: number): AlterAction {
  const object = cursor.acceptAny('COLUMN', 'INDEX', 'KEY');
  if (!object) {
    cursor.acceptAny('TO', 'AS', '=');
    return cursor.node(start, { kind: 'rename-table', to: parseTableName(cursor) });
  }
  const from = cursor.name();
  cursor.expect('TO');
  return cursor.node(start, { kind: object === 'column' ? 'rename-column' : 'rename-index', from, to: cursor.name() });
}
