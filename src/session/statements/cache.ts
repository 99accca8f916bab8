import { TiflightError } from '../../model/errors.js';
import type { QueryRunner } from '../../query/query-runner.js';
import type { CacheTable } from '../../sql/ast/statement.js';
import { tableNamesIn } from '../../sql/binder/from/table-names.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import type { BindContext } from './bind-context.js';

/** CACHE TABLE and UNCACHE TABLE. Either takes the privilege to read the table. */
export async function runCacheStatement(
  { action, query }: CacheTable,
  binder: BindContext,
  queries: QueryRunner,
  signal: AbortSignal,
): Promise<number> {
  const { cache } = queries;
  const bound = await binder.bind(query, []);
  const tableOf = await binder.tablesOf(query);
  // Its reader may have no privilege on the tables beneath, whose rows this would count.
  if (
    tableNamesIn(query).some((name) => tableOf({ ...name, database: name.database ?? binder.binding.database }).view)
  ) {
    throw new TiflightError('invalid', 'A view has no rows of its own to cache or clear', {
      remedy: 'Name its tables',
    });
  }
  const leaves = stepsOf(bound.relation).filter((step) => step.kind === 'table');
  if (action === 'clear') {
    for (const { table } of leaves) {
      cache?.forget(table.id);
      await queries.forgetOnPeers?.(table.id, signal);
    }
    return 0;
  }
  for (const { table } of leaves) cache?.wantAll(table);
  const plan = await binder.plan(bound);
  if (!stepsOf(plan.relation).some((step) => step.kind === 'read' && step.cached)) {
    throw new TiflightError(
      'invalid',
      'The table cannot be cached: the cache is off, or it would take over half of it',
      {
        remedy:
          'Check tiflight_cache and --cache-mib. Files, TiFlash and a transaction that has written go without the cache',
      },
    );
  }
  return queries.warm(plan, signal);
}
