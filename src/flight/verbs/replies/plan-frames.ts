import { PageConverter } from '../../../codec/arrow-out/page-converter.js';
import type { KeyRange } from '../../../model/key-range.js';
import type { Plan } from '../../../planner/plan.js';
import type { QueryRunner } from '../../../query/query-runner.js';

/** Runs a plan, and gives its rows as serialised FlightData, each valid until the next is asked for. */
export async function* planFrames(
  queries: QueryRunner,
  plan: Plan,
  ranges: KeyRange[],
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  if (plan.kind === 'constants') {
    yield* new PageConverter(plan.columns).frames({ encoding: 'datum', chunks: [plan.datums] });
    return;
  }
  let converter: PageConverter | undefined;
  for await (const { columns, chunks } of queries.pages(plan, ranges, signal)) {
    converter ??= new PageConverter(plan.columns, {
      types: columns.map(({ type }) => type),
      positions: plan.outputs.map((output) => columns.findIndex(({ id }) => id === output.id)),
    });
    yield* converter.frames({ encoding: 'chunk', chunks });
  }
}
