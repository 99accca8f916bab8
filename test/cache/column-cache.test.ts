// What is kept, for whom, and what happens when the cache's file or the store lets it down.

import { existsSync, readdirSync, readFileSync, readlinkSync, truncateSync, writeFileSync } from 'node:fs';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { CacheFile } from '../../src/cache/cache-file.js';
import { ColumnCache } from '../../src/cache/column-cache.js';
import { toUint64 } from '../../src/codec/long.js';
import { columnType, TypeCode } from '../../src/model/column-type.js';
import { DEFAULT_SPOOL_SETTINGS } from '../../src/spool/settings.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { readGauge } from '../../src/telemetry/metrics.js';
import { temporaryFolder } from '../embedded/support.js';
import { openFixture } from '../query/store-calls.js';
import { diceOf } from '../random/dice.js';
import { createNotes, notes, readBatches, rowsOf, selectRows } from '../support/gateway.js';
import { numbersSql, openWorld, outcomeOf, sortedRows } from './support.js';

const SCAN = 'SELECT * FROM t';
const JOIN = 'SELECT SUM(a.id), MAX(b.note) FROM t a JOIN t b ON a.id = b.id + 1';
const EVERY_CALL = { times: Infinity };

async function worldWithNotes(options, rows = 3000, regions = 3) {
  const world = await openWorld(options);
  await createNotes(world.client, 't', notes(rows), regions);
  await world.client.execute('ANALYZE TABLE t');
  return { ...world, outcome: (sql) => outcomeOf(world.client, sql) };
}

describe('what is kept', () => {
  test('a scan, for other projections and filters too; a hit is one call to each region, which scans nothing', async () => {
    const { outcome, embedded, client, plain } = await worldWithNotes();
    expect(await outcome(SCAN)).toBe('0/3/0');
    const replies = [];
    embedded.faults.after('coprocessor', (_, reply) => replies.push(reply.isCacheHit), EVERY_CALL);
    for (const sql of ['SELECT note FROM t', "SELECT id FROM t WHERE note LIKE '%7'", JOIN]) {
      const expected = await sortedRows(plain, sql);
      replies.length = 0;
      expect(await sortedRows(client, sql)).toEqual(expected);
      expect(replies).toEqual([true, true, true]);
    }
  });

  test('a write costs its own region, once', async () => {
    const { outcome, client } = await worldWithNotes();
    await outcome(SCAN);
    await client.update("UPDATE t SET note = 'new' WHERE id = 500");
    expect([await outcome(SCAN), await outcome(SCAN)]).toEqual(['2/1/0', '3/0/0']);
    expect(await selectRows(client, "SELECT id FROM t WHERE note = 'new'")).toEqual([[500]]);
  });

  test('a region that changes before every read is read with its filter pushed, until it rests', async () => {
    const { outcome, client } = await worldWithNotes();
    const filter = "SELECT id FROM t WHERE note = 'new'";
    await outcome(SCAN);
    const outcomes = [];
    for (const id of [1, 2, 3]) {
      await client.update(`UPDATE t SET note = 'new' WHERE id = ${id}`);
      outcomes.push(await outcome(filter));
    }
    expect([...outcomes, await outcome(filter), await outcome(filter)]).toEqual([
      '2/1/0',
      '2/0/1',
      '2/0/1',
      '2/1/0',
      '3/0/0',
    ]);
  });

  test('a selective query stays pushed down until its columns are wanted again', async () => {
    const { outcome } = await worldWithNotes();
    const sql = (n) => `SELECT MAX(id) + 1, MIN(id) FROM t WHERE note = 'note ${n}'`;
    expect([await outcome(sql(1)), await outcome(sql(2)), await outcome(sql(3))]).toEqual([
      undefined,
      '0/3/0',
      '3/0/0',
    ]);
  });

  test.each(['SELECT * FROM t WHERE id = 7', 'SELECT * FROM t WHERE id BETWEEN 1 AND 9', 'SELECT * FROM t LIMIT 5'])(
    '%s never takes the cache',
    async (sql) => {
      const { outcome } = await worldWithNotes();
      await outcome(SCAN);
      expect(await outcome(sql)).toBeUndefined();
    },
  );

  test('a range of handles asks only its own regions', async () => {
    const { outcome } = await worldWithNotes();
    await outcome(SCAN);
    expect(await outcome('SELECT * FROM t WHERE id >= 2100')).toBe('1/0/0');
  });

  test('a fill of another column keeps the first', async () => {
    const { outcome } = await worldWithNotes();
    const outcomes = [];
    for (const columns of ['id', 'note', 'id', 'note, id']) outcomes.push(await outcome(`SELECT ${columns} FROM t`));
    expect(outcomes).toEqual(['0/3/0', '0/3/0', '3/0/0', '3/0/0']);
  });

  test('a connection with tiflight_cache off neither reads nor fills, nor counts as demand', async () => {
    const { outcome, plain } = await worldWithNotes();
    const before = readGauge('cache_disk_bytes');
    expect([await outcomeOf(plain, SCAN), readGauge('cache_disk_bytes')]).toEqual([undefined, before]);
    expect(await outcome("SELECT id FROM t WHERE note = ''")).toBeUndefined();
    await outcome(SCAN);
    expect(await outcomeOf(plain, SCAN)).toBeUndefined();
  });

  test("a transaction's own writes show", async () => {
    const { outcome, client } = await worldWithNotes();
    const before = await selectRows(client, SCAN);
    expect(await outcome(SCAN)).toBe('3/0/0');
    await client.execute('BEGIN');
    await client.update('DELETE FROM t WHERE id > 0');
    expect(await selectRows(client, SCAN)).toEqual([[0, 'note 0']]);
    await client.execute('ROLLBACK');
    expect(await selectRows(client, SCAN)).toEqual(before);
  });

  test('a snapshot older than the copy is not given it, though the version is the same', async () => {
    const { outcome, client, connect } = await worldWithNotes();
    const early = await connect('START TRANSACTION WITH CONSISTENT SNAPSHOT');
    await client.update('DELETE FROM t WHERE id = 5');
    await outcome(SCAN);
    expect(await selectRows(early, SCAN)).toHaveLength(3000);
    expect([await outcomeOf(early, SCAN), await outcome(SCAN)]).toEqual(['2/0/1', '3/0/0']);
  });

  test('a hit fails as a scan does once its ticket has expired', async () => {
    const { outcome, client } = await worldWithNotes({ gcMaxWaitSeconds: 60 });
    await outcome(SCAN);
    const { tickets } = await client.execute(SCAN);
    const later = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + 61_000);
    await expect(readBatches(client, tickets).finally(() => later.mockRestore())).rejects.toThrow('expired');
  });

  test('exports that are read once do not push out what is reused', async () => {
    const { outcome, client } = await worldWithNotes({ cacheBytes: 400_000 });
    const before = readGauge('cache_disk_bytes');
    for (const name of 'abc') {
      await createNotes(client, name, notes(3000, 40), 3);
      await client.execute(`ANALYZE TABLE ${name}`);
    }
    await outcome(SCAN);
    await outcome(SCAN);
    for (const name of 'abc') expect(await outcome(`SELECT * FROM ${name}`)).toBe('0/3/0');
    expect([await outcome(SCAN), await outcome('SELECT * FROM c')]).toEqual(['3/0/0', '3/0/0']);
    expect(readGauge('cache_disk_bytes') - before).toBeLessThan(400_000);
    expect(await outcome('SELECT * FROM a')).toBe('0/3/0');
  });

  test('the entries of many small regions are bounded in memory, the oldest going first', async () => {
    const cache = await ColumnCache.open(temporaryFolder(), 1 << 20, SILENT_LOG);
    onTestFinished(() => cache.close());
    const scan = { tableId: 1, definition: '', columnIds: [1] };
    const columns = Array.from({ length: 500 }, (_, id) => ({ id, type: columnType(TypeCode.BigInt) }));
    const answer = (at) => ({
      range: { start: Uint8Array.of(at), end: Uint8Array.of(at + 1) },
      version: { name: 'v' },
      isSupported: true,
    });
    for (let at = 0; at < 250; at++)
      cache.beginFill(cache.sourceOf(scan, 1n, answer(at)), scan, 1n, columns).end('whole');
    expect([249, 100, 0].map((at) => cache.sourceOf(scan, 1n, answer(at)).outcome)).toEqual(['hit', 'hit', 'fill']);
  });

  test('a reader that leaves early keeps no room, and does not stop the next fill', async () => {
    const { outcome, client } = await worldWithNotes({}, 30_000, 1);
    const before = readGauge('cache_disk_bytes');
    await selectRows(client, 'SELECT * FROM (SELECT * FROM t UNION ALL SELECT 1, 1) u LIMIT 40');
    await vi.waitFor(() => expect(readGauge('cache_disk_bytes')).toBe(before));
    expect([await outcome(SCAN), await outcome(SCAN)]).toEqual(['0/1/0', '1/0/0']);
  });
});

describe('CACHE TABLE and UNCACHE TABLE', () => {
  test('warm and clear', async () => {
    const { outcome, client } = await worldWithNotes();
    const before = readGauge('cache_disk_bytes');
    const filter = "SELECT id FROM t WHERE note = ''";
    expect(await client.update('CACHE TABLE t')).toBe(3000);
    expect(await outcome(filter)).toBe('3/0/0');
    await client.update('UNCACHE TABLE t');
    expect([readGauge('cache_disk_bytes'), await outcome(filter)]).toEqual([before, undefined]);
  });

  test('refuse a view, whose reader must not learn how many rows it hides', async () => {
    const { client, close } = await openFixture();
    onTestFinished(close);
    const [[view]] = (await selectRows(client, 'SHOW FULL TABLES')).filter(([, kind]) => kind === 'VIEW');
    for (const verb of ['CACHE', 'UNCACHE'])
      await expect(client.update(`${verb} TABLE ${view}`)).rejects.toThrow('Name its tables');
  });

  test('say why they cannot', async () => {
    const { client, plain } = await worldWithNotes({ cacheBytes: 100_000 });
    await expect(client.update('CACHE TABLE t')).rejects.toThrow('--cache-mib');
    await expect(plain.update('CACHE TABLE t')).rejects.toThrow('tiflight_cache');
    await expect(client.update('UNCACHE TABLE missing')).rejects.toThrow('1146');
  });
});

describe.runIf(existsSync('/proc/self/fd'))('a damaged file is a miss', () => {
  const flipFrom = (share) => (path) => {
    const bytes = readFileSync(path);
    for (let at = Math.floor(bytes.length * share); at < bytes.length; at += 997) bytes[at] ^= 1;
    writeFileSync(path, bytes);
  };
  const DAMAGES = {
    'flipped bits': flipFrom(0),
    'flipped bits near its end': flipFrom(0.6),
    'an empty file': truncateSync,
  };

  test.each(Object.entries(DAMAGES))('with %s', async (_name, damage) => {
    const directory = temporaryFolder();
    const { outcome, client, plain } = await worldWithNotes(
      { spool: { ...DEFAULT_SPOOL_SETTINGS, directory } },
      6000,
      1,
    );
    const isOurs = (path) => existsSync(path) && readlinkSync(path).startsWith(directory);
    const file = readdirSync('/proc/self/fd')
      .map((fd) => `/proc/self/fd/${fd}`)
      .find(isOurs);
    expect(readdirSync(directory)).toEqual([]);
    for (const sql of [SCAN, JOIN]) {
      await client.update('CACHE TABLE t');
      damage(file);
      expect(await sortedRows(client, sql)).toEqual(await sortedRows(plain, sql));
      expect(await outcome(SCAN)).toBe('0/1/0');
    }
  });
});

describe('the rows come all the same', () => {
  test('when the disk is full', async () => {
    const { outcome, client, plain } = await worldWithNotes();
    const before = readGauge('cache_disk_bytes');
    const failing = vi.spyOn(CacheFile.prototype, 'write').mockRejectedValue(new Error('ENOSPC'));
    onTestFinished(() => failing.mockRestore());
    expect(await sortedRows(client, SCAN)).toEqual(await sortedRows(plain, SCAN));
    expect([await outcome(SCAN), readGauge('cache_disk_bytes')]).toEqual(['0/0/3', before]);
  });

  test('from a store that gives no version, which is then not asked again', async () => {
    const { outcome, client, plain, embedded } = await worldWithNotes();
    const forget = (_, reply) => Object.assign(reply, { cacheLastVersion: toUint64(0), canBeCached: false });
    embedded.faults.after('coprocessor', forget, EVERY_CALL);
    expect(await sortedRows(client, SCAN)).toEqual(await sortedRows(plain, SCAN));
    expect(await outcome(SCAN)).toBeUndefined();
  });

  test('when a row that the filter drops holds what DuckDB cannot, and rows have been sent', async () => {
    const { client, plain } = await openWorld();
    await client.execute('CREATE TABLE t (id INT PRIMARY KEY, kind INT, huge DECIMAL(60), note TEXT)');
    await client.update(`INSERT INTO t ${numbersSql(9000, "n, 1, IF(n % 7, n, NULL), REPEAT('x', 900)")}`);
    await client.update(`UPDATE t SET kind = 2, huge = ${'9'.repeat(50)} WHERE id = 8900`);
    const sql = 'SELECT id, huge, note FROM t WHERE kind = 1 UNION ALL SELECT 1, 1, 1';
    const expected = await sortedRows(plain, sql);
    for (let run = 0; run < 3; run++) expect((await sortedRows(client, sql)).join() === expected.join()).toBe(true);
    expect(await outcomeOf(client, sql)).toBe('1/0/0');
  });

  test('when regions merge between the tickets and their reading', async () => {
    const { outcome, client, embedded } = await worldWithNotes();
    await outcome(SCAN);
    const { tickets } = await client.execute('SELECT id FROM t WHERE id >= 1500');
    embedded.regions.merge(embedded.regions.list().at(-3).start);
    embedded.regions.merge(embedded.regions.list().at(-2).start);
    expect(rowsOf(await readBatches(client, tickets)).flat()).toEqual(
      Array.from({ length: 1500 }, (_, at) => 1500 + at),
    );
  });
});

test("the file's room is given out and taken back without overlap or loss", async () => {
  const dice = diceOf(1);
  const file = await CacheFile.open(temporaryFolder(), 1 << 20);
  onTestFinished(() => file.close());
  await file.checkDisk();
  const held = [];
  for (let turn = 0; turn < 2000; turn++) {
    const extent = dice.chance(55) && file.allocate(1 + dice.below(60_000));
    if (!extent) file.free(held.splice(dice.below(held.length + 1), 2));
    else {
      const end = extent.position + extent.length;
      expect(
        end <= 1 << 20 && held.every((it) => it.position >= end || it.position + it.length <= extent.position),
      ).toBe(true);
      held.push(extent);
    }
  }
  file.free(held);
  expect([file.usedBytes, file.allocate(1 << 20)]).toEqual([0, { position: 0, length: 1 << 20 }]);
});
