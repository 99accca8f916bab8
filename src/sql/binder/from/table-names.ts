import { TiflightError } from '../../../model/errors.js';
import type { Table } from '../../../model/table.js';
import type { Node, TableName } from '../../ast/node.js';
import type { Query, TableReference } from '../../ast/query.js';
import type { Statement } from '../../ast/statement.js';
import { unsupported } from '../../errors.js';
import { parseStatement } from '../../parser.js';

export const isTableReference = (node: object): node is TableReference => 'kind' in node && node.kind === 'table';

/** Every name in a FROM clause, at any depth. Some may be those of common table expressions. */
export function tableNamesIn(root: Node): TableName[] {
  return nodesIn(root).flatMap((node) => (isTableReference(node) ? [node.table] : []));
}

export function nodesIn(root: Node): object[] {
  const pending: object[] = [root];
  for (const node of pending) {
    if (node instanceof Uint8Array) continue;
    for (const part of Object.values(node)) if (typeof part === 'object' && part !== null) pending.push(part);
  }
  return pending;
}

export function viewQuery({ name, view }: Table): Query {
  const statement = view && parsedOrNothing(view.select);
  const kind = statement?.kind;
  if (statement && (kind === 'select' || kind === 'set-operation' || kind === 'nested-query')) return statement;
  throw unsupported(`the definition of the view '${name}'`);
}

/** TiDB wrote the text, so a syntax error is a gap in our parser. */
function parsedOrNothing(sql: string): Statement | undefined {
  try {
    return parseStatement(sql);
  } catch (error) {
    if (error instanceof TiflightError) return undefined;
    throw error;
  }
}
