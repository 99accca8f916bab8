import { status } from '@grpc/grpc-js';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { anyBackend, realTidb } from '../support/backend.js';
import { loadNotes, openGateway, selectRows } from '../support/gateway.js';

let gateway;
let client;

beforeAll(async () => {
  gateway = await openGateway(await anyBackend());
  client = gateway.client;
});

afterAll(() => gateway.close());

test('max_execution_time ends a direct query, and no write', async () => {
  await client.execute('SET max_execution_time = 200, cte_max_recursion_depth = 4000000000');
  const endless = 'WITH RECURSIVE n (i) AS (SELECT 1 UNION ALL SELECT i + 1 FROM n) SELECT MAX(i) FROM n';
  await expect(selectRows(client, endless)).rejects.toThrow(/ERROR 3024: .*max_execution_time/);
  await client.execute('SET max_execution_time = 1');
  const hinted = 'SELECT /*+ MAX_EXECUTION_TIME(0) */ MAX(i) FROM (SELECT 1 AS i UNION SELECT 2) AS two';
  expect(await selectRows(client, hinted)).toEqual([[2n]]);
  await client.execute('CREATE TABLE slow (i INT)');
  expect(await client.update(`INSERT INTO slow ${endless.replace('FROM n)', 'FROM n WHERE i < 500)')}`)).toBe(1);
  await client.execute('SET max_execution_time = DEFAULT');
  expect(await selectRows(client, 'SELECT i FROM slow')).toEqual([[500]]);
});

test('a load is held to the virtual columns, whatever the sql_mode', async () => {
  await client.execute('CREATE TABLE checked (id INT, note TEXT, small TINYINT AS (id * 100))');
  await client.execute("SET sql_mode = ''");
  await expect(
    loadNotes(client, 'checked', [
      [1, 'fits'],
      [2, 'does not'],
    ]),
  ).rejects.toThrow(/1264: .*row 2.*'small'/);
  await client.execute('SET sql_mode = DEFAULT');
  expect(await selectRows(client, 'SELECT COUNT(*) FROM checked')).toEqual([[0n]]);
});

describe.runIf(realTidb)('beside TiDB', () => {
  test.each([100, 101])('INSERT IGNORE of %i rows clamps a value', async (count) => {
    await client.execute(`CREATE TABLE clamped${count} (small TINYINT)`);
    await client.execute("SET tiflight_route = 'auto'");
    const rows = Array.from({ length: count }, (_, at) => (at === count - 1 ? '(999)' : '(1)'));
    expect(await client.update(`INSERT IGNORE INTO clamped${count} VALUES ${rows}`)).toBe(count);
    await client.execute("SET tiflight_route = 'direct'");
    expect(await selectRows(client, `SELECT COUNT(*), MAX(small) FROM clamped${count}`)).toEqual([
      [BigInt(count), 127],
    ]);
  });

  test('VERSION and CURRENT_USER are those that TiDB gives', async () => {
    const direct = await selectRows(client, 'SELECT VERSION(), CURRENT_USER()');
    await client.execute("SET tiflight_route = 'tidb'");
    expect(await selectRows(client, 'SELECT VERSION(), CURRENT_USER()')).toEqual(direct);
    await client.execute("SET tiflight_route = 'direct'");
  });

  test('syntax that only TiDB reads needs TiDB, and a typing mistake does not', async () => {
    const huge = "SELECT WEIGHT_STRING('a' AS CHAR(1000000000000000000))";
    await expect(client.execute(huge)).rejects.toMatchObject({ code: status.UNIMPLEMENTED });
    await expect(client.execute('SELECT 1 FORM t')).rejects.toMatchObject({ code: status.INVALID_ARGUMENT });
  });

  test('a view over nested derived tables runs directly', async () => {
    await client.execute('CREATE VIEW nested AS SELECT * FROM (SELECT * FROM (SELECT i FROM slow) AS a) AS b');
    expect(await selectRows(client, 'SELECT * FROM nested')).toEqual([[500]]);
  });
});
