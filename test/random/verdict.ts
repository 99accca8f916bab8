import { writeFileSync } from 'node:fs';
import { expect } from 'vitest';
import { runRandomQueries } from './tester.js';

export async function expectNoDifference(options) {
  const report = await runRandomQueries(options);
  if (process.env.TIFLIGHT_RANDOM_REPORT) writeFileSync(process.env.TIFLIGHT_RANDOM_REPORT, JSON.stringify(report));
  expect(report.differences.slice(0, 3)).toEqual([]);
  const total = options.rounds * options.queriesPerRound;
  expect(report.counts.agreed).toBeGreaterThan(0.8 * total);
  expect(report.counts.withRows).toBeGreaterThan(0.5 * total);
  return report.counts;
}
