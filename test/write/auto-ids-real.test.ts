// Explicit ids beside a real TiDB, which has a range of the same counter in its cache.
import { describe, expect, onTestFinished, test } from 'vitest';
import { anyBackend, realTidb } from '../support/backend.js';
import { openGateway } from '../support/gateway.js';
import { withTidb } from '../support/served.js';

describe.runIf(realTidb)('explicit ids that alternate with the application', { timeout: 120_000 }, () => {
  test.each([
    ['id MEDIUMINT UNSIGNED PRIMARY KEY AUTO_INCREMENT', '', 2 ** 24],
    ['id MEDIUMINT UNSIGNED AUTO_INCREMENT UNIQUE', '', 2 ** 24],
    ['id SMALLINT PRIMARY KEY AUTO_INCREMENT', 'AUTO_ID_CACHE = 1', 2 ** 15],
    ['id BIGINT PRIMARY KEY AUTO_RANDOM(1, 32)', '', 2 ** 30],
  ])('neither use up its ids nor meet them: %s %s', async (column, options, counts) => {
    const { client, database, close } = await openGateway(await anyBackend());
    onTestFinished(close);
    await client.execute(`CREATE TABLE t (${column}, v INT NOT NULL, d DATE NOT NULL) ${options}`);
    await client.execute('SET allow_auto_random_explicit_insert = 1');
    await withTidb(database, async (tidb) => {
      let [last, explicit] = [0, 0];
      for (let round = 0; round < 12; round++) {
        const [{ insertId }] = await tidb.query("INSERT INTO t (v, d) VALUES (0, '2020-01-01')");
        last = insertId % counts;
        expect(last).toBeGreaterThan(explicit);
        explicit = last + 3;
        await client.execute(`INSERT INTO t VALUES (${explicit}, 1, '2020-01-01')`);
        await client.execute(`REPLACE INTO t VALUES (${explicit}, 2, '2020-01-01')`);
      }
      expect(last).toBeLessThan(100);
      expect((await tidb.query('SELECT COUNT(*) AS count FROM t'))[0]).toEqual([{ count: 24 }]);
      await tidb.query('ADMIN CHECK TABLE t');
    });
  });
});
