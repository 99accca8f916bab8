import { test } from 'vitest';
import { expectDumpsFollow } from './history.js';

test.for([1, 2])('each manifest equals the database at its snapshot, with seed %i', { timeout: 300_000 }, (seed) =>
  expectDumpsFollow(seed, 8),
);
