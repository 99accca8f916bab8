import { MysqlCode } from '../../../model/mysql-codes.js';
import type { ColumnReference, Expression } from '../../ast/expression.js';
import type { Select, TableSource } from '../../ast/query.js';
import { invalid, unsupported } from '../../errors.js';
import type { Scope, SourceColumn } from '../from/scope.js';
import { bareColumnsOf, contains, hasAggregate, isCallOf } from '../walk.js';
import type { Field } from './select-list.js';

/** An item of the select list or of ORDER BY that is not itself one of GROUP BY. */
export interface UngroupedItem {
  list: 'SELECT list' | 'ORDER BY';
  position: number;
  columns: SourceColumn[];
}

const MODE = 'this is incompatible with sql_mode=only_full_group_by. Group by the column, or wrap it in ANY_VALUE';
const VALUE_KINDS = ['null', 'boolean', 'integer', 'decimal', 'float', 'string', 'hex', 'bit', 'parameter'];

export function bareSourceColumns({ expression, column }: Pick<Field, 'expression' | 'column'>, scope: Scope) {
  if (column?.isOuter) return [];
  return column ? [column] : bareColumnsOf(expression).flatMap((it) => scope.findUnique(it) ?? []);
}

/** TiDB lets some of these pass, by a rule that depends on how the inner query is written. */
const ungroupedOfDerived = ({ name }: SourceColumn) =>
  unsupported(`'${name}', an ungrouped column of a view or a derived table`);

/** ONLY_FULL_GROUP_BY for a query with GROUP BY, whose plain columns are `grouped`. */
export function checkGrouped(select: Select, scope: Scope, grouped: SourceColumn[], items: UngroupedItem[]): void {
  const determined = determinedColumns(select, scope, grouped);
  for (const { list, position, columns } of items) {
    const column = columns.find((it) => !determined.has(it));
    if (!column) continue;
    if (!column.origin) throw ungroupedOfDerived(column);
    if (select.rollup && list === 'SELECT list') {
      throw invalid(
        MysqlCode.FieldInGroupingNotGroupBy,
        `Expression #${position} of ${list} is not in GROUP BY, as WITH ROLLUP needs it to be`,
      );
    }
    const name = [column.origin.database, column.origin.table, column.name].filter(Boolean).join('.');
    throw invalid(
      MysqlCode.FieldNotInGroupBy,
      `Expression #${position} of ${list} is not in GROUP BY clause and contains nonaggregated column '${name}' ` +
        `which is not functionally dependent on columns in GROUP BY clause; ${MODE}`,
    );
  }
}

/** ONLY_FULL_GROUP_BY for a query without GROUP BY. */
export function checkUngrouped(select: Select, scope: Scope, fields: readonly Field[]): void {
  const isOuter = (it: ColumnReference) => !scope.findUnique(it) && scope.mayBeOuter(it);
  const expressions = fields.map(({ expression }) => expression);
  // MySQL allows this, but TiDB takes it for an ungrouped column.
  if (expressions.some(hasAggregate) && expressions.flatMap(bareColumnsOf).some(isOuter))
    throw unsupported("an outer query's column beside an aggregate");
  if (fields.every((field) => bareSourceColumns(field, scope).length === 0)) return;
  const ordering = select.orderBy.findIndex(({ expression }) => hasAggregate(expression));
  if (ordering >= 0) {
    const message = `Expression #${ordering + 1} of ORDER BY contains aggregate function and applies to the result of a non-aggregated query`;
    throw invalid(MysqlCode.AggregateOrderNonAggQuery, message);
  }
  const items = [...fields, ...(select.having ? [{ expression: select.having }] : []), ...select.orderBy];
  const aggregates = (node: Expression) => node.kind === 'aggregate' || isCallOf(node, 'any_value');
  if (!items.some(({ expression }) => contains(expression, aggregates))) return;
  const determined = determinedColumns(select, scope, []);
  for (const [at, item] of items.entries()) {
    const column = bareSourceColumns(item, scope).find((it) => !determined.has(it));
    if (!column) continue;
    if (!column.origin)
      throw ungroupedOfDerived(column).with({ mysqlCode: MysqlCode.MixOfGroupFuncAndFieldsIncompatible });
    throw invalid(
      MysqlCode.MixOfGroupFuncAndFieldsIncompatible,
      `In aggregated query without GROUP BY, expression #${Math.min(at + 1, fields.length)} of SELECT list contains ` +
        `nonaggregated column '${column.name}'; ${MODE}`,
    );
  }
}

/** The columns with one value in each group: those grouped, those that WHERE fixes, and all of a table whose key is. */
function determinedColumns({ where, from }: Select, scope: Scope, grouped: SourceColumn[]): Set<SourceColumn> {
  const find = (reference: ColumnReference) => scope.find(reference, 'where clause');
  const fixed = new Set(grouped);
  const partners = new Map<SourceColumn, SourceColumn | undefined>();
  for (const [side, other] of where ? equalitiesOf(where) : []) {
    const column = side.kind === 'column' && find(side);
    if (column && other.kind === 'column') partners.set(column, find(other));
    else if (column && VALUE_KINDS.includes(other.kind)) fixed.add(column);
  }
  const joined = joinPartners(from, scope);
  const isFixed = (column: SourceColumn) =>
    [column, partners.get(column), joined.get(column)].some((it) => it && fixed.has(it));
  const keyed = scope.sources.filter(({ keys }) => keys.some((key) => key.every(isFixed)));
  return new Set([...fixed, ...keyed.flatMap(({ columns }) => columns)]);
}

/** TiDB looks only at the last join's ON. In an outer join, the inner side's column follows from the other's. */
function joinPartners(from: TableSource | undefined, scope: Scope): Map<SourceColumn, SourceColumn> {
  const partners = new Map<SourceColumn, SourceColumn>();
  if (from?.kind !== 'join' || !from.on) return partners;
  const onLeft = new Set(scope.sources.slice(0, sourceCount(from.left)).flatMap(({ columns }) => columns));
  for (const sides of equalitiesOf(from.on)) {
    const [column, other] = sides.map((side) => side.kind === 'column' && scope.find(side, 'on clause'));
    if (!column || !other) continue;
    if (from.type === 'inner' || onLeft.has(column) === (from.type === 'right')) partners.set(column, other);
  }
  return partners;
}

const sourceCount = (from: TableSource): number =>
  from.kind === 'join' ? sourceCount(from.left) + sourceCount(from.right) : 1;

/** Each in both directions. */
function equalitiesOf(node: Expression): [Expression, Expression][] {
  if (node.kind === 'logical' && node.operator === 'and') return node.operands.flatMap(equalitiesOf);
  if (node.kind !== 'binary' || node.operator !== '=') return [];
  return [
    [node.left, node.right],
    [node.right, node.left],
  ];
}
