import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, expect, test } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { inRoot } from '../../scripts/steps.js';
import { PYTHON } from '../../scripts/tools.js';
import { hasPython, runProgram } from '../support/tools.js';

const STEPS = readFileSync(inRoot('docs', 'tutorial.md'), 'utf8').split(/^## /m);
const codeOf = (step) => [...STEPS[step].matchAll(/```\w+\n(.*?)```/gs)].map(([, code]) => code).join('');

const folder = mkdtempSync(join(tmpdir(), 'tiflight-tutorial-'));
let server;
beforeAll(async () => {
  server = await startServe(['--embedded', '--sample']);
});
afterAll(async () => {
  await server?.stop();
  rmSync(folder, { recursive: true });
});

async function inShell(code) {
  const env = { ...process.env, TIFLIGHT_URL: server.url, NODE: process.execPath, MAIN: inRoot('dist/cli/main.js') };
  const script = `set -e; tiflight() { "$NODE" "$MAIN" "$@"; }\n${code}`;
  return (await runProgram('bash', ['-c', script], { cwd: folder, env })).stdout;
}

test("the tutorial's commands do what it says", async () => {
  expect(await inShell(codeOf(2))).toMatch(/BR.*US.*route\W+scan/s);
  expect(await inShell(codeOf(3))).toMatch(/loaded\W+1000\b/);
  await expect(inShell(codeOf(3).split('\n')[1])).rejects.toThrow('Duplicate entry');
  expect(await inShell(codeOf(4))).toMatch(/inside\W+10\b.*afterwards\W+1000\b/s);
});

test.runIf(hasPython())("the tutorial's Python reads and loads", async () => {
  const { stdout } = await runProgram(PYTHON, ['-B', '-c', codeOf(5).replace('grpc://127.0.0.1:31337', server.url)]);
  expect(stdout).toBe('100000 orders\n');
  expect(await inShell('tiflight sql "SELECT COUNT(*) AS n FROM last_orders" --format jsonl')).toBe('{"n":1000}\n');
});
