import { expect, test } from 'vitest';
import { runChaos } from './chaos.js';

test('a short run of reads and loads comes whole through chaos', async () => {
  const { counts, failures } = await runChaos({ seed: 1, reads: 40, loads: 8 });
  expect(failures).toEqual([]);
  expect(counts).toMatchObject({ reads: 40, loads: 8 });
  expect(Math.min(counts.splits, counts.moves, counts.busy, counts.lostReplies)).toBeGreaterThan(0);
}, 180_000);
