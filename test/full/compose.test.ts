import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { inRoot } from '../../scripts/steps.js';
import { serverOptions } from '../../src/server/from-settings.js';
import { resolveSettings } from '../../src/settings/resolve.js';
import { runProgram } from '../support/tools.js';

/** Compose's first generation, which Debian 12 has, knows no inline configs. conda-forge's calls itself dev. */
const isModern = ([program, ...args]) =>
  /^(?!v?1\.)\S/.test(
    spawnSync(program, [...args, 'version', '--short'], { encoding: 'utf8', timeout: 60_000 }).stdout ?? '',
  );

const compose = [[inRoot('.tools/compose/bin/docker-compose')], ['docker-compose'], ['docker', 'compose']].find(
  isModern,
);
if (!compose) console.warn('Docker Compose 2 is not installed; skipping the test of docker-compose.yml');

test.runIf(compose)('Compose accepts docker-compose.yml, which publishes only tiflight, on loopback', async () => {
  const [program, ...args] = compose;
  const { stdout } = await runProgram(program, [...args, 'config', '--format', 'json'], { cwd: inRoot() });
  const { tiflight, ...cluster } = JSON.parse(stdout).services;
  expect(Object.values(cluster).map(({ image, ports }) => [image, ports])).toEqual(
    ['pd', 'tidb', 'tikv', 'tikv', 'tikv'].map((name) => [`pingcap/${name}:v8.5.3`, undefined]),
  );
  const { port } = serverOptions(resolveSettings({ host: '0.0.0.0' }, tiflight.environment));
  expect(tiflight.ports).toMatchObject([{ host_ip: '127.0.0.1', target: port }]);
});
