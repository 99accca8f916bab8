import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import * as arrow from 'apache-arrow';
import { afterAll, afterEach, beforeAll, describe, expect, onTestFinished, test, vi } from 'vitest';
import { fileUsers } from '../../src/auth/users/file-users.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { FlightClient } from '../../src/client/flight-client.js';
import { DEFAULT_WRITE_LIMITS } from '../../src/settings/write-limits.js';
import { SpoolSpace } from '../../src/spool/space.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { DENIED, loggedIn, serve } from '../access/support.js';
import { column } from '../codec/arrow-in/columns.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { createNotes, NOTES, notes, notesBatch, openGateway, readBatches, selectRows } from '../support/gateway.js';
import { batchOf } from '../write/harness.js';

const spool = { memoryBytes: 256 << 10, diskBytes: 2 ** 30, directory: tmpdir() };
const COUNTS = 'SELECT @@tiflight_last_rows_inserted, @@tiflight_last_rows_changed, @@tiflight_last_rows_unchanged';
let backend;
let gateway;
let clients = [];

async function connect() {
  const client = new FlightClient(gateway.address, undefined, true);
  clients.push(client);
  await client.execute(`USE ${gateway.database}`);
  return client;
}

const load = (client, table, rows, mode = 'create', options = {}) =>
  client.ingest({ table, mode, isTemporary: true, schema: NOTES, batches: [notesBatch(rows)], options });
const idsOf = async (client, table) => (await selectRows(client, `SELECT id FROM ${table} ORDER BY id`)).flat();

async function serveOther(options) {
  const other = await serve(backend, options);
  onTestFinished(() => other.close());
  return other;
}

beforeAll(async () => {
  backend = await anyBackend();
  gateway = await openGateway(backend, { spool, settings: { route: 'auto' } });
  await createNotes(gateway.client, 'saved', notes(50), 2);
}, 60_000);

afterEach(async () => {
  for (const client of clients) await client.closeSession().finally(() => client.close());
  clients = [];
  await vi.waitFor(() => expect(SpoolSpace.of(spool)).toMatchObject({ memoryUsed: 0, memoryKept: 0, diskUsed: 0 }));
});

afterAll(() => gateway.close());

describe('a temporary table', { timeout: 60_000 }, () => {
  test('takes each mode, and a failed load changes nothing', async () => {
    const client = await connect();
    await expect(load(client, 't', notes(1), 'append')).rejects.toThrow(/1146.*Temporary table .* doesn't exist/);
    expect(await load(client, 't', [])).toBe(0);
    expect(await selectRows(client, 'SELECT COUNT(*), MAX(id) FROM t')).toEqual([[0n, null]]);
    await expect(load(client, 'T', notes(1))).rejects.toThrow(/1050/);
    for (const mode of ['append', 'create_append']) expect(await load(client, 't', notes(2), mode)).toBe(2);
    const odd = batchOf({ id: column(new arrow.Utf8(), ['7', 'x']) });
    const loadOdd = (mode) =>
      client.ingest({ table: 't', mode, isTemporary: true, schema: odd.schema, batches: [odd] });
    await expect(loadOdd('append')).rejects.toThrow(/row 2 into column 'id'/);
    expect(await idsOf(client, 't')).toEqual([0, 0, 1, 1]);
    await loadOdd('replace');
    expect(await selectRows(client, 'SELECT * FROM t')).toEqual([['7'], ['x']]);
    await expect(load(client, 'x'.repeat(65), [])).rejects.toThrow(/1059/);
    await expect(load(client, 'u', [], 'create', { upload: 'true' })).rejects.toThrow(
      /upload cannot be for a temporary/,
    );
  });

  test.each(['', 'i32', 'text,u64'])(
    'has the columns and the values of a stored one, with the key "%s"',
    async (key) => {
      const client = await connect();
      const batch = batchOf(
        {
          i32: column(new arrow.Int32(), [2, -1]),
          u64: column(new arrow.Uint64(), [2n ** 64n - 1n, 0n]),
          text: column(new arrow.Utf8(), ['é', 'b ']),
          flag: column(new arrow.Bool(), [true, null]),
          f32: column(new arrow.Float32(), [0.1, null]),
          f64: column(new arrow.Float64(), [1e300, 0]),
          price: column(new arrow.Decimal(2, 12, 128), [-12345n, null]),
          day: column(new arrow.DateDay(), [19000, null]),
          wall: column(new arrow.TimestampMillisecond(), [1234567n, null]),
          instant: column(new arrow.TimestampMicrosecond('UTC'), [1700000000000001n, null]),
          clock: column(new arrow.TimeMicrosecond(), [5n, null]),
          bytes: column(new arrow.Binary(), [[0xff, 0], null]),
          fixed: column(new arrow.FixedSizeBinary(2), [Uint8Array.of(1, 2), null]),
          list: column(new arrow.List(new arrow.Field('item', new arrow.Int32(), true)), [[1, 2], null]),
        },
        ['f64'],
      );
      const seen = [];
      for (const isTemporary of [false, true]) {
        const options = key ? { primary_key: key } : {};
        await client.ingest({
          table: 'kinds',
          mode: 'create',
          isTemporary,
          schema: batch.schema,
          batches: [batch],
          options,
        });
        const queries = [
          'SHOW FULL COLUMNS FROM kinds',
          'SELECT * FROM kinds ORDER BY f64',
          "SELECT i32 FROM kinds WHERE text = 'b' AND u64 = 0 AND i32 = -1",
        ];
        seen.push(
          await Promise.all(
            queries.map(async (sql) =>
              String((await readBatches(client, (await client.execute(sql)).tickets)).map((it) => it.toArray())),
            ),
          ),
        );
        await client.execute('DROP TABLE kinds');
      }
      expect(seen[1]).toEqual(seen[0]);
      expect(seen[1][2]).toContain('-1');
    },
  );

  test('with a key follows on_duplicate, and counts', async () => {
    const client = await connect();
    await load(client, 't', notes(3), 'create', { primary_key: 'id' });
    const counts = async (rows, rule) => [
      await load(client, 't', rows, 'append', { on_duplicate: rule }),
      ...(await selectRows(client, COUNTS))[0],
    ];
    await expect(counts(notes(1), 'fail')).rejects.toThrow(/1062/);
    expect(await selectRows(client, COUNTS)).toEqual([[null, null, null]]);
    expect(await counts(notes(4), 'ignore')).toEqual([1, 1n, 0n, 3n]);
    expect(await counts([[0, 'r'], ...notes(2, 0, 3)], 'replace')).toEqual([3, 1n, 1n, 1n]);
    expect(await counts([[1, 'm'], ...notes(2, 0, 4)], 'merge')).toEqual([3, 1n, 1n, 1n]);
    expect(await counts([[2, 'u'], ...notes(2, 0, 5)], 'update')).toEqual([2, 0n, 1n, 2n]);
    const texts = await selectRows(client, 'SELECT note FROM t ORDER BY id DESC');
    expect(texts.flat()).toEqual(['note 5', 'note 4', 'note 3', 'u', 'm', 'r']);
  });

  test('hides a stored table from its own connection only, whatever is cached', async () => {
    const [client, other] = [await connect(), await connect()];
    if (realTidb) await other.execute('CREATE VIEW shown AS SELECT id FROM saved');
    await other.execute('CACHE TABLE saved');
    const point = (who) => selectRows(who, 'SELECT note FROM saved WHERE id = 1');
    for (const who of [client, other]) expect(await point(who)).toEqual([['note 1']]);
    await load(client, 'saved', [[1, 'mine']], 'create', { primary_key: 'id' });
    for (let turn = 0; turn < 2; turn++) {
      expect([await point(client), await point(other)]).toEqual([[['mine']], [['note 1']]]);
      expect([await idsOf(client, `${gateway.database}.SAVED`), (await idsOf(other, 'saved')).length]).toEqual([
        [1],
        50,
      ]);
    }
    if (realTidb) {
      const both = 'SELECT (SELECT COUNT(*) FROM shown), (SELECT COUNT(*) FROM saved)';
      expect(await selectRows(client, both)).toEqual([[50n, 1n]]);
    }
    const stored = { table: 'saved', mode: 'replace', schema: NOTES, batches: [notesBatch([])] };
    await expect(client.ingest(stored)).rejects.toThrow(/is a temporary table, and the load is for a stored one/);
    await client.execute('DROP TABLE saved');
    expect(await point(client)).toEqual([['note 1']]);
    await expect(client.execute('DROP TEMPORARY TABLE saved')).rejects.toThrow(/1051/);
    await client.execute('DROP TEMPORARY TABLE IF EXISTS saved');
    expect(await idsOf(client, 'saved')).toHaveLength(50);
  });

  test('is joined in queries and writes, from disk', async () => {
    const client = await connect();
    await createNotes(client, 'target', notes(6));
    await load(client, 'wide', notes(3000, 200, 40));
    for (let id = 1; id <= 12; id++) await load(client, 'few', [[id * 2, `new ${id}`]], 'create_append');
    expect(SpoolSpace.of(spool).diskUsed).toBeGreaterThan(600_000);
    const joined = 'SELECT COUNT(*), MIN(s.note) FROM saved s JOIN wide w ON w.id = s.id';
    expect(await selectRows(client, joined)).toEqual([[10n, 'note 40']]);
    expect(await selectRows(client, 'SELECT id FROM wide ORDER BY id DESC LIMIT 1')).toEqual([[3039]]);
    const plan = String(await selectRows(client, 'EXPLAIN SELECT s.note FROM saved s JOIN few USING (id)'));
    expect(plan).toMatch(/the store is not asked/);
    expect(
      await client.update(
        'UPDATE target SET note = (SELECT MAX(note) FROM few WHERE few.id = target.id) WHERE id IN (SELECT id FROM few)',
      ),
    ).toBe(2);
    expect(await client.update('DELETE FROM target WHERE id + 1 IN (SELECT id FROM few)')).toBe(3);
    expect(await client.update('INSERT INTO target SELECT * FROM few WHERE id > 22')).toBe(1);
    const left = await selectRows(client, 'SELECT note FROM target ORDER BY id');
    expect(left.flat()).toEqual(['note 0', 'new 1', 'new 2', 'new 12']);
  });

  test('is never taken for the stored table by a statement that needs TiDB', async () => {
    const client = await connect();
    await load(client, 'saved', notes(1));
    const refused = [
      ...['TRUNCATE TABLE saved', 'ALTER TABLE saved ADD x INT', 'RENAME TABLE `saved` TO moved'],
      ...['CREATE TABLE copy LIKE saved', 'SHOW CREATE TABLE saved', 'ADMIN CHECK TABLE saved'],
      ...['DELETE FROM saved WHERE id = 1', "INSERT INTO saved VALUES (99, '')", "UPDATE saved SET note = ''"],
      ...["INSERT INTO saved VALUES (1, '') ON DUPLICATE KEY UPDATE id = 99", 'DELETE saved FROM saved, other'],
      ...[
        'SELECT @a FROM saved',
        'SET @a = (SELECT COUNT(*) FROM saved)',
        "EXPLAIN FORMAT = 'brief' SELECT * FROM saved",
      ],
      ...["PREPARE s FROM 'DELETE FROM saved'", 'BATCH ON id LIMIT 9 DELETE FROM saved', 'CACHE TABLE saved'],
      ...['DROP TABLE saved, other', 'SELECT * FROM saved AS OF TIMESTAMP NOW(6) - INTERVAL 1000 MICROSECOND'],
      ...(realTidb ? ['SELECT * FROM saved FOR UPDATE'] : []),
    ];
    for (const sql of refused) await expect(client.execute(sql), sql).rejects.toThrow(/temporary table/);
    await client.execute("SET tiflight_route = 'tidb'");
    await expect(client.execute('SELECT * FROM saved')).rejects.toThrow(/TiDB cannot see the temporary table/);
    expect(await selectRows(gateway.client, 'SELECT * FROM saved ORDER BY id')).toEqual(notes(50));
  });

  test('follows rollbacks and savepoints, but a DROP stays', async () => {
    const client = await connect();
    const run = async (...statements) => {
      for (const sql of statements) await client.execute(sql);
    };
    for (const name of ['kept', 'dropped']) await load(client, name, notes(1));
    await run('SET autocommit = 0');
    await load(client, 'kept', notes(1, 0, 1), 'append');
    await run('SAVEPOINT s', 'DROP TABLE dropped');
    await load(client, 'kept', notes(1, 0, 9), 'replace');
    await load(client, 'made', notes(1));
    await run('ROLLBACK TO s');
    expect(await idsOf(client, 'kept')).toEqual([0, 1]);
    await load(client, 'late', notes(1));
    await run('ROLLBACK');
    expect(await idsOf(client, 'kept')).toEqual([0]);
    for (const name of ['dropped', 'made', 'late']) await expect(idsOf(client, name)).rejects.toThrow(/1146/);
    await load(client, 'kept', notes(1, 0, 2), 'append');
    await run('COMMIT', 'ROLLBACK');
    expect(await idsOf(client, 'kept')).toEqual([0, 2]);
    await load(client, 'open', notes(1));
  });

  test('leaves a transaction free to run on TiDB', async ({ skip }) => {
    if (!realTidb) skip();
    const client = await connect();
    await client.execute('BEGIN');
    await load(client, 't', notes(1));
    await selectRows(client, 'SELECT id FROM saved WHERE id = 1 FOR UPDATE');
    await expect(idsOf(client, 't')).rejects.toThrow(/transaction runs on TiDB.*cannot see the temporary/);
    await client.execute('COMMIT');
    expect(await idsOf(client, 't')).toEqual([0]);
  });

  test('is read on its own gateway, and freed by a DROP', async () => {
    const client = await connect();
    await load(client, 't', notes(3000, 200));
    const { tickets, locations } = await client.execute('SELECT * FROM t');
    expect(locations).toEqual([[]]);
    await client.execute('DROP TEMPORARY TABLE t');
    expect(SpoolSpace.of(spool).diskUsed).toBe(0);
    await expect(readBatches(client, tickets)).rejects.toThrow(/temporary table, and those are gone/);
  });

  test('needs no TiDB, no privilege and no write to the cluster, and is bounded', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'tiflight-'));
    onTestFinished(() => rmSync(folder, { recursive: true }));
    const ana = { password: await hashPassword('pw'), grants: [] };
    writeFileSync(join(folder, 'users.json'), JSON.stringify({ ana }));
    const other = await serveOther({
      sqlServer: undefined,
      directory: await fileUsers(join(folder, 'users.json'), SILENT_LOG),
      writeLimits: { ...DEFAULT_WRITE_LIMITS, isReadOnly: true, transactionBytes: 100_000 },
    });
    const client = await loggedIn(other, 'ana', 'pw');
    const writes = [];
    gateway.embedded?.faults.before('prewrite', ({ request }) => writes.push(request), { times: Infinity });
    onTestFinished(() => gateway.embedded?.faults.clear());
    await load(client, 't0', notes(60, 1000));
    expect(await idsOf(client, 't0')).toHaveLength(60);
    await expect(selectRows(client, `SELECT * FROM t0 JOIN ${gateway.database}.saved`)).rejects.toMatchObject(DENIED);
    await expect(load(client, 't1', notes(60, 1000))).rejects.toThrow(/temporary tables are full/);
    await load(client, 't0', notes(60, 1000), 'replace');
    for (let at = 1; at < 64; at++) await load(client, `t${at}`, []);
    await expect(load(client, 'more', [])).rejects.toThrow(/64 temporary tables/);
    await client.execute('DROP TABLE t0');
    expect(writes).toEqual([]);
  });
});
