import { statementName } from '../../sql/ast/statement-kinds.js';
import { parseStatement } from '../../sql/parser.js';
import { alterTable } from './alter.js';
import { createDatabase, dropDatabase } from './databases.js';
import { notEmbedded } from './errors.js';
import { baseTable, type Scope } from './scope.js';
import { splitTable } from './splits.js';
import { recordRowCounts } from './system-tables.js';
import { createTable, dropTables, renameTables, truncateTable } from './tables.js';
import { createSequence, createView, dropObjects } from './views.js';

/** Puts the statement's effect into `scope.edit`. */
export function applyStatement(scope: Scope, sql: string): void {
  const statement = parseStatement(sql);
  const { span } = statement;
  switch (statement.kind) {
    case 'create-database':
      createDatabase(scope, statement);
      break;
    case 'drop-database':
      dropDatabase(scope, statement);
      break;
    case 'create-table':
    case 'create-table-like':
      createTable(scope, statement);
      break;
    case 'drop-table':
      dropTables(scope, statement);
      break;
    case 'truncate-table':
      truncateTable(scope, statement);
      break;
    case 'rename-table':
      renameTables(scope, statement.renames);
      break;
    case 'alter-table':
      alterTable(scope, statement.table, statement.actions);
      break;
    case 'create-index':
      alterTable(scope, statement.table, [{ kind: 'add-constraint', constraint: statement.index, span }]);
      break;
    case 'drop-index':
      alterTable(scope, statement.table, [statement]);
      break;
    case 'split-table':
      splitTable(scope, statement);
      break;
    case 'analyze-table':
      recordRowCounts(
        scope.edit,
        statement.tables.map((name) => baseTable(scope, name)),
      );
      break;
    case 'create-view':
      createView(scope, statement);
      break;
    case 'create-sequence':
      createSequence(scope, statement);
      break;
    case 'drop-view':
    case 'drop-sequence':
      dropObjects(scope, statement);
      break;
    default:
      throw notEmbedded(statementName(statement));
  }
}
