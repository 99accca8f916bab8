import { sameName } from '../../../model/names.js';
import type { Column, Table } from '../../../model/table.js';
import type { Expression } from '../../ast/expression.js';
import type { Expr } from '../../bound/expr.js';
import type { Binding } from '../../functions/definition.js';
import { parseExpression } from '../../parser.js';
import { unknownColumn } from '../errors.js';
import { bindExpression } from './expression.js';

/** Binds an expression of a table's definition: that of a generated column, or of its partitioning. */
export function bindTableExpression(
  expression: Expression | string,
  table: Table,
  binding: Binding,
  columnExprOf: (column: Column) => Expr,
): Expr {
  return bindExpression(typeof expression === 'string' ? parseExpression(expression) : expression, {
    binding,
    column({ name }) {
      const column = table.columns.find((it) => sameName(it.name, name));
      if (!column) throw unknownColumn(name, 'field list');
      return columnExprOf(column);
    },
  });
}
