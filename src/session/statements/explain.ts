import { columnType, TypeCode } from '../../model/column-type.js';
import type { ResultColumn } from '../../model/result-column.js';
import type { Value } from '../../model/value.js';
import { type ExplainRow, explainRows } from '../../planner/explain/explain.js';
import type { ConstantPlan, QueryPlan } from '../../planner/plan.js';
import type { CacheCounters, Figures, Meter } from '../../query/meter.js';
import { constantPlan, TEXT } from './constant-plan.js';

const PLAN_COLUMNS = ['step', 'place', 'detail'].map((name) => ({ name, type: TEXT }));
const FIGURE_COLUMNS = [
  ...['rows', 'bytes', 'pages', 'retries'].map((name) => ({ name, type: columnType(TypeCode.BigInt) })),
  { name: 'ms', type: columnType(TypeCode.Double) },
];

export const explainColumns = (analyze: boolean): ResultColumn[] =>
  analyze ? [...PLAN_COLUMNS, ...FIGURE_COLUMNS] : PLAN_COLUMNS;

function figureValues(figures: Figures | undefined): Value[] {
  const counts = [figures?.rows, figures?.store?.bytes, figures?.store?.pages, figures?.store?.retries];
  return [
    ...counts.map((count) => (count === undefined ? null : BigInt(count))),
    figures ? Math.round(figures.ms * 100) / 100 : null,
  ];
}

const regionsText = (regions: CacheCounters | undefined): string | undefined =>
  regions && `hits: ${regions.hit}, fills: ${regions.fill}, bypasses: ${regions.bypass}`;

/** EXPLAIN's result, with figures if the plan has been run under a meter. */
export function explanation(plan: QueryPlan, meter: Meter | undefined): ConstantPlan {
  return constantsOf(explainRows(plan), meter);
}

export const tidbExplanation = (reason: string): ConstantPlan =>
  constantsOf([{ step: 'route', place: 'tidb', detail: reason }], undefined);

function constantsOf(rows: ExplainRow[], meter: Meter | undefined): ConstantPlan {
  const valuesOf = ({ step, place, detail, subject }: ExplainRow): Value[] => [
    ...[step, place, regionsText(subject && meter?.cacheCounters.get(subject)) ?? detail].map((text) =>
      Buffer.from(text),
    ),
    ...figureValues(subject && meter?.figures.get(subject)),
  ];
  return constantPlan(explainColumns(meter !== undefined), rows.map(valuesOf));
}
