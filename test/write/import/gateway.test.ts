// Imports through a gateway: on the embedded cluster, or on the real one, whose TiDB then checks them.
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { Catalog } from '../../../src/catalog/catalog.js';
import { toHex } from '../../../src/codec/bytes.js';
import { prefixRange, tablePrefix } from '../../../src/codec/table-keys.js';
import { Cluster } from '../../../src/kv/cluster.js';
import { physicalIds } from '../../../src/model/table.js';
import { anyBackend, realTidb } from '../../support/backend.js';
import { NOTES, notes, notesBatch, openGateway, selectRows } from '../../support/gateway.js';
import { withTidb } from '../../support/served.js';

const IMPORT = { load_method: 'import' };
let gateway;
let cluster;

beforeAll(async () => {
  const backend = await anyBackend();
  gateway = await openGateway(backend);
  cluster = await Cluster.connect({ pd: backend.pd });
});
afterAll(() => cluster.close().then(gateway.close));

const load = (table, mode, rows, options) =>
  gateway.client.ingest({ table, mode, schema: NOTES, batches: [notesBatch(rows)], options });
const tableNames = async () => (await selectRows(gateway.client, 'SHOW TABLES')).flat();

test('a transaction reads and changes the table that it imports', async () => {
  const { client } = gateway;
  await client.execute('BEGIN');
  await load('own', 'create', notes(4), { ...IMPORT, primary_key: 'id' });
  await client.execute('DELETE FROM own WHERE id = 0');
  await client.execute("UPDATE own SET note = 'note 2' WHERE id < 3");
  const expected = [
    [1, 'note 2'],
    [2, 'note 2'],
    [3, 'note 3'],
  ];
  expect(await selectRows(client, 'SELECT * FROM own')).toEqual(expected);
  await client.execute('COMMIT');
  expect(await selectRows(client, 'SELECT * FROM own')).toEqual(expected);
});

test.each([
  [{ chunk_rows: '1' }, 'create', 'not made in chunks'],
  [{ upload: 'true' }, 'append', 'an upload appends'],
])('an import with %o is refused', async (options, mode, message) => {
  await expect(load('refused', mode, notes(2), { ...IMPORT, ...options })).rejects.toThrow(message);
  expect(await tableNames()).not.toContain('refused');
});

describe.skipIf(!realTidb)('beside TiDB', () => {
  /** Without the ids of the table and its partitions. */
  async function pairsOf(name) {
    const table = await (await new Catalog(cluster).latest()).tableIn(gateway.database, name);
    const snapshot = cluster.snapshot(await cluster.timestamp());
    const found = [];
    for (const [place, id] of physicalIds(table).entries()) {
      for await (const pairs of snapshot.scan(prefixRange(tablePrefix(id)))) {
        for (const { key, value } of pairs) found.push(`${place} ${toHex(key.subarray(9))} ${toHex(value)}`);
      }
    }
    return found;
  }

  test.each([
    ['(id INT PRIMARY KEY, note VARCHAR(400))', 1],
    ['(id INT PRIMARY KEY, note VARCHAR(400), UNIQUE KEY (note), KEY (note(7), id))', 3],
    ['(id INT, note VARCHAR(400) COLLATE utf8mb4_general_ci, PRIMARY KEY (note) CLUSTERED, KEY (id))', 2],
    ['(id INT, note VARCHAR(400), KEY (id), KEY (note(7))) PARTITION BY HASH (id) PARTITIONS 3', 3],
  ])('an import into %s is sound, and has the bytes of a two-phase load', async (definition, keysPerRow) => {
    // Values on both sides of 255 bytes, which TiKV keeps in different files.
    const rows = [...notes(1000, 300, 3000), ...notes(1000)];
    await withTidb(gateway.database, async (tidb) => {
      await tidb.query('DROP TABLE IF EXISTS imported, committed');
      for (const name of ['imported', 'committed']) await tidb.query(`CREATE TABLE ${name} ${definition}`);
      await load('imported', 'replace', rows, IMPORT);
      await load('committed', 'append', rows);
      await tidb.query('SET SESSION tidb_enable_fast_table_check = OFF');
      await tidb.query('ADMIN CHECK TABLE imported');
      const pairs = await pairsOf('imported');
      expect(pairs).toHaveLength(keysPerRow * rows.length);
      expect(pairs).toEqual(await pairsOf('committed'));
      await tidb.query("INSERT INTO imported VALUES (-1, 'later')");
      await tidb.query('DELETE FROM imported WHERE id IN (1, 3001)');
      await tidb.query('ADMIN CHECK TABLE imported');
      expect((await tidb.query('SELECT COUNT(*) AS n FROM imported'))[0]).toEqual([{ n: rows.length - 1 }]);
    });
  });

  test("TiDB's ids go on after the imported ones, and its statistics count the rows", async () => {
    await withTidb(gateway.database, async (tidb) => {
      await tidb.query('CREATE TABLE counted (id INT PRIMARY KEY AUTO_INCREMENT, note TEXT)');
      await load('counted', 'replace', notes(10_000, 0, 1), IMPORT);
      const stored = `SELECT count FROM mysql.stats_meta JOIN information_schema.tables ON table_id = tidb_table_id
        WHERE table_schema = DATABASE() AND table_name = 'counted'`;
      await expect.poll(async () => (await tidb.query(stored))[0], { timeout: 20_000 }).toEqual([{ count: 10_000 }]);
      expect((await tidb.query("INSERT INTO counted (note) VALUES ('later')"))[0].insertId).toBeGreaterThan(10_000);
    });
  });

  test('a table that needs TiDB is not imported', async () => {
    await withTidb(gateway.database, (tidb) => tidb.query('CREATE TABLE computed (id INT, note TEXT, KEY ((id + 1)))'));
    await gateway.client.execute("SET tiflight_route = 'auto'");
    await expect(load('computed', 'replace', notes(1), IMPORT)).rejects.toThrow(/Cannot import.*expression index/);
  });
});
