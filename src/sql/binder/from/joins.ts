import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName, sameName } from '../../../model/names.js';
import type { Expression } from '../../ast/expression.js';
import type { Join } from '../../ast/query.js';
import { conjunctsOf, type Expr, nullable } from '../../bound/expr.js';
import { invalid, unsupported } from '../../errors.js';
import { asCondition } from '../../functions/conversions/convert.js';
import type { StatementEnvironment } from '../environment.js';
import { ambiguousColumn, unknownColumn } from '../errors.js';
import { bindExpression } from '../expressions/expression.js';
import { Subqueries } from '../expressions/subqueries.js';
import type { BoundFrom } from './from.js';
import { type FromItem, Scope, type SourceColumn } from './scope.js';

export function bindJoin(join: Join, left: BoundFrom, right: BoundFrom, environment: StatementEnvironment): BoundFrom {
  for (const source of right.sources) checkUnique(source, left.sources, environment);
  const [kept, other] = join.type === 'right' ? [right, left] : [left, right];
  const sources = [...left.sources, ...right.sources];
  const sharesColumns = join.natural || join.using !== undefined;
  const pairs = sharesColumns ? commonColumns(kept.columns, other.columns, join.using) : [];
  const columns = sharesColumns ? coalesced(pairs, kept, other) : [...left.columns, ...right.columns];
  const subqueries = new Subqueries(environment);
  const conditions = join.on
    ? bindOn(join.on, new Scope({ sources, columns }, environment.outer), subqueries, environment)
    : pairs.map((pair) =>
        environment.binding.call(
          '=',
          pair.map((column) => column.expr()),
        ),
      );
  if (join.type !== 'inner') for (const column of other.sources.flatMap((it) => it.columns)) allowNull(column);
  const type = join.type === 'inner' ? 'inner' : 'left';
  const relation = { kind: 'join', type, left: subqueries.over(kept.relation), right: other.relation } as const;
  return { relation: { ...relation, conditions }, sources, columns };
}

function checkUnique(
  { name, database }: FromItem,
  others: readonly FromItem[],
  { binding }: StatementEnvironment,
): void {
  const isApart = (other: FromItem) => database && other.database && !sameName(other.database, database);
  if (others.some((other) => sameName(other.name, name) && !isApart(other))) {
    if (binding.sqlMode.has('ORACLE')) throw unsupported(`two tables with the alias '${name}'`);
    throw invalid(MysqlCode.NonuniqTable, `Not unique table/alias: '${name}'. Give each table its own alias`);
  }
}

function allowNull(column: SourceColumn): void {
  const { expr } = column;
  column.expr = () => nullable(expr());
}

/** The pairs that USING or NATURAL makes equal, in the order of the first side. */
function commonColumns(first: SourceColumn[], second: SourceColumn[], using: string[] | undefined): SourceColumn[][] {
  const named = (side: SourceColumn[], name: string) => side.filter((it) => !it.isImplicit && sameName(it.name, name));
  const names = using ?? first.map(({ name }) => name).filter((name) => named(second, name).length > 0);
  const pairs = [...new Set(names.map(foldName))].map((name) =>
    [first, second].map((side) => {
      const found = named(side, name);
      if (found.length === 0) throw unknownColumn(name, 'from clause');
      if (found.length > 1) throw ambiguousColumn(name, 'from clause');
      return found[0];
    }),
  );
  return pairs.sort(([a], [b]) => first.indexOf(a) - first.indexOf(b));
}

function coalesced(pairs: SourceColumn[][], first: BoundFrom, second: BoundFrom): SourceColumn[] {
  const paired = new Set(pairs.flat());
  return [...pairs.map(([column]) => column), ...[...first.columns, ...second.columns].filter((it) => !paired.has(it))];
}

/** TiDB takes only those subqueries in ON that it can work out beforehand. */
function bindOn(on: Expression, scope: Scope, subqueries: Subqueries, environment: StatementEnvironment): Expr[] {
  const { binding, parameters } = environment;
  const refuse = (): never => {
    throw unsupported('IN, ANY, ALL or a correlated subquery in ON');
  };
  const condition = bindExpression(on, {
    binding,
    parameters,
    column: (reference) => scope.resolve(reference, 'on clause').expr(),
    subquery: (node) =>
      subqueries.bind(node, { operand: refuse, outer: (it) => scope.lookUp(it, 'on clause') && refuse() }),
  });
  return conjunctsOf(asCondition(condition, binding));
}
