import { readFileSync, statSync } from 'node:fs';
import { afterEach, describe, expect, it, onTestFinished, vi } from 'vitest';
import { fileUsers } from '../../src/auth/users/file-users.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { sql } from '../../src/cli/client/sql.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { replaceStreams, until, useGateway } from './client-support.js';

const world = useGateway();
afterEach(() => vi.unstubAllEnvs());

async function output(flags) {
  const { printed } = replaceStreams();
  await sql({ ...world.flags, ...flags });
  expect(printed.stderr).toBe('');
  return printed.stdout;
}

describe('a statement', () => {
  const statement = `SELECT 9007199254740993 AS n, '表\\n' AS s, NULL AS s, CAST('[1]' AS JSON) AS j, x'00ff' AS b`;
  const object = '{"n":9007199254740993,"s":"表\\n","s_2":null,"j":[1],"b":"0x00ff"}';

  it.each([
    ['csv', 'n,s,s,j,b\n9007199254740993,"表\n",,[1],0x00ff\n'],
    ['json', `[\n${object}\n]\n`],
    ['jsonl', `${object}\n`],
  ])('prints %s', async (format, text) => {
    expect(await output({ statement, format })).toBe(text);
  });

  it('aligns a table by the width on the screen', async () => {
    const query = "SELECT 1 AS num, '表格' AS s UNION ALL SELECT NULL, 'a\\tb' ORDER BY num";
    const [rule, ...lines] = ['+------+------+', '| num  | s    |', '| NULL | a\\tb |', '|    1 | 表格 |'];
    expect(await output({ statement: query })).toBe([rule, lines[0], rule, lines[1], lines[2], rule, ''].join('\n'));
  });

  it("keeps each column's digits where two have one name", async () => {
    const query = "SELECT CAST('1:00' AS TIME) AS a, CAST('1:00' AS TIME(2)) AS a";
    expect(await output({ statement: query, format: 'csv' })).toBe('a,a\n01:00:00,01:00:00.00\n');
  });

  it('does not blame the server for a region that it cannot read', async () => {
    await output({ statement: 'CREATE TABLE far (id INT)' });
    const set = ['tiflight_replica_read=learner'];
    await expect(output({ statement: 'SELECT * FROM far', set })).rejects.toThrow(/^ERROR 9005/);
  });
});

describe('a script', () => {
  const SCRIPT = `-- a remark; or two
CREATE TABLE t (s TEXT); # another;
BEGIN; INSERT INTO t
VALUES ('é;'), /* ; */ ('it\\'s;');;
COMMIT;
SELECT s AS \`;\` FROM t ORDER BY s
`;

  it.each([
    ['as typed', SCRIPT],
    ['with a byte order mark and CRLF', `\ufeff${SCRIPT.replaceAll('\n', '\r\n')}`],
    ['with CR', SCRIPT.replaceAll('\n', '\r')],
  ])('runs %s', async (_, contents) => {
    expect(await output({ file: world.write('a.sql', contents), format: 'csv' })).toBe(`";"\n"it's;"\n"é;"\n`);
  });

  it('ends a statement at \\g, and at \\G gives each column a line', async () => {
    const statement = "SELECT 'a\nb\\\\G' AS `表`, NULL AS name\\G SELECT 1 AS a\\gSELECT 1 FROM DUAL WHERE 0\\G;";
    const stars = '*'.repeat(27);
    expect(await output({ statement, format: 'csv' })).toBe(
      `${stars} 1. row ${stars}\n  表: a\n      b\\G\nname: NULL\na\n1\n`,
    );
  });

  it('follows the mode for backslashes', async () => {
    const file = world.write('a.sql', "SET sql_mode = 'NO_BACKSLASH_ESCAPES';\nSELECT 'a\\' AS a; SELECT 2 AS b");
    expect(await output({ file, format: 'csv' })).toBe('a\na\\\nb\n2\n');
  });

  it('stops at an error with its line and status 1, and rolls back', async () => {
    const script =
      'CREATE TABLE t (a INT);\nBEGIN; INSERT INTO t VALUES (1);\nSELECT 1 AS a;\n\nSELECT b FROM t;\nCOMMIT;';
    const stderr = expect.stringMatching(/^tiflight: Standard input, line 5: ERROR 1054.*\n$/);
    expect(await world.spawn(['sql', '--format', 'csv'], script).ended).toEqual({ code: 1, stdout: 'a\n1\n', stderr });
    expect(await world.rows()).toEqual([]);
  });

  it('must be there', async () => {
    await expect(output({ file: 'none.sql' })).rejects.toThrow('There is no file none.sql');
  });
});

describe('the connection', () => {
  it('logs in, and says what is wrong with a login or an address', async () => {
    const ana = { password: await hashPassword('open sesame'), grants: [] };
    const directory = await fileUsers(world.write('users.json', JSON.stringify({ ana })), SILENT_LOG);
    const pd = [world.gateway.embedded.pdAddress];
    const gateway = await startGateway({ pd, host: '127.0.0.1', port: 0, log: SILENT_LOG, directory });
    const flags = { url: `grpc://127.0.0.1:${gateway.port}`, database: '', statement: 'SELECT 1 AS a', format: 'csv' };
    try {
      const file = world.write('password', 'open sesame\r\n');
      expect(await output({ ...flags, user: 'ana', 'password-file': file })).toBe('a\n1\n');
      vi.stubEnv('TIFLIGHT_PASSWORD', 'wrong');
      await expect(output({ ...flags, user: 'ana' })).rejects.toThrow('see --user');
    } finally {
      await gateway.close();
    }
    await expect(output(flags)).rejects.toThrow(`The server at ${flags.url} is not available`);
    await expect(output({ url: 'localhost' })).rejects.toThrow('--url must be');
  });
});

describe('the shell', () => {
  async function openShell() {
    vi.stubEnv('TIFLIGHT_HISTORY', world.path('history'));
    vi.stubEnv('TERM', 'xterm');
    const { stdin, printed } = replaceStreams(true);
    const ended = sql({ ...world.flags, format: 'csv' });
    /** Gives what was shown up to the next prompt. */
    const type = async (keys) => {
      printed.stderr = '';
      stdin.write(keys);
      await until(() => expect(printed.stderr).toMatch(/\n[^\n]*> [^\n]*$/));
      return printed.stderr;
    };
    await type('');
    const leave = (keys) => stdin.write(keys) && ended;
    return { stdin, printed, type, leave };
  }

  it('takes a statement over lines, times it, and goes on after an error', async () => {
    const { printed, type, leave } = await openShell();
    expect(await type('SELECT\r')).toContain('-> ');
    expect(await type('1 AS a;\r')).toMatch(/1 row \(\d+\.\d\d s\)/);
    expect(await type('SELECT b;\r')).toContain('ERROR 1054');
    expect(await type('CREATE TABLE t (a INT); INSERT INTO t VALUES (1), (2);\r')).toContain('OK, 2 rows affected');
    await leave('exit\r');
    expect(printed.stdout).toBe('a\n1\n');
  });

  it('recalls statements in a later shell, but none with a password', async () => {
    const first = await openShell();
    for (const line of ['SELECT 7 AS a;', 'CREATE USER u IDENTIFIED BY', "'hidden';"]) await first.type(`${line}\r`);
    await first.leave('\x04');
    expect(readFileSync(world.path('history'), 'utf8')).toBe('SELECT 7 AS a;\n');
    expect(statSync(world.path('history')).mode & 0o777).toBe(0o600);
    const second = await openShell();
    await second.type('\x1b[A\r');
    await second.leave('\x04');
    expect(second.printed.stdout).toBe('a\n7\n');
  });

  it('cancels a running statement at Ctrl-C, or drops the one being typed', async () => {
    await world.run('CREATE TABLE t (a INT)');
    const { faults } = world.gateway.embedded;
    onTestFinished(() => faults.clear());
    const { stdin, printed, type, leave } = await openShell();
    let call;
    faults.before('coprocessor', (arrived) => {
      call = arrived;
    });
    faults.hang('coprocessor');
    stdin.write('SELECT * FROM t;\r');
    await until(() => expect(call).toBeDefined());
    expect(await type('\x03')).toContain('Cancelled');
    await until(() => expect(call.signal.aborted).toBe(true));
    await type("SELECT 'open\r");
    expect(await type('more\x03')).toMatch(/\^C\n.*\w> /);
    printed.stdout = '';
    await type('SELECT 2 AS a;\r');
    await leave('\x04');
    expect(printed.stdout).toBe('a\n2\n');
  });
});
