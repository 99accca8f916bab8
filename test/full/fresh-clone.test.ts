import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { cpSync, existsSync, mkdtempSync, readdirSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { startServe, watchOutput } from '../../scripts/serve-process.js';
import { inRoot, ROOT } from '../../scripts/steps.js';
import { PYTHON } from '../../scripts/tools.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { expectSnippetWorks } from '../support/python.js';
import { hasPython, runProgram } from '../support/tools.js';

const git = (cwd, ...args) => execFileSync('git', args, { cwd, encoding: 'utf8', stdio: 'pipe', timeout: 120_000 });

function temporaryFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-clone-'));
  onTestFinished(() => rmSync(folder, { recursive: true, force: true }));
  return folder;
}

/** What a clone would hold if the work tree were committed. */
function freshClone() {
  const folder = temporaryFolder();
  const files = git(ROOT, 'ls-files', '-z', '--cached', '--others', '--exclude-standard').split('\0');
  for (const file of files) if (file && existsSync(inRoot(file))) cpSync(inRoot(file), join(folder, file));
  return folder;
}

/** Without what npm told the script that runs these tests about its package. */
const USER_ENVIRONMENT = Object.fromEntries(
  Object.entries(process.env).filter(([name]) => !/^npm_(package_|lifecycle_|command|config_local_prefix)/.test(name)),
);

/** An environment in which no program can be found but Node, npm and the shell. */
function onlyNode() {
  const bin = temporaryFolder();
  const folders = process.env.PATH.split(delimiter);
  symlinkSync(process.execPath, join(bin, 'node'));
  for (const name of ['npm', 'sh']) {
    symlinkSync(folders.map((folder) => join(folder, name)).find(existsSync), join(bin, name));
  }
  return { ...USER_ENVIRONMENT, PATH: bin };
}

/** Starts a server in a process group of its own, since npm and the shell stand between us and it. */
function startGroup(program, args, options) {
  const child = spawn(program, args, { ...options, detached: true, stdio: ['ignore', 'pipe', 'inherit'] });
  const closed = once(child, 'close');
  onTestFinished(async () => {
    // The server may outlive npm, and holds the output open. A child that never started has no group.
    if (child.pid && !child.stdout.closed) process.kill(-child.pid, 'SIGKILL');
    await closed;
  });
  return watchOutput(child);
}

async function expectSampleIsServed(printed) {
  const [, address] = await printed(/^listening on grpc:\/\/(\S+)\n/m);
  const client = new FlightClient(address);
  onTestFinished(() => client.close());
  const { tickets } = await client.execute('SELECT * FROM orders');
  expect(tickets.length).toBeGreaterThan(1);
  let rows = 0;
  for (const ticket of tickets) for await (const batch of client.read(ticket)) rows += batch.numRows;
  expect(rows).toBeGreaterThan(0);
}

test('npm start serves the sample with only Node, and its snippet works', async () => {
  const printed = startGroup('npm', ['start', '--', '--port', '0'], { cwd: freshClone(), env: onlyNode() });
  await expectSampleIsServed(printed);
  if (hasPython()) await expectSnippetWorks(printed);
});

test('npm run demo works with only Node, and the set-up is redone only after a change', async () => {
  const options = { cwd: freshClone(), env: onlyNode() };
  const demo = await runProgram('npm', ['run', 'demo'], options);
  expect(demo.stderr).toMatch(/Installing.*Building/s);
  expect(demo.stdout).toMatch(/^loaded .* rows per second\nread .* rows per second\nevery row .* \d+ regions/m);

  expect((await runProgram('npm', ['run', 'build'], options)).stderr).not.toMatch(/Installing|Building/);
  writeFileSync(join(options.cwd, 'src', 'model', 'added.ts'), 'export const added = 1;\n');
  expect((await runProgram('npm', ['run', 'build'], options)).stderr).not.toMatch(/Installing/);
  expect(existsSync(join(options.cwd, 'dist', 'model', 'added.js'))).toBe(true);
});

async function expectInstalledPackageServes(source) {
  const project = temporaryFolder();
  writeFileSync(join(project, 'package.json'), '{}');
  const options = { cwd: project, env: USER_ENVIRONMENT };
  await runProgram('npm', ['install', '--no-audit', '--no-fund', source], options);

  const tiflight = join(project, 'node_modules', '.bin', 'tiflight');
  await expectSampleIsServed(startGroup(tiflight, ['serve', '--embedded', '--sample', '--port', '0'], options));
}

test('a project that installs tiflight from git can run it', async () => {
  const repository = freshClone();
  git(repository, 'init');
  git(repository, 'add', '.');
  git(repository, '-c', 'user.name=test', '-c', 'user.email=test@example.com', 'commit', '--message', 'Test');
  await expectInstalledPackageServes(`git+file://${repository}`);
});

test('a project that installs the archive of npm pack can run it', async () => {
  const [clone, archives] = [freshClone(), temporaryFolder()];
  symlinkSync(inRoot('node_modules'), join(clone, 'node_modules'));
  await runProgram('npm', ['pack', '--pack-destination', archives], { cwd: clone, env: USER_ENVIRONMENT });
  await expectInstalledPackageServes(join(archives, readdirSync(archives)[0]));
});

test.runIf(hasPython())('the Python package, installed from its wheel, answers a query', async () => {
  const [wheels, venv] = [temporaryFolder(), temporaryFolder()];
  const python = join(venv, 'bin', 'python');
  await runProgram(PYTHON, ['-m', 'pip', 'wheel', '--no-deps', '--wheel-dir', wheels, join(freshClone(), 'python')]);
  await runProgram(PYTHON, ['-m', 'venv', '--without-pip', venv]);
  const wheel = join(wheels, readdirSync(wheels)[0]);
  await runProgram(PYTHON, ['-m', 'pip', '--python', python, 'install', '--no-compile', wheel]);

  const { url, stop } = await startServe(['--embedded']);
  onTestFinished(stop);
  const script = `import importlib.resources, sys, tiflight
files = importlib.resources.files(tiflight)
print(tiflight.Client(sys.argv[1]).query("SELECT 6 * 7 AS n").to_pylist())
print([files.joinpath(name).is_file() for name in ("py.typed", "spark/__init__.py")])`;
  const { stdout } = await runProgram(python, ['-I', '-c', script, url]);
  expect(stdout).toBe("[{'n': 42}]\n[True, True]\n");
});
