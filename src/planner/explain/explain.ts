import type { Expr } from '../../sql/bound/expr.js';
import type { Relation } from '../../sql/bound/relation.js';
import { inputsOf, stepsOf } from '../../sql/bound/relation-tree.js';
import type { CachedScan, QueryPlan, StoreRead } from '../plan.js';
import { blockingStep, isCount, whyOneEndpoint } from '../route.js';
import { aggregateText, exprText, keysText, listText } from './expr-text.js';

export interface ExplainRow {
  step: string;
  /** Where it runs. */
  place: string;
  detail: string;
  /** What EXPLAIN ANALYZE has figures for. */
  subject?: QueryPlan | Relation<StoreRead> | CachedScan;
}

/** The route, then the steps from the last to the first, each indented below the one that it feeds. */
export function explainRows(plan: QueryPlan): ExplainRow[] {
  const names = new Map<number, string>();
  const place = plan.route === 'scan' ? 'gateway' : 'duckdb';
  const rowsOf = (relation: Relation<StoreRead>): ExplainRow[] => {
    if (relation.kind === 'read') return readRows(relation, names);
    // The inputs first, since a step speaks of the columns made below it.
    const below = inputsOf(relation).flatMap(rowsOf);
    const own = { step: titleOf(relation), place, detail: detailOf(relation, names), subject: relation };
    return [own, ...below.map((row) => ({ ...row, step: `  ${row.step}` }))];
  };
  return [{ step: 'route', place: plan.route, detail: routeText(plan), subject: plan }, ...rowsOf(plan.relation)];
}

function titleOf(relation: Relation<StoreRead>): string {
  if (relation.kind === 'join') return `${relation.type} join`;
  return relation.kind === 'subquery' ? `${relation.form} subquery` : relation.kind.replace('-', ' ');
}

function routeText({ relation }: QueryPlan): string {
  const blocking = blockingStep(relation);
  if (blocking && isCount(blocking))
    return 'one endpoint; not the scan route, as DuckDB is quicker to test so many cached rows';
  if (blocking) return `one endpoint; not the scan route, as the ${blocking.kind} needs all rows in one place`;
  const reason = whyOneEndpoint(relation);
  if (reason) return `row by row; one endpoint, ${reason}`;
  return stepsOf(relation).at(-1)?.kind === 'read' ? 'row by row; one endpoint for each region' : 'no table is read';
}

function detailOf(step: Exclude<Relation<StoreRead>, StoreRead>, names: Map<number, string>): string {
  const named = (id: number, text: string): string => {
    names.set(id, text);
    return text;
  };
  switch (step.kind) {
    case 'filter':
    case 'join':
      return listText(
        step.conditions.map((condition) => exprText(condition, names, step.conditions.length > 1)),
        ' and ',
      );
    case 'project':
      return listText(step.outputs.map(({ id, expr }) => named(id, exprText(expr, names))));
    case 'sort':
      return keysText(step.keys, names);
    case 'file':
      for (const [at, { name }] of step.fields?.entries() ?? []) named(step.columns[at].id, name);
      return `${step.source.path} in the catalog ${step.source.catalog}`;
    case 'limit':
      return step.offset > 0n ? `${step.count} after ${step.offset}` : String(step.count);
    case 'aggregate': {
      const groups = listText(step.groups.map(({ id, expr }) => named(id, exprText(expr, names))));
      const values = listText(step.aggregates.map((aggregate) => named(aggregate.id, aggregateText(aggregate, names))));
      return [values, groups && `group by ${groups}`, step.rollup && 'with rollup'].filter(Boolean).join(' ');
    }
    case 'window': {
      const texts = (expressions: Expr[]) => listText(expressions.map((expr) => exprText(expr, names)));
      const functions = listText(step.functions.map(({ id, name, args }) => named(id, `${name}(${texts(args)})`)));
      const [partition, order] = [texts(step.partitionBy), keysText(step.orderBy, names)];
      return [functions, partition && `partition by ${partition}`, order && `order by ${order}`]
        .filter(Boolean)
        .join(' ');
    }
    case 'subquery':
      named(step.result.id, `${step.form} subquery`);
      return step.form === 'exists' ? '' : exprText(step.expr, names);
    case 'union':
    case 'recursion':
      return listText(step.columns.map(({ id }, at) => named(id, exprText(step.branches[0].columns[at], names))));
    default:
      return '';
  }
}

function readRows(read: StoreRead, names: Map<number, string>): ExplainRow[] {
  if (!read.account) return [];
  const { table, path, engineReason, ranges, partitions, estimatedRows, decisions } = read.account;
  const engine = read.written?.isSpooled ? 'gateway' : read.account.engine;
  for (const [id, name] of read.account.names) names.set(id, name);
  const fact = (step: string, detail: string): ExplainRow => ({ step: `  ${step}`, place: engine, detail });
  return [
    {
      step: 'read',
      place: engine,
      detail: `${table} by ${path}, about ${Math.round(estimatedRows)} rows`,
      subject: read,
    },
    ...(engineReason === undefined ? [] : [fact('engine', engineReason)]),
    ...(partitions === undefined ? [] : [fact('partitions', partitions)]),
    ...(read.cached
      ? [{ ...fact('cache', 'each region that has not changed'), place: 'gateway', subject: read.cached }]
      : []),
    ...(read.written
      ? [
          {
            ...(read.written.isSpooled
              ? fact('temporary', 'all its rows are here, and the store is not asked')
              : fact('own writes', "the transaction's rows are tested here, and left out of the store's")),
            place: 'gateway',
          },
        ]
      : []),
    fact('ranges', ranges),
    fact('columns', listText(read.columns.map((column) => exprText(column, names)))),
    ...decisions.map(({ subject, grade, detail }) => ({
      ...fact(grade, `${subject}: ${detail}`),
      place: grade === 'unsupported' ? '' : engine,
    })),
  ];
}
