import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { PassThrough } from 'node:stream';
import { afterAll, afterEach, beforeAll, beforeEach, onTestFinished, vi } from 'vitest';
import { inRoot } from '../../scripts/steps.js';
import { withConnection } from '../../src/cli/client/connection.js';
import { embeddedBackend } from '../support/backend.js';
import { openGateway } from '../support/gateway.js';

/** A gateway for the file. Each test has a folder, and begins without the table `t`. */
export function useGateway(options = {}) {
  const world = {
    gateway: undefined,
    folder: '',
    flags: {},
    path: (name) => join(world.folder, name),
    write(name, contents) {
      writeFileSync(world.path(name), contents);
      return world.path(name);
    },
    async run(...statements) {
      for (const statement of statements) await world.gateway.client.execute(statement);
    },
    /** As text, and sorted. */
    async rows(query = 'SELECT * FROM t') {
      let rows;
      await withConnection(world.flags, async (connection, signal) => {
        rows = await connection.rows(query, signal);
      });
      return query.startsWith('SHOW') ? rows : rows.sort();
    },
    /** The built command, in the test's folder. */
    spawn(args, input = '') {
      const { url, database } = world.flags;
      const child = spawn(process.execPath, [inRoot('dist/cli/main.js'), ...args, '-d', database], {
        cwd: world.folder,
        env: { ...process.env, TIFLIGHT_URL: url },
      });
      onTestFinished(() => void child.kill('SIGKILL'));
      child.stdin.end(input);
      const [stdout, stderr] = [child.stdout, child.stderr].map(async (stream) => (await stream.toArray()).join(''));
      const ended = once(child, 'close').then(async ([code]) => ({ code, stdout: await stdout, stderr: await stderr }));
      return { child, ended };
    },
  };
  beforeAll(async () => {
    world.gateway = await openGateway(await embeddedBackend(), options);
    world.flags = { url: `grpc://${world.gateway.address}`, database: world.gateway.database };
  });
  afterAll(() => world.gateway.close());
  beforeEach(() => {
    world.folder = mkdtempSync(join(tmpdir(), 'tiflight-client-'));
  });
  afterEach(async () => {
    rmSync(world.folder, { recursive: true });
    await world.run('DROP TABLE IF EXISTS t');
  });
  return world;
}

/** Stands in for the standard streams until the test ends. */
export function replaceStreams(isTTY = false) {
  const streams = { stdin: new PassThrough(), stdout: new PassThrough(), stderr: new PassThrough() };
  const printed = { stdout: '', stderr: '' };
  for (const [name, stream] of Object.entries(streams)) {
    const spy = vi.spyOn(process, name, 'get').mockReturnValue(Object.assign(stream, { isTTY, columns: 100 }));
    onTestFinished(() => spy.mockRestore());
    if (name === 'stdin') continue;
    stream.on('data', (text) => {
      printed[name] += text;
    });
  }
  return { stdin: streams.stdin, printed };
}

export const until = (check) => vi.waitFor(check, { timeout: 30_000, interval: 10 });
