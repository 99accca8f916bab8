import { join } from 'node:path';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { JDBC_JAR } from '../../scripts/tools.js';
import { serveNewDatabase } from '../support/served.js';
import { hasJdbc, runJava } from '../support/tools.js';
import { COMMON_TYPES, createCommonTypes, REGION_COUNT } from './common-types.js';

describe.runIf(hasJdbc())('the JDBC driver', () => {
  let served;
  beforeAll(async () => {
    served = await serveNewDatabase();
    await createCommonTypes(served);
  });
  afterAll(() => served?.stop());

  function linesOf(properties, ...statements) {
    const url = `jdbc:arrow-flight-sql://${served.address}/?useEncryption=false${properties}`;
    return runJava(JDBC_JAR, join(import.meta.dirname, 'RunStatements.java'), url, ...statements);
  }

  test('reads every common type from a table of many regions', async () => {
    const sql = `SELECT * FROM ${served.database}.common_types`;
    expect((await served.client.execute(sql)).tickets.length).toBeGreaterThanOrEqual(REGION_COUNT);
    expect(await linesOf('', sql)).toEqual([COMMON_TYPES.names.join('\t'), ...COMMON_TYPES.lines]);
  });

  // The driver moves a java.sql.Timestamp back by the JVM's offset, whatever the Arrow type. docs/clients.md has the table.
  test.each([
    ['Asia/Kolkata', '2024-06-01 06:30:00.250001'],
    ['America/Los_Angeles', '2024-06-01 19:00:00.250001'],
  ])('in a JVM in %s, has right times in java.time and in text, and no transactions', async (zone, moved) => {
    const url = `jdbc:arrow-flight-sql://${served.address}/?useEncryption=false`;
    const lines = await runJava(JDBC_JAR, join(import.meta.dirname, 'TimeZones.java'), url, served.database, zone);
    const noon = '2024-06-01T12:00:00.250001';
    const digits = noon.replace('T', ' ');
    const shared = `TIMESTAMP|${digits}|${noon}`;
    expect(Object.fromEntries(lines.map((line) => line.split('\t')))).toEqual({
      wall: `${shared}|error|error|error|${digits}|${moved}|${moved}`,
      instant: `${shared}|${noon}Z|${noon}Z|${noon}Z[GMT]|${digits}|${moved}|${moved}`,
      day: '2024-06-01|2024-06-01|2024-06-01',
      'as text': '2024-06-01 12:00:00.25|2024-06-01 12:00:00.25',
      parameters: '2024-06-01 12:00:00.250000|2024-06-01|true',
      transactions: 'false|false|0|false|false',
    });
  });

  test('has transactions as text, and runs each statement and batch once', async () => {
    const statements = [
      `USE ${served.database}`,
      'CREATE TABLE counts (id INT PRIMARY KEY, n INT)',
      'BEGIN',
      'INSERT INTO counts VALUES (?, ?)\n1,10\n2,20',
      'INSERT INTO counts VALUES (?, ?)\n3,30\n1,10',
      'UPDATE counts SET n = n + 1',
      'COMMIT',
      'BEGIN',
      'DELETE FROM counts WHERE id = ?\n1\n7',
      'SELECT n FROM counts',
      'ROLLBACK',
      'SELECT n FROM counts',
    ];
    const duplicate = expect.stringContaining('1062');
    expect(await linesOf('', ...statements)).toEqual(['2', duplicate, '1', 'n', '21', 'n', '11', '21']);
  });

  test('with a user name, keeps its database, runs DDL once and survives an error', async () => {
    const statements = [
      `USE ${served.database}`,
      'CREATE TABLE made (id INT PRIMARY KEY)',
      'SELECT idd FROM made',
      'SELECT 1',
    ];
    expect(await linesOf('&user=analyst&password=unused', ...statements)).toEqual([
      expect.stringMatching(/ERROR 1054: Unknown column 'idd'/),
      '1',
      '1',
    ]);
  });
});
