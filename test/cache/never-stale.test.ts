import { test } from 'vitest';
import { expectNeverStale } from './never-stale.js';

test('the cache gives the rows that the store gives', () => expectNeverStale(1, 25, undefined));
