import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { inRoot, ROOT } from '../../scripts/steps.js';
import { runProgram } from '../support/tools.js';

const CHECKS = `
// @ts-expect-error The declarations are more than \`any\`.
void (() => client.ingest('trees', [], { mode: 'upsert' }));
const { runInNewContext } = await import('node:vm');
console.log(runInNewContext('typeof gc'), process.listenerCount('SIGINT'));
`;

test("installed from its packed file, the docs' program compiles strictly and runs", async () => {
  const cwd = mkdtempSync(join(tmpdir(), 'tiflight-package-'));
  onTestFinished(() => rmSync(cwd, { recursive: true }));
  const env = Object.fromEntries(
    Object.entries(process.env).filter(([name]) => !/^npm_(package_|lifecycle_|config_local_prefix)/.test(name)),
  );
  const npm = (...args) => runProgram('npm', [...args, '--ignore-scripts', '--silent'], { cwd, env });
  const packed = (await npm('pack', ROOT)).stdout.trim().split('\n').at(-1);
  writeFileSync(join(cwd, 'package.json'), '{"type": "module"}');
  await npm('install', '--prefer-offline', '--no-audit', `./${packed}`);
  const [, program] = /```ts\n(.*?)```/s.exec(readFileSync(inRoot('docs', 'typescript.md'), 'utf8'));
  writeFileSync(join(cwd, 'main.ts'), program + CHECKS);
  const flags = ['--strict', '--module', 'nodenext', '--target', 'es2022', '--types', 'node'];
  await runProgram(process.execPath, [inRoot('node_modules/typescript/bin/tsc'), ...flags, 'main.ts'], { cwd });
  const { stdout } = await runProgram(process.execPath, ['main.js'], { cwd });
  expect(stdout).toBe("[ 'cedar', 'elm' ]\nexists 1062\nundefined 0\n");
});
