import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { startServe } from '../../scripts/serve-process.js';
import { JDBC_JAR } from '../../scripts/tools.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { expectPytestPasses } from '../support/python.js';
import { hasJdbc, hasPython, runJava } from '../support/tools.js';

const here = (name) => join(import.meta.dirname, name);

describe('a driver that logs in', { timeout: 300_000 }, () => {
  const folder = mkdtempSync(join(tmpdir(), 'tiflight-logins-'));
  let server;
  beforeAll(async () => {
    const users = join(folder, 'users.json');
    const ana = { password: await hashPassword('sesame'), grants: [{ privileges: ['all'], database: '*' }] };
    writeFileSync(users, JSON.stringify({ ana }));
    server = await startServe(['--embedded', '--users-file', users]);
    const client = new FlightClient(server.address);
    await client.logIn('ana', 'sesame');
    await client.execute('CREATE DATABASE own').finally(() => client.close());
  });
  afterAll(async () => {
    await server?.stop();
    rmSync(folder, { recursive: true });
  });

  test.runIf(hasPython())('keeps its connection, as ADBC', ({ signal }) =>
    expectPytestPasses(here('test_logins.py'), { url: server.url, database: 'own' }, signal),
  );

  test.runIf(hasJdbc())('keeps its connection, as JDBC', async () => {
    const url = `jdbc:arrow-flight-sql://${server.address}/?useEncryption=false&user=ana&password=sesame`;
    const statements = ['USE own', 'CREATE TABLE t (id INT)', 'BEGIN', 'INSERT INTO t VALUES (7)'];
    const reads = ['SELECT id FROM own.t', 'ROLLBACK', 'SELECT COUNT(*) AS n FROM t'];
    const lines = await runJava(JDBC_JAR, here('RunStatements.java'), url, ...statements, ...reads);
    expect(lines).toEqual(['id', '7', 'n', '0']);
  });
});
