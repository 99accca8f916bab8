import { defineConfig } from 'vitest/config';

const MINUTE = 60_000;
const QUICK = { testTimeout: MINUTE, hookTimeout: 2 * MINUTE };

const SLOW = ['test/full/**/*.test.ts', 'test/**/*.slow.test.ts'];
/** These mock a module or start one anew. The others share their modules, which take long to load. */
const ISOLATED = ['test/**/*.isolated.test.ts'];

export default defineConfig({
  test: {
    maxWorkers: '100%',
    projects: [
      {
        test: {
          name: 'quick',
          include: ['test/**/*.test.ts'],
          exclude: [...SLOW, ...ISOLATED],
          isolate: false,
          ...QUICK,
        },
      },
      { test: { name: 'quick-isolated', include: ISOLATED, ...QUICK } },
      { test: { name: 'full', include: SLOW, testTimeout: 10 * MINUTE, hookTimeout: 10 * MINUTE } },
    ],
  },
});
