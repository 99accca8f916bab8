import { appendFileSync, readFileSync, rmSync, utimesSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { afterEach, beforeEach, describe, expect, test } from 'vitest';
import { LocalStorage } from '../../src/files/storage/local.js';
import { TiflightError } from '../../src/model/errors.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { NOTES, notes, notesBatch, openGateway, selectRows } from '../support/gateway.js';
import { contentsOf, dumpTo, filesIn, manifestIn, newFolder, restoreFrom } from './support.js';

let gateway;
let folder;
let copy;
const run = async (...statements) => {
  for (const statement of statements) await gateway.client.execute(statement);
};
const partsOf = (name = 't') => manifestIn(folder).tables.find((table) => table.name === name).parts;
const pathsOf = (name) => partsOf(name).map(({ file }) => file.path);

async function expectRestored(options) {
  await restoreFrom(gateway, folder, copy, options);
  expect(await contentsOf(gateway, copy)).toEqual(await contentsOf(gateway, gateway.database));
}

/** Fails every write of a part after the first few. */
class FillingDisk extends LocalStorage {
  room = 2;

  async write(path, chunks, overwrites) {
    if (path.endsWith('.parquet') && this.room-- <= 0) throw new TiflightError('exhausted', 'The disk is full');
    return super.write(path, chunks, overwrites);
  }
}

beforeEach(async () => {
  gateway = await openGateway(await anyBackend());
  [folder, copy] = [newFolder(), `${gateway.database}_copy`];
  await run('CREATE TABLE t (id INT PRIMARY KEY, note VARCHAR(40))', 'SPLIT TABLE t BY (100), (200), (300)');
  await gateway.client.ingest({ table: 't', mode: 'append', schema: NOTES, batches: [notesBatch(notes(400))] });
});
afterEach(async () => {
  await run(`DROP DATABASE IF EXISTS ${copy}`);
  await gateway.close();
});

describe('a refresh', () => {
  test('reads only the regions that were written, and writes only the parts whose rows changed', async () => {
    expect(await dumpTo(gateway, folder)).toMatchObject({ regionsRead: 4, partsWritten: 4 });
    // The load's last locks may have outlived its answer.
    await dumpTo(gateway, folder);
    const before = pathsOf();
    expect(await dumpTo(gateway, folder)).toMatchObject({ regionsRead: 0, partsWritten: 0 });
    await run('DELETE FROM t WHERE id = 150', "UPDATE t SET note = 'x' WHERE id = 350");
    await run("UPDATE t SET note = 'note 350' WHERE id = 350");
    // The first region holds the primary lock of each of those transactions.
    expect(await dumpTo(gateway, folder)).toMatchObject({ regionsRead: 3, partsWritten: 1 });
    expect(pathsOf().map((path, at) => path === before[at])).toEqual([true, false, true, true]);
    await expectRestored();
  });

  test('keeps a part whose region has split, until its rows change', async () => {
    await dumpTo(gateway, folder);
    await run('SPLIT TABLE t BY (150)', 'ALTER TABLE t ADD INDEX (note)');
    expect(await dumpTo(gateway, folder)).toMatchObject({ partsWritten: 0 });
    await run('DELETE FROM t WHERE id = 120');
    expect(await dumpTo(gateway, folder)).toMatchObject({ partsWritten: 2 });
    expect(partsOf().map(({ rows }) => rows)).toEqual([100, 49, 50, 100, 100]);
  });

  test('sees a column that was dropped and added again, though no region was written', async () => {
    await dumpTo(gateway, folder);
    await run('ALTER TABLE t DROP COLUMN note', "ALTER TABLE t ADD COLUMN note VARCHAR(40) DEFAULT 'new'");
    expect(await dumpTo(gateway, folder)).toMatchObject({ partsWritten: 4 });
    await expectRestored();
  });

  test("removes replaced files after the grace time, and never anyone else's", async () => {
    await dumpTo(gateway, folder);
    const before = pathsOf();
    writeFileSync(join(folder, 't', 'part-0.parquet'), 'theirs');
    await run('TRUNCATE TABLE t');
    await dumpTo(gateway, folder, { graceMs: 3_600_000 });
    await dumpTo(gateway, folder, { graceMs: 3_600_000 });
    expect(filesIn(folder)).toEqual(expect.arrayContaining(before));
    await dumpTo(gateway, folder);
    expect(filesIn(folder)).toEqual(['manifest.json', 't/part-0.parquet', ...pathsOf()].sort());
  });

  test('keeps the patterns of the last run', async () => {
    await run('CREATE TABLE t2 (a INT)', 'CREATE TABLE `t.log` (a INT)', 'CREATE TABLE other (a INT)');
    await dumpTo(gateway, folder, { patterns: ['T*', '!t.l?g'] });
    await dumpTo(gateway, folder);
    expect(manifestIn(folder).tables.map(({ name }) => name)).toEqual(['t', 't2']);
    await expect(dumpTo(gateway, folder, { patterns: ['t', 'none'] })).rejects.toThrow(/No table of .* matches none/);
  });
});

describe('faults', () => {
  test('a full disk leaves the last dump whole, and the next run goes on where this one stopped', async () => {
    await dumpTo(gateway, folder);
    const before = await contentsOf(gateway, gateway.database);
    await run("UPDATE t SET note = 'changed'");
    await expect(dumpTo(gateway, new FillingDisk(folder), { width: 1 })).rejects.toThrow("Table 't': The disk is full");
    await restoreFrom(gateway, folder, copy);
    expect(await contentsOf(gateway, copy)).toEqual(before);
    expect(await dumpTo(gateway, folder)).toMatchObject({ partsWritten: 2 });
    expect(filesIn(folder)).toEqual(['manifest.json', ...pathsOf()].sort());
    await expectRestored({ overwrites: true });
  });

  test.for([
    ['missing', (path) => rmSync(path)],
    ['damaged', (path) => appendFileSync(path, 'x')],
    ['damaged', (path) => writeFileSync(path, readFileSync(path).fill(7, 20, 24))],
  ])('a part that is %s stops a restore before it changes anything, and a refresh mends it', async ([fault, spoil]) => {
    await dumpTo(gateway, folder);
    const path = join(folder, pathsOf()[2]);
    spoil(path);
    await expect(restoreFrom(gateway, folder, copy)).rejects.toThrow(`${path}, a part of 't', is ${fault}`);
    expect((await selectRows(gateway.client, 'SHOW DATABASES')).flat()).not.toContain(copy);
    expect(await dumpTo(gateway, folder)).toMatchObject({ partsWritten: 1 });
    await expectRestored();
  });

  test.for([
    [/has format 2, .*newer tiflight/, (text) => text.replace('"format": 1', '"format": 2')],
    [/is damaged/, (text) => text.slice(0, 200)],
    [/tables\[0\]\.parts\[0\]\.file\.bytes is missing/, (text) => text.replace('"bytes"', '"size"')],
    [/may lead out of its folder/, (text) => text.replace('"t/part', '"../part')],
  ])('a bad manifest is refused and left alone: %s', async ([message, spoil]) => {
    await dumpTo(gateway, folder);
    const path = join(folder, 'manifest.json');
    writeFileSync(path, spoil(readFileSync(path, 'utf8')));
    const before = filesIn(folder);
    await expect(dumpTo(gateway, folder)).rejects.toThrow(message);
    await expect(restoreFrom(gateway, folder, copy)).rejects.toThrow(message);
    expect(filesIn(folder)).toEqual(before);
  });

  test('a second dump into the folder is refused while the first runs', async () => {
    const [begun, resumed] = [{}, {}];
    for (const step of [begun, resumed]) step.promise = new Promise((resolve) => Object.assign(step, { resolve }));
    class Slow extends LocalStorage {
      async write(path, ...rest) {
        if (path === 'manifest.json') await Promise.all([begun.resolve(), resumed.promise]);
        return super.write(path, ...rest);
      }
    }
    const first = dumpTo(gateway, new Slow(folder));
    await begun.promise;
    await expect(dumpTo(gateway, folder)).rejects.toThrow(/Process \d+ on .* is dumping into/);
    resumed.resolve();
    await first;
    await expectRestored();
  });

  test("another machine's lock holds until it lapses", async () => {
    const lock = join(folder, '_lock-1-0123abcd-elsewhere');
    writeFileSync(lock, '');
    await expect(dumpTo(gateway, folder)).rejects.toThrow('Process 1 on elsewhere');
    utimesSync(lock, 0, 0);
    await dumpTo(gateway, folder);
    expect(filesIn(folder)).toEqual(['manifest.json', ...pathsOf()].sort());
  });

  test("another database's dump is not replaced", async () => {
    await dumpTo(gateway, folder);
    await run(`CREATE DATABASE ${copy}`);
    await expect(dumpTo({ ...gateway, database: copy }, folder)).rejects.toThrow(/holds a dump of/);
  });

  test("no table's name leads out of the folder or meets the dump's own", async () => {
    const names = ['../up', '..', '/abs', 'manifest.json', '_exact', 'a\\b', '€'.repeat(64), `${'€'.repeat(63)}$`];
    for (const name of names) await run(`CREATE TABLE \`${name}\` (a INT)`, `INSERT INTO \`${name}\` VALUES (1)`);
    const outer = folder;
    folder = join(outer, 'inner');
    await dumpTo(gateway, folder);
    expect(
      filesIn(outer).filter((path) => !/^inner\/(manifest\.json|[^/._][^/.]*\/part-\w+\.parquet)$/.test(path)),
    ).toEqual([]);
    expect(new Set(manifestIn(folder).tables.map((table) => table.folder)).size).toBe(names.length + 1);
    await expectRestored();
  });
});

describe('a restore', () => {
  test('goes on after the parts that are there, and changes nothing when run again', async () => {
    await dumpTo(gateway, folder);
    await restoreFrom(gateway, folder, copy);
    await run(`DELETE FROM ${copy}.t WHERE id >= 200`);
    await expectRestored();
    await expectRestored();
  });

  test.for([
    "UPDATE t SET note = 'theirs' WHERE id = 1",
    'DELETE FROM t WHERE id = 1',
    'ALTER TABLE t ADD INDEX (note)',
  ])('overwrites a table only if asked, after %s', async (change) => {
    await dumpTo(gateway, folder);
    await restoreFrom(gateway, folder, copy);
    await run(change.replace(' t ', ` ${copy}.t `));
    const theirs = await contentsOf(gateway, copy);
    await expect(restoreFrom(gateway, folder, copy)).rejects.toThrow(/has 't' already.*--overwrite/);
    expect(await contentsOf(gateway, copy)).toEqual(theirs);
    await expectRestored({ overwrites: true });
  });

  test("fails if the rows do not have the manifest's checksum", async () => {
    await dumpTo(gateway, folder);
    const manifest = manifestIn(folder);
    manifest.tables[0].parts[1].checksum = '0123456789abcdef';
    writeFileSync(join(folder, 'manifest.json'), JSON.stringify(manifest));
    const notes = [];
    await expect(restoreFrom(gateway, folder, copy, { note: (text) => notes.push(text) })).rejects.toThrow(
      "All was restored but 't'",
    );
    expect(notes).toEqual([expect.stringContaining("Table 't': its rows do not have the manifest's checksum")]);
  });

  test.for([false, true])(
    'keeps an id of 0 and random ids, and gives out none twice (imports: %s)',
    async (imports) => {
      await run(
        "SET sql_mode = 'NO_AUTO_VALUE_ON_ZERO'",
        'CREATE TABLE counted (id BIGINT PRIMARY KEY AUTO_INCREMENT, a INT) AUTO_INCREMENT = 500',
        'CREATE TABLE scattered (id BIGINT PRIMARY KEY AUTO_RANDOM, a INT)',
        'INSERT INTO counted VALUES (0, 1), (NULL, 2), (NULL, 3)',
        'DELETE FROM counted WHERE a = 3',
        'INSERT INTO scattered (a) VALUES (1), (2)',
      );
      await dumpTo(gateway, folder);
      expect(await restoreFrom(gateway, folder, copy, { imports })).toEqual([]);
      expect(await contentsOf(gateway, copy)).toEqual(await contentsOf(gateway, gateway.database));
      await run(`INSERT INTO ${copy}.counted (a) VALUES (4)`);
      const [[id]] = await selectRows(gateway.client, `SELECT id FROM ${copy}.counted WHERE a = 4`);
      expect(id).toBeGreaterThan(501n);
    },
  );

  test('keeps a backslash in an ENUM, which SHOW CREATE TABLE does not escape', async () => {
    await run(
      String.raw`CREATE TABLE paths (e ENUM('C:\\new', 'a\\') DEFAULT 'a\\', s SET('\\'))`,
      'INSERT INTO paths VALUES (1, 1), (2, 0)',
    );
    await dumpTo(gateway, folder);
    await expectRestored();
    await expectRestored();
  });

  test('changes nothing if a table outside the dump refers to one that it would drop', async () => {
    await run('CREATE TABLE middle (id INT PRIMARY KEY, CONSTRAINT up FOREIGN KEY (id) REFERENCES t (id))');
    await run('CREATE TABLE low (id INT, CONSTRAINT up_again FOREIGN KEY (id) REFERENCES middle (id))');
    await dumpTo(gateway, folder);
    await restoreFrom(gateway, folder, copy);
    await run(`ALTER TABLE ${copy}.middle ADD COLUMN theirs INT`);
    const theirs = await contentsOf(gateway, copy);
    await expect(restoreFrom(gateway, folder, copy, { patterns: ['middle'], overwrites: true })).rejects.toThrow(
      '3730',
    );
    expect(await contentsOf(gateway, copy)).toEqual(theirs);
  });

  test.runIf(realTidb)('takes a TTL and a global temporary table, twice', async () => {
    await run(
      'CREATE TABLE expiring (day DATE) TTL = day + INTERVAL 1 DAY',
      'CREATE GLOBAL TEMPORARY TABLE scratch (a INT) ON COMMIT DELETE ROWS',
    );
    await dumpTo(gateway, folder);
    await restoreFrom(gateway, folder, copy);
    await restoreFrom(gateway, folder, copy);
    await run("SET tiflight_route = 'auto'");
    expect(await selectRows(gateway.client, `SHOW CREATE TABLE ${copy}.expiring`)).toEqual([
      ['expiring', expect.stringContaining("TTL_ENABLE='ON'")],
    ]);
  });

  test('replaces the parent of a foreign key, and keeps its child', async () => {
    await run('CREATE TABLE a_child (id INT, CONSTRAINT up FOREIGN KEY (id) REFERENCES t (id))');
    await dumpTo(gateway, folder);
    await restoreFrom(gateway, folder, copy);
    await run(`ALTER TABLE ${copy}.t ADD INDEX (note)`);
    await expectRestored({ overwrites: true });
  });
});
