// The built shell under a real terminal, which Python's pty module gives it.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { stripVTControlCharacters } from 'node:util';
import { describe, expect, it, onTestFinished } from 'vitest';
import { inRoot } from '../../scripts/steps.js';
import { PYTHON } from '../../scripts/tools.js';
import { until, useGateway } from '../cli/client-support.js';
import { hasPython } from '../support/tools.js';

const RELAY = 'import os, pty, sys; sys.exit(os.waitstatus_to_exitcode(pty.spawn(sys.argv[1:])))';
const [UP, LEFT, CTRL_C, CTRL_D] = ['\x1b[A', '\x1b[D', '\x03', '\x04'];
const world = useGateway();

async function openShell(...flags) {
  const command = [process.execPath, inRoot('dist/cli/main.js'), 'sql', '-d', world.flags.database, ...flags];
  const child = spawn(PYTHON, ['-c', RELAY, 'sh', '-c', 'stty cols 80 rows 24 && exec "$@"', 'sh', ...command], {
    env: { ...process.env, TERM: 'xterm', TIFLIGHT_URL: world.flags.url, TIFLIGHT_HISTORY: world.path('history') },
  });
  onTestFinished(() => void child.kill('SIGKILL'));
  const ended = once(child, 'close');
  const shell = {
    raw: '',
    /** Gives what has been shown since, as soon as that matches. */
    async press(keys, awaited) {
      const shown = () => stripVTControlCharacters(shell.raw).replaceAll('\r', '');
      shell.raw = '';
      child.stdin.write(keys);
      await until(() => expect(shown()).toMatch(awaited));
      return shown();
    },
    enter: (line) => shell.press(`${line}\r`, /\n[^\n]*> $/),
    /** A Tab that arrives together with other keys counts as pasted text. */
    async tab(typed, awaited) {
      await shell.press(typed, typed.split(LEFT)[0].slice(-3));
      return shell.press('\t', awaited);
    },
    async leave(keys) {
      child.stdin.write(keys);
      return (await ended)[0];
    },
  };
  child.stdout.setEncoding('utf8').on('data', (text) => {
    shell.raw += text;
  });
  await shell.press('', /> $/);
  return shell;
}

describe.runIf(hasPython())('the shell under a terminal', () => {
  it('completes keywords, tables and columns', async () => {
    await world.run('CREATE TABLE t (amount INT, amity INT, `Zip Code` INT)', 'INSERT INTO t VALUES (41, 42, 43)');
    await world.run('CREATE TABLE takings (amount INT)', 'INSERT INTO takings VALUES (41)');
    const shell = await openShell();
    await shell.tab('sel', 'ect');
    await shell.tab(' * from tak', 'ings');
    await shell.tab(' where am', 'ount');
    expect(await shell.enter(' = 41;')).toContain('|     41 |');
    await shell.tab(`SELECT zi FROM t;${LEFT.repeat(8)}`, '`Zip Code`');
    expect(await shell.enter('')).toContain('|       43 |');
    await shell.enter('SELECT 1 FROM t AS x');
    await shell.tab('WHERE x.a', 'm');
    await shell.press('\t', /amity\s+amount/);
    await shell.press(CTRL_C, /\^C\n.*> $/);
    expect(await shell.leave(CTRL_D)).toBe(0);
  });

  it('shows the database and the transaction, and rolls back on leaving', async () => {
    await world.run('CREATE TABLE t (a INT)');
    const shell = await openShell();
    expect(await shell.enter('USE mysql;')).toMatch(/\nmysql> $/);
    expect(await shell.enter('USE nowhere;')).toMatch(/ERROR 1049.*\nmysql> $/);
    expect(await shell.enter('BEGIN;')).toMatch(/\nmysql\*> $/);
    expect(await shell.enter(`INSERT INTO ${world.flags.database}.t`)).toMatch(/\n {5}-> $/);
    expect(await shell.enter('VALUES (1);')).toMatch(/1 row affected.*\nmysql\*> $/);
    expect(await shell.leave('exit\r')).toBe(0);
    expect(await world.rows()).toEqual([]);
  });

  it('turns rows on their side for \\G, and when they are wider than the terminal', async () => {
    const wide = "SELECT 1 AS a, REPEAT('x', 90) AS text;";
    const shell = await openShell();
    expect(await shell.enter('SELECT 1 AS a;')).toContain('| a |');
    expect(await shell.enter('SELECT 1 AS a\\G')).toMatch(/\* 1\. row \*+\na: 1\n1 row/);
    expect(await shell.enter(wide)).toContain(`\n   a: 1\ntext: ${'x'.repeat(90)}\n`);
    expect(await (await openShell('--format', 'table')).enter(wide)).toContain(`| 1 | ${'x'.repeat(90)} |`);
  });

  it('recalls a whole statement, also by its beginning in a later shell', async () => {
    const first = await openShell();
    for (const line of ['SELECT 6 -- six', '  * 7 AS a;']) await first.enter(line);
    expect(await first.enter(UP)).toContain('| 42 |');
    await first.enter('BEGIN;');
    expect(await first.enter('help')).toContain('Ctrl-C');
    await first.leave(CTRL_D);
    expect(readFileSync(world.path('history'), 'utf8')).toBe('SELECT 6 * 7 AS a;\nBEGIN;\n');
    expect(await (await openShell()).enter(`SEL${UP}`)).toContain('| 42 |');
  });

  it('cancels a running statement at Ctrl-C, and goes on', async () => {
    await world.run('CREATE TABLE t (a INT)');
    const { faults } = world.gateway.embedded;
    onTestFinished(() => faults.clear());
    const shell = await openShell();
    const arrival = faults.before('coprocessor', () => {});
    faults.hang('coprocessor');
    await shell.press('SELECT * FROM t;\r', '\n');
    await until(() => expect(arrival.hits).toBeGreaterThan(0));
    await shell.press(CTRL_C, /Cancelled\n.*> $/);
    expect(await shell.enter('SELECT 2 AS a;')).toContain('| 2 |');
  });

  it("keeps a name's or a value's control characters from the terminal", async () => {
    await world.run('CREATE TABLE t (`a\x1b[31m` TEXT, ab INT, UNIQUE (`a\x1b[31m`(9)))');
    await world.run("INSERT INTO t VALUES ('\x1b[31m', 1)");
    const shell = await openShell();
    for (const line of ['SELECT * FROM t;', 'SELECT * FROM t\\G', 'INSERT INTO t SELECT * FROM t;']) {
      expect(await shell.enter(line)).toMatch(/\[31m/);
      expect(shell.raw).not.toContain('\x1b[31m');
    }
    expect(await shell.tab('SELECT * FROM t WHERE a', 'b')).toBe('b');
  });
});
