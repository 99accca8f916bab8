// Plans a query, by way of the plan cache if it is a point query. A kept plan is used only by the same user, for the
// same text, settings and variables, and while the statement's own schema has the very same table definition.
// Privileges are checked each time. Statistics do not matter, since they only choose among ways to the same rows.

import type { QueryPlan } from '../../planner/plan.js';
import { isTiny } from '../../planner/point-get.js';
import { PointPlan, type PointQuery, pointQueryOf } from '../../planner/point-plan.js';
import type { Page } from '../../query/query-runner.js';
import type { Query } from '../../sql/ast/query.js';
import type { Constant } from '../../sql/bound/expr.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import type { Binding } from '../../sql/functions/definition.js';
import { tableLabel } from '../../telemetry/bounded-labels.js';
import { metrics } from '../../telemetry/metrics.js';
import { traced } from '../../telemetry/traces.js';
import type { ConnectionState } from '../connection-state.js';
import type { StatementContext } from '../statement-context.js';
import type { BindContext } from './bind-context.js';
import type { StatementText } from './statement-text.js';

const LONGEST_SQL = 4096;

export interface PlannedQuery {
  binder: BindContext;
  plan: QueryPlan;
  /** The plan's rows, if it is tiny and they could be read. */
  rows: Page | undefined;
}

interface Started {
  plan: QueryPlan;
  rows: Promise<Page | undefined> | undefined;
}

const variablesOf = ({ timeZone, sqlMode, shownDatabase }: Binding): string =>
  JSON.stringify([timeZone.name, shownDatabase, ...sqlMode]);

function countReads({ relation }: QueryPlan): void {
  if (!metrics) return;
  const tables = stepsOf(relation).flatMap((step) =>
    step.kind === 'read' && step.account ? [step.account.table] : [],
  );
  for (const table of new Set(tables)) metrics.count('table_reads', 1, { table: tableLabel(table.toLowerCase()) });
}

export class QueryPlanning {
  constructor(
    private readonly state: ConnectionState,
    private readonly query: Query,
    private readonly parameters: readonly Constant[],
    private readonly context: StatementContext,
  ) {}

  /** `needsSnapshot` is false for a query that names no table. */
  async run({ sql, options }: StatementText, needsSnapshot: boolean): Promise<PlannedQuery> {
    const { state, context } = this;
    const point = sql.length <= LONGEST_SQL && !state.transactions.hasDirectWrites && pointQueryOf(this.query);
    // Other connections share the plans, and for them the name means the stored table.
    const { temporaryTables } = state.transactions;
    if (point && !temporaryTables.find(point.table.database ?? state.database, point.table.name))
      return this.runPoint(point, JSON.stringify([sql, options, state.database, point.table, context.settings]));
    const binder = await (needsSnapshot ? state.readContext(context) : state.describeContext(context));
    const plan = await traced('plan', async () => binder.plan(await binder.bind(this.query, this.parameters)));
    countReads(plan);
    return { binder, plan, rows: await this.start(plan).rows };
  }

  private async runPoint(point: PointQuery, key: string): Promise<PlannedQuery> {
    const { plans } = this.state.services.queries;
    const kept = plans.get(key);
    let early: Started | undefined;
    // The rows are got while the schema's version is read, and are dropped unseen if the plan proves out of date.
    const startEarly = (ts: bigint) => {
      const plan = kept?.plan.usesGets && kept.plan.planFor(point, this.parameters, ts);
      if (plan) early = this.start(plan, async () => (await checked).isCurrent);
    };
    const checked = this.state.readContext(this.context, startEarly).then(async (binder) => {
      const variables = variablesOf(binder.binding);
      const isCurrent =
        kept?.variables === variables && (await binder.mayReuse(point.table, this.query, kept.plan.table));
      return { binder, variables, isCurrent };
    });
    const { binder, variables, isCurrent } = await checked;
    if (!isCurrent) plans.delete(key);
    const { plan, rows } = await traced('plan', async () => {
      if (isCurrent && early) return early;
      const reused = isCurrent && kept?.plan.planFor(point, this.parameters, binder.schema.reader.snapshot.ts);
      if (reused) return this.start(reused);
      const bound = await binder.bind(this.query, this.parameters);
      const plan = await binder.plan(bound);
      const reusable = PointPlan.of(bound, plan, binder.binding);
      if (reusable) plans.set(key, { plan: reusable, variables });
      return this.start(plan);
    });
    metrics?.count('table_reads', 1, {
      table: tableLabel(`${point.table.database ?? this.state.database}.${point.table.name}`.toLowerCase()),
    });
    return { binder, plan, rows: await rows };
  }

  private start(plan: QueryPlan, isCurrent?: () => Promise<boolean>): Started {
    const { queries } = this.state.services;
    return { plan, rows: isTiny(plan) ? queries.readTiny(plan, this.context.signal, isCurrent) : undefined };
  }
}
