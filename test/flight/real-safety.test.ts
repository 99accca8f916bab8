// The safe defaults that only a real TiDB can bear out.
import { setTimeout as sleep } from 'node:timers/promises';
import { createConnection } from 'mysql2/promise';
import { afterAll, beforeAll, beforeEach, describe, expect, it, onTestFinished } from 'vitest';
import { tidbUsers } from '../../src/auth/users/tidb-users.js';
import { examine } from '../../src/cli/doctor/doctor.js';
import { lineOf } from '../../src/cli/doctor/finding.js';
import { serveGateway } from '../../src/server/from-settings.js';
import { runParts } from '../../src/server/lifetime.js';
import { resolveSettings } from '../../src/settings/resolve.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { backendWithUsers, clientOf, DENIED, loggedIn, serve, uniqueName } from '../access/support.js';
import { embeddedBackend, realTidb } from '../support/backend.js';
import { loadNotes, NOTES, notes, notesBatch, readBatches, selectRows } from '../support/gateway.js';

if (!realTidb) it.skip('needs a real cluster: set TIFLIGHT_TEST_PD and TIFLIGHT_TEST_TIDB', () => {});

describe.runIf(realTidb)('beside a real TiDB', { timeout: 180_000 }, () => {
  const database = `tiflight_test_${uniqueName()}`;
  let [backend, open, guarded, t] = [];
  const sql = async (text, connection = backend.admin) => (await connection.query({ sql: text, rowsAsArray: true }))[0];

  async function connect(gateway = open, ...statements) {
    const client = clientOf(gateway);
    for (const text of [`USE ${database}`, ...statements]) await client.execute(text);
    return client;
  }

  async function userWith(...grants) {
    const name = uniqueName();
    await sql(`CREATE USER ${name}`);
    onTestFinished(() => sql(`DROP USER ${name}`));
    for (const grant of grants) await sql(`GRANT ${grant} TO ${name}`);
    return name;
  }

  async function logIn(name) {
    const client = await loggedIn(guarded, name, '');
    await client.execute(`USE ${database}`);
    return client;
  }

  beforeAll(async () => {
    backend = await backendWithUsers();
    await sql(`CREATE DATABASE ${database}`);
    await sql(`USE ${database}`);
    open = await serve(backend, { settings: {} });
    guarded = await serve(backend, { settings: {}, directory: tidbUsers(backend.sqlServer.tidb) });
  });

  afterAll(async () => {
    await Promise.all([open.close(), guarded.close()]);
    await sql(`DROP DATABASE ${database}`);
    await backend.close();
  });

  beforeEach(() => {
    t = uniqueName();
  });

  it.each(['tiflight', 'TiDB'])("a creator's rollback drops no row that %s commits meanwhile", async (other) => {
    const tidb = await createConnection({ ...realTidb, database });
    onTestFinished(() => tidb.end());
    let acknowledged = 0;
    for (let round = 0; round < 10; round++) {
      const table = `${t}_${round}`;
      const [creator, writer] = [await connect(open, 'BEGIN'), await connect(open, 'BEGIN')];
      await loadNotes(creator, table, notes(1), 'create_append');
      if (other === 'tiflight') await loadNotes(writer, table, notes(1, 0, 1), 'create_append');
      else for (const text of ['BEGIN', `INSERT INTO ${table} VALUES (1, 'note 1')`]) await sql(text, tidb);
      const commit = sleep(round * round).then(() =>
        other === 'TiDB' ? sql('COMMIT', tidb) : writer.execute('COMMIT'),
      );
      const [rolledBack, committed] = await Promise.allSettled([creator.execute('ROLLBACK'), commit]);
      expect(rolledBack.status).toBe('fulfilled');
      if (committed.status === 'rejected') expect(committed.reason.message).toMatch(/8028/);
      else {
        acknowledged++;
        expect(await sql(`SELECT * FROM ${table}`)).toEqual([[1, 'note 1']]);
      }
    }
    expect(acknowledged).toBeGreaterThan(0);
    expect(await sql("SHOW TABLES LIKE '\\_tiflight%'")).toEqual([]);
  });

  it.each([
    `(id INT PRIMARY KEY, note VARCHAR(20) COLLATE utf8mb4_general_ci DEFAULT 'x', at DATETIME DEFAULT CURRENT_TIMESTAMP,
      UNIQUE (note)) COMMENT 'kept' TTL = at + INTERVAL 1 YEAR`,
    '(id INT, note VARCHAR(20), twice INT AS (id * 2) STORED, KEY ((LOWER(note))))',
    '(id INT, note TEXT, FOREIGN KEY (id) REFERENCES parents (id))',
  ])('replace keeps the definition %s', async (definition) => {
    await sql('CREATE TABLE IF NOT EXISTS parents (id INT PRIMARY KEY)');
    await sql('REPLACE INTO parents VALUES (0), (1), (2)');
    await sql(`CREATE TABLE ${t} ${definition}`);
    await sql(`INSERT INTO ${t} (id, note) VALUES (2, 'old')`);
    const before = await sql(`SHOW CREATE TABLE ${t}`);
    expect(await loadNotes(await connect(), t, notes(2), 'replace')).toBe(2);
    expect(await sql(`SHOW CREATE TABLE ${t}`)).toEqual(before);
    expect(await sql(`SELECT id, note FROM ${t} ORDER BY id`)).toEqual(notes(2));
    await sql(`ADMIN CHECK TABLE ${t}`);
    await sql(`DROP TABLE ${t}`);
  });

  it.each([
    ['directly', []],
    ['on TiDB', ["SET tiflight_route = 'tidb'"]],
    ['on a pinned connection', ['SET @pinned = 1']],
  ])('a transaction that began %s repeats its reads, also after a write on TiDB', async (_, settings) => {
    await sql(`CREATE TABLE ${t} (id INT PRIMARY KEY, balance INT, KEY (balance))`);
    await sql(`INSERT INTO ${t} VALUES (1, 100), (2, 100)`);
    const client = await connect(open, ...settings, 'SET autocommit = 0');
    const balances = async (where) =>
      (await selectRows(client, `SELECT balance FROM ${t} ${where} ORDER BY id`)).flat();
    expect(await balances('WHERE id = 1')).toEqual([100]);
    await sql(`UPDATE ${t} SET balance = balance + IF(id = 1, -50, 50)`);
    expect(await balances('WHERE id = 2')).toEqual([100]);
    await client.execute(`INSERT INTO ${t} VALUES (1, 0), (3, 7) ON DUPLICATE KEY UPDATE balance = balance + 1`);
    for (const where of ['', 'WHERE id IN (1, 2, 3)', 'USE INDEX (balance)'])
      expect(await balances(where)).toEqual([51, 100, 7]);
    expect(await balances('WHERE id = 3')).toEqual([7]);
    await client.execute(`UPDATE ${t} SET balance = balance + 1 WHERE id = 2`);
    await client.execute('COMMIT');
    expect(await sql(`SELECT balance FROM ${t} ORDER BY id`)).toEqual([[51], [151], [7]]);
    await sql(`ADMIN CHECK TABLE ${t}`);
  });

  it('the TiDB route refuses a cut GROUP_CONCAT, a repeated hour and latin1', async () => {
    await sql(`CREATE TABLE ${t} (note TEXT, at TIMESTAMP)`);
    await sql(`CREATE VIEW ${t}_all AS SELECT GROUP_CONCAT(note) AS notes FROM ${t}`);
    const client = await connect(open, "SET tiflight_route = 'tidb'", "SET time_zone = '+00:00'");
    await client.execute(`INSERT INTO ${t} VALUES (REPEAT('x', 600), '2024-10-27 00:30:00'), (REPEAT('y', 600), NULL)`);
    await expect(selectRows(client, `SELECT * FROM ${t}_all`)).rejects.toThrow(/1260/);
    await client.execute("SET group_concat_max_len = 1024, time_zone = 'Europe/Berlin'");
    expect((await selectRows(client, `SELECT * FROM ${t}_all`))[0][0]).toHaveLength(1024);
    await expect(selectRows(client, `SELECT at FROM ${t}`)).rejects.toThrow(/Europe\/Berlin has twice/);
    await expect(client.execute('SET NAMES latin1')).rejects.toThrow(/must be utf8mb4/);
    await client.execute('SET NAMES utf8');
    await client.execute(`UPDATE ${t} SET note = '日😀'`);
    expect(await sql(`SELECT DISTINCT HEX(note) FROM ${t}`)).toEqual([['E697A5F09F9880']]);
    expect(await selectRows(client, `SELECT DISTINCT note FROM ${t}`)).toEqual([['日😀']]);
  });

  it("looking at a query's warnings gives the next statement no wrong answer", async () => {
    const client = await connect(open, 'SET @pinned = 1');
    const foundAfter = async (item) => {
      await selectRows(client, `SELECT ${item} FROM (SELECT 1 n UNION SELECT 2 UNION SELECT 3) t`);
      return (await selectRows(client, 'SELECT FOUND_ROWS()'))[0][0];
    };
    await expect(foundAfter('1 / (n - 1)')).rejects.toThrow('FOUND_ROWS() is lost');
    expect(await foundAfter('n')).toBe(3n);
    const uninspected = await connect(open, 'SET @pinned = 1', 'SET group_concat_max_len = 1024');
    await selectRows(uninspected, 'SELECT 1 / (n - 1) FROM (SELECT 1 n UNION SELECT 2 UNION SELECT 3) t');
    expect(await selectRows(uninspected, 'SELECT FOUND_ROWS()')).toEqual([[3n]]);
    await selectRows(client, 'SELECT 1 / 0');
    expect((await selectRows(client, 'SHOW WARNINGS')).map(([, code]) => Number(code))).toEqual([1365]);
  });

  it('every mode loads through TiDB where only it can write the cluster', async () => {
    await sql('SET GLOBAL tidb_enable_row_level_checksum = ON');
    onTestFinished(() => sql('SET GLOBAL tidb_enable_row_level_checksum = OFF'));
    const client = await connect();
    await expect(
      client.ingest({
        table: t,
        mode: 'create',
        schema: NOTES,
        batches: [
          notesBatch([
            [1, 'a'],
            [1, 'b'],
          ]),
        ],
        options: { primary_key: 'id' },
      }),
    ).rejects.toThrow(/1062/);
    for (const [at, mode] of ['create', 'replace', 'create_append'].entries())
      await loadNotes(client, t, notes(1, 0, at), mode);
    expect(await sql(`SELECT * FROM ${t} ORDER BY id`)).toEqual(notes(2, 0, 1));
    await client.execute("SET tiflight_route = 'direct'");
    await expect(loadNotes(client, t, notes(1))).rejects.toThrow(/tidb_enable_row_level_checksum/);
  });

  it('a load obeys SET ROLE', async () => {
    await sql(`CREATE TABLE ${t} (id INT, note LONGTEXT)`);
    const role = await userWith(`ALL ON ${database}.*`);
    const name = await userWith(role, `SELECT ON ${database}.${t}`);
    await sql(`SET DEFAULT ROLE ALL TO ${name}`);
    const client = await logIn(name);
    await loadNotes(client, t, notes(1), 'replace');
    await client.execute('SET ROLE NONE');
    await expect(loadNotes(client, t, notes(2), 'replace')).rejects.toMatchObject(DENIED);
    await expect(loadNotes(client, `${t}_new`, notes(2), 'create')).rejects.toMatchObject(DENIED);
    expect(await sql(`SELECT * FROM ${t}`)).toEqual(notes(1));
    await client.execute(`SET ROLE ${role}`);
    expect(await loadNotes(client, t, notes(2), 'replace')).toBe(2);
  });

  it('--read-only lets nothing move a sequence', async () => {
    await sql(`CREATE SEQUENCE ${t} NOCACHE`);
    await sql(`CREATE VIEW ${t}_next AS SELECT NEXTVAL(${t}) AS id`);
    await sql(`CREATE TABLE ${t}_rows (id INT DEFAULT NEXT VALUE FOR ${t})`);
    const gateway = await serve(backend, { settings: {}, writeLimits: { isReadOnly: true } });
    onTestFinished(() => gateway.close());
    const client = await connect(gateway);
    for (const text of [
      `SELECT NEXT VALUE FOR ${t}`,
      `SELECT \`nextval\`(${t})`,
      `DO SETVAL(${t}, 50)`,
      `SET @id = NEXTVAL(${t})`,
      `SET tidb_snapshot = NEXTVAL(${t})`,
      `EXPLAIN ANALYZE SELECT NEXTVAL(${t})`,
      `SELECT * FROM ${database}.${t}_next`,
      `SELECT DEFAULT(id) FROM ${t}_rows`,
    ]) {
      await expect(client.execute(text), text).rejects.toThrow(/--read-only/);
    }
    expect(await selectRows(client, `SHOW CREATE VIEW ${t}_next`)).toHaveLength(1);
    expect(await sql(`SELECT NEXTVAL(${t})`)).toEqual([[1]]);
  });

  it('EXPLAIN of a view takes SHOW VIEW on the TiDB route too, and a check of privileges runs none of it', async () => {
    await sql(`CREATE SEQUENCE ${t} NOCACHE`);
    await sql(`CREATE VIEW ${t}_view AS SELECT (SELECT NEXTVAL(${t})) AS id`);
    await sql(`CREATE VIEW ${t}_other AS SELECT TIDB_SHARD(1) AS id`);
    const before = Number((await sql(`SELECT NEXTVAL(${t})`))[0][0]);
    const client = await logIn(await userWith(`SELECT ON ${database}.*`));
    await expect(client.execute(`EXPLAIN SELECT * FROM ${t}_other`)).rejects.toMatchObject(DENIED);
    await client.execute("SET tiflight_route = 'direct'");
    await expect(client.execute(`SELECT * FROM ${t}_view`)).rejects.toThrow(/UNIMPLEMENTED/);
    expect(await sql(`SELECT NEXTVAL(${t})`)).toEqual([[before + 1]]);
    const inserter = await logIn(await userWith(`INSERT ON ${database}.*`));
    await inserter.execute("SET tiflight_route = 'direct'");
    await expect(inserter.execute(`SELECT * FROM ${t}_other`)).rejects.toMatchObject(DENIED);
    const allowed = await logIn(await userWith(`SELECT, SHOW VIEW ON ${database}.*`));
    expect((await selectRows(allowed, `EXPLAIN SELECT * FROM ${t}_other`))[0][1]).toBe('tidb');
  });

  it.each(['id', '(SELECT MAX(id) FROM $)'])(
    "a view of %s is closed once its definer's privilege is gone",
    async (item) => {
      await sql(`CREATE TABLE ${t} (id INT)`);
      const definer = await userWith(`SELECT ON ${database}.${t}`);
      await sql(`CREATE DEFINER = ${definer} VIEW ${t}_view AS SELECT ${item.replace('$', t)} AS id FROM ${t}`);
      const read = async () => {
        const client = await logIn(await userWith(`SELECT ON ${database}.${t}_view`));
        await client.execute("SET tiflight_route = 'direct'");
        return selectRows(client, `SELECT * FROM ${t}_view`);
      };
      expect(await read()).toEqual([]);
      await sql(`REVOKE SELECT ON ${database}.${t} FROM ${definer}`);
      await expect(read()).rejects.toThrow(/1356/);
    },
  );

  it('a transaction that has read directly can use a temporary table', async () => {
    await sql(`CREATE TABLE ${t} (id INT)`);
    const client = await connect(open, 'SET autocommit = 0', `SELECT * FROM ${t}`);
    for (const text of ['CREATE TEMPORARY TABLE own (id INT)', 'INSERT INTO own VALUES (1)'])
      await client.execute(text);
    expect(await selectRows(client, 'SELECT * FROM own')).toEqual([[1]]);
    await expect(client.execute(`SELECT * FROM own, ${t}`)).rejects.toThrow(
      /temporary table beside others.*Commit first/,
    );
    await client.execute('COMMIT');
  });

  it('history reads a dropped table, for a user who has SELECT today', async () => {
    await sql(`CREATE TABLE ${t} (id INT, note TEXT)`);
    await sql(`INSERT INTO ${t} VALUES (0, 'note 0')`);
    const [reader, inserter] = [
      await logIn(await userWith(`SELECT ON ${database}.*`)),
      await logIn(await userWith(`INSERT ON ${database}.*`)),
    ];
    const [[ts]] = await selectRows(reader, 'SELECT @@tiflight_snapshot_ts');
    await sql(`DROP TABLE ${t}`);
    for (const client of [reader, inserter]) await client.execute(`SET tidb_snapshot = '${ts}'`);
    const { tickets } = await reader.execute(`SELECT * FROM ${t}`);
    expect((await readBatches(reader, tickets))[0].numRows).toBe(1);
    await expect(inserter.execute(`SELECT * FROM ${t}`)).rejects.toMatchObject(DENIED);
  });

  it("serve and doctor refuse this TiDB beside another cluster's PD", async () => {
    const other = await embeddedBackend();
    onTestFinished(other.close);
    const resolvedFor = (pd) =>
      resolveSettings({ pd, tidb: process.env.TIFLIGHT_TEST_TIDB, 'tidb-user': realTidb.user, port: '0' }, process.env);
    const start = (pd) => runParts((keep) => serveGateway(resolvedFor(pd), SILENT_LOG, keep, undefined));
    const report = async (pd) => {
      const lines = [];
      await runParts(async (keep) => {
        for await (const finding of examine(resolvedFor(pd), keep)) lines.push(lineOf(finding));
      });
      return lines.join('\n');
    };
    await start(backend.pd.join());
    expect(await report(backend.pd.join())).toMatch(/^ok +TiDB and PD: one cluster/m);
    await expect(start(other.pd[0])).rejects.toThrow(/not a TiDB node of the cluster that --pd names/);
    expect(await report(other.pd[0])).toMatch(/^FAIL +TiDB and PD/m);
  });
});
