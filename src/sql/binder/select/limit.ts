import { valueText } from '../../../codec/value-text.js';
import { familyOf } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Expression } from '../../ast/expression.js';
import type { Limit } from '../../ast/query.js';
import type { Constant } from '../../bound/expr.js';
import type { Relation, TableLeaf } from '../../bound/relation.js';
import { invalid } from '../../errors.js';
import { MAX_UNSIGNED } from '../../functions/conversions/limits.js';

export function bindLimit(
  input: Relation<TableLeaf>,
  limit: Limit | undefined,
  parameters: readonly Constant[] | undefined,
): Relation<TableLeaf> {
  if (!limit) return input;
  const offset = limit.offset ? rowCount(limit.offset, parameters) : 0n;
  const count = rowCount(limit.count, parameters);
  return { kind: 'limit', input, offset, count: count + offset > MAX_UNSIGNED ? MAX_UNSIGNED - offset : count };
}

/** A string of digits will do, since JDBC can send a parameter only as the type that was declared for it. */
function rowCount(node: Expression, parameters: readonly Constant[] | undefined): bigint {
  if (node.kind === 'integer') return node.value;
  if (!parameters) return 0n;
  const bound = node.kind === 'parameter' ? parameters[node.index] : undefined;
  const text = bound && ['integer', 'string'].includes(familyOf(bound.type)) ? valueText(bound.type, bound.value) : '';
  if (/^\d{1,20}$/.test(text) && BigInt(text) <= MAX_UNSIGNED) return BigInt(text);
  throw invalid(MysqlCode.WrongArguments, 'Incorrect arguments to LIMIT: it takes whole numbers that are not negative');
}
