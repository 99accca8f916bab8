import { expect, test } from 'vitest';
import { expectNoDifference } from './verdict.js';

test('random queries agree pushed, unpushed and in parts', async () => {
  const { refused } = await expectNoDifference({ seed: 1, rounds: 5, queriesPerRound: 20 });
  expect(refused).toBe(0);
});

test('random joins, subqueries, set operations and windows agree pushed and unpushed', async () => {
  const { refused } = await expectNoDifference({ seed: 1, rounds: 2, queriesPerRound: 20, tablesPerRound: 3 });
  expect(refused).toBe(0);
});
