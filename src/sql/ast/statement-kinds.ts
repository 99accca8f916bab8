import type { DdlStatement } from './ddl.js';
import type { Query } from './query.js';
import type { Delete, Insert, StatementBody, Update } from './statement.js';

const DDL_KINDS: Readonly<Record<DdlStatement['kind'], true>> = {
  'create-database': true,
  'drop-database': true,
  'create-table': true,
  'create-table-like': true,
  'drop-table': true,
  'rename-table': true,
  'truncate-table': true,
  'create-index': true,
  'drop-index': true,
  'create-view': true,
  'drop-view': true,
  'create-sequence': true,
  'drop-sequence': true,
  'alter-table': true,
  'split-table': true,
  'analyze-table': true,
};

export const isDdl = (statement: StatementBody): statement is DdlStatement => statement.kind in DDL_KINDS;

export type Dml = Insert | Update | Delete;

export function isDml(statement: StatementBody): statement is Dml {
  return statement.kind === 'insert' || statement.kind === 'update' || statement.kind === 'delete';
}

export function isQuery(statement: StatementBody): statement is Query {
  return statement.kind === 'select' || statement.kind === 'set-operation' || statement.kind === 'nested-query';
}

/** Its leading words, for a message. */
export function statementName(statement: StatementBody): string {
  return statement.kind === 'other' ? statement.keywords.join(' ') : statement.kind.replaceAll('-', ' ').toUpperCase();
}
