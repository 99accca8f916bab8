import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { anyBackend, realTidb } from '../support/backend.js';
import { openGateway, selectRows } from '../support/gateway.js';

describe.each(realTidb ? ['direct', 'tidb'] : ['direct'])('what the last write did, on the route %s', (route) => {
  let [client, close] = [];
  const after = async (sql) => {
    await client.execute(sql);
    return (await selectRows(client, 'SELECT @@tiflight_last_insert_id, @@tiflight_last_rows_matched'))[0];
  };
  const idOf = async (table, n) => (await selectRows(client, `SELECT id FROM ${table} WHERE n = ${n}`))[0][0];

  beforeAll(async () => {
    ({ client, close } = await openGateway(await anyBackend(), { settings: { route } }));
  });
  afterAll(() => close());

  test.each(['AUTO_INCREMENT', 'AUTO_RANDOM', 'UNSIGNED AUTO_RANDOM'])(
    'the first generated id, of %s',
    async (kind) => {
      const table = kind.replace(' ', '_').concat('s');
      await client.execute(`CREATE TABLE ${table} (id BIGINT ${kind} PRIMARY KEY, n INT UNIQUE)`);
      expect(await after(`INSERT INTO ${table} (n) VALUES (1), (2)`)).toEqual([await idOf(table, 1), null]);
      await client.execute('BEGIN');
      expect(await after(`REPLACE INTO ${table} (n) SELECT 3`)).toEqual([await idOf(table, 3), null]);
      expect(await after(`INSERT IGNORE INTO ${table} (n) VALUES (1)`)).toEqual([null, null]);
      await client.execute('COMMIT');
    },
  );

  test('else the last id that was given, to its last digit', async () => {
    await client.execute('CREATE TABLE given (id BIGINT UNSIGNED AUTO_INCREMENT PRIMARY KEY, n INT)');
    expect(await after('INSERT INTO given VALUES (8, 1), (7, 2)')).toEqual([7n, null]);
    expect(await after('INSERT INTO given VALUES (5, 3), (NULL, 4)')).toEqual([await idOf('given', 4), null]);
    for (const id of [1152921504606847000n, 2n ** 63n + 1n])
      expect(await after(`INSERT INTO given VALUES (${id}, 0)`)).toEqual([id, null]);
    await expect(client.execute('INSERT INTO given VALUES (7, 0)')).rejects.toThrow('1062');
    expect(await after('SET autocommit = 1')).toEqual([null, null]);
  });

  test('the rows that an UPDATE matched', async () => {
    await client.execute('CREATE TABLE found (n INT)');
    expect(await after('INSERT INTO found VALUES (1), (1), (2)')).toEqual([null, null]);
    expect(await after('UPDATE found SET n = 1')).toEqual([null, 3n]);
    expect(await after('UPDATE found SET n = 1 LIMIT 2')).toEqual([null, 2n]);
    expect(await after('UPDATE found SET n = 1 WHERE n = 2')).toEqual([null, 0n]);
    expect(await after('DELETE FROM found')).toEqual([null, null]);
  });
});
