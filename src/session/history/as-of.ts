import { foldName } from '../../model/names.js';
import type { Expression } from '../../sql/ast/expression.js';
import type { Node, TableName } from '../../sql/ast/node.js';
import type { With } from '../../sql/ast/query.js';
import { isTableReference, nodesIn } from '../../sql/binder/from/table-names.js';
import { unsupported } from '../../sql/errors.js';

const isWith = (node: object): node is With => 'recursive' in node && 'tables' in node;

/** The tables that a query names, except for names that may refer to a common table expression. */
export function storedTableNamesIn(query: Node): TableName[] {
  const nodes = nodesIn(query);
  const common = new Set(nodes.filter(isWith).flatMap(({ tables }) => tables.map(({ name }) => foldName(name))));
  const names = nodes.filter(isTableReference).map(({ table }) => table);
  return names.filter(({ database, name }) => database !== undefined || !common.has(foldName(name)));
}

/** The AS OF TIMESTAMP of each stored table that a query names, or nothing in its place. */
export function asOfClauses(query: Node): (Expression | undefined)[] {
  const stored = new Set(storedTableNamesIn(query));
  return nodesIn(query)
    .filter(isTableReference)
    .flatMap(({ table, asOf }) => {
      if (stored.has(table)) return [asOf];
      if (asOf) throw unsupported("AS OF TIMESTAMP on a common table's name");
      return [];
    });
}

export const hasAsOf = (query: Node): boolean => nodesIn(query).some((node) => isTableReference(node) && node.asOf);
