import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { settingsPage } from '../../scripts/settings-page.js';
import { inRoot } from '../../scripts/steps.js';
import { DEFAULT_FAILED_LOGINS, DEFAULT_TOKEN_SECONDS } from '../../src/auth/logins.js';
import { DEFAULT_DRAIN_SECONDS } from '../../src/flight/transport/drain.js';
import { DEFAULT_PD_SILENCE_SECONDS } from '../../src/flight/transport/health.js';
import { DEFAULT_LIMITS } from '../../src/kv/limits.js';
import { DEFAULT_COMPUTE, DEFAULT_GC_MAX_WAIT_SECONDS } from '../../src/server/gateway.js';
import { gatewayOptions } from '../../src/server/gateway-options.js';
import { DEFAULT_SLOW_QUERY_MS } from '../../src/session/running/statements.js';
import { DEFAULT_SERVER_LIMITS } from '../../src/settings/server-limits.js';
import * as table from '../../src/settings/table.js';
import { TISPARK_KEYS } from '../../src/settings/tispark-conf.js';
import { DEFAULT_WRITE_LIMITS } from '../../src/settings/write-limits.js';
import { DEFAULT_SPOOL_SETTINGS } from '../../src/spool/settings.js';
import { settingsOf } from './support.js';

const page = (name) => readFileSync(inRoot('docs', name), 'utf8');
const names = table.ENTRIES.map(({ name }) => name);

test('docs/settings.md is what scripts/generate-settings-page.js writes', () => {
  expect(page('settings.md')).toBe(settingsPage(table));
});

test('docs/from-tispark.md has exactly the keys that are read, each with a setting of the table', () => {
  const rows = [
    ...page('from-tispark.md')
      .split('## Settings')[1]
      .matchAll(/^\| `(\S+)` +\| `(\S+)`/gm),
  ];
  expect(Object.fromEntries(rows.map(([, key, name]) => [key, name]))).toEqual(TISPARK_KEYS);
  expect(names).toEqual(expect.arrayContaining([...new Set(Object.values(TISPARK_KEYS))]));
});

test('names are unique, and every setting takes its own default', () => {
  expect(new Set(names).size).toBe(names.length);
  for (const entry of table.ENTRIES.filter(table.defaultText)) {
    expect(entry.parse(table.defaultText(entry)), entry.name).toEqual(entry.default);
  }
});

test('the defaults are those that the parts have by themselves', () => {
  const options = gatewayOptions(settingsOf({}));
  expect(options).toMatchObject({
    compute: DEFAULT_COMPUTE,
    gcMaxWaitSeconds: DEFAULT_GC_MAX_WAIT_SECONDS,
    storeCalls: DEFAULT_LIMITS.callsInFlight,
    spool: DEFAULT_SPOOL_SETTINGS,
    writeLimits: DEFAULT_WRITE_LIMITS,
    serverLimits: DEFAULT_SERVER_LIMITS,
    tokenSeconds: DEFAULT_TOKEN_SECONDS,
    maxFailedLogins: DEFAULT_FAILED_LOGINS,
    slowQueryMs: DEFAULT_SLOW_QUERY_MS,
    drainSeconds: DEFAULT_DRAIN_SECONDS,
    pdSilenceSeconds: DEFAULT_PD_SILENCE_SECONDS,
  });
  expect(DEFAULT_LIMITS).toMatchObject(options.cluster.limits);
});

const GROUPS_OF_OPTIONS = ['Calls to stores', 'Writes', 'Memory and disk', 'Limits on clients', 'For each connection'];

test.each(table.ENTRIES.filter(({ group }) => GROUPS_OF_OPTIONS.includes(group)))(
  '$name reaches the gateway',
  ({ key }) => {
    const defaults = settingsOf({});
    expect(gatewayOptions({ ...defaults, [key]: 77 })).not.toEqual(gatewayOptions(defaults));
  },
);
