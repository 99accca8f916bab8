// Views of the results that the targets, the report and the chart share.
import { totalOf } from './contest.js';

/** Each kind of run of TPC-H that was measured, as one contest with its `queries`. */
export function queryRunsOf(results) {
  return [
    { kind: 'first', job: 'TPC-H, first run', queries: results['first-queries'] },
    { kind: 'repeated', job: 'TPC-H, repeated', queries: results.queries },
    { kind: 'varied', job: 'TPC-H, new parameters', queries: results['varied-queries'] },
    { kind: 'written', job: 'TPC-H, new parameters, under writes', queries: results['queries-under-writes']?.queries },
  ]
    .filter(({ queries }) => queries)
    .map((run) => ({ ...run, ...totalOf(run.job, run.queries) }));
}

export function readsOf(results) {
  const { scans = [], 'repeated-scan': repeatedScan = [], point = [] } = results;
  return [scans, repeatedScan, queryRunsOf(results), point].flat();
}

/** All that set tiflight beside other ways. */
export const contestsOf = (results) => [
  ...readsOf(results),
  ...(results.loads ?? []),
  ...(results.import ?? []),
  ...(results.deletion ?? []),
];
