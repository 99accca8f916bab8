import { setTimeout as sleep } from 'node:timers/promises';
import { status } from '@grpc/grpc-js';
import { createConnection } from 'mysql2/promise';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { tidbUsers } from '../../src/auth/users/tidb-users.js';
import { quoteName } from '../../src/model/names.js';
import { LinkPool } from '../../src/tidb/link-pool.js';
import { realTidb } from '../support/backend.js';
import { loadNotes, NOTES, notesBatch, readBatches, selectRows } from '../support/gateway.js';
import { freePort, hasMariadb } from '../support/mariadb.js';
import { backendWithUsers, clientOf, DENIED, loggedIn, serve, UNAUTHENTICATED, uniqueName } from './support.js';

const id = uniqueName();
const [shop, vault, role] = [`${id}_shop`, `${id}vault`, `${id}role`];
const ODD = quoteName(`o'd"d\`; --`);
const PASSWORD = `p:ä'ss ${id}`;
const SHORT_MS = 50;

const GRANTS = {
  nobody: [],
  reader: [`SELECT ON ${shop}.notes`, `SELECT ON ${shop}.${ODD}`],
  wildcard: [`SELECT, INSERT ON \`${id}\\_%\`.*`],
  member: [],
  viewer: [`SELECT ON ${shop}.shown`, `SELECT ON ${shop}.invoked`],
  inserter: [`INSERT ON ${shop}.notes`],
  replacer: [`INSERT, DELETE ON ${shop}.notes`],
  updater: [`INSERT, UPDATE ON ${shop}.notes`],
  editor: [`SELECT, UPDATE, DELETE ON ${shop}.notes`],
  builder: [`CREATE, DROP, INSERT ON ${shop}.*`],
  creator: [`CREATE, INSERT ON ${shop}.*`],
  maker: [`CREATE, DROP ON ${shop}.*`],
  owner: [`ALL ON ${shop}.*`, `ALL ON ${vault}.*`],
};

const STATEMENTS = [
  `SELECT * FROM ${shop}.notes`,
  `SELECT 1 FROM ${shop}.notes WHERE 0`,
  `SELECT * FROM ${shop}.${ODD}`,
  `SELECT * FROM ${vault}.secrets`,
  `SELECT * FROM ${shop}.shown`,
  `SELECT * FROM ${shop}.invoked`,
  `SELECT id FROM ${shop}.notes WHERE id IN (SELECT id FROM ${vault}.secrets)`,
  `WITH secrets AS (SELECT id FROM ${shop}.notes) SELECT * FROM secrets`,
  `EXPLAIN SELECT * FROM ${shop}.notes`,
  `DESCRIBE ${vault}.secrets`,
  `SHOW TABLES FROM ${shop}`,
  `INSERT INTO ${shop}.notes VALUES (7, 'new')`,
  `INSERT INTO ${shop}.notes SELECT id + 10, note FROM ${vault}.secrets`,
  `REPLACE INTO ${shop}.notes VALUES (1, 'other')`,
  `UPDATE ${shop}.notes SET note = 'x'`,
  `UPDATE ${shop}.notes SET note = CONCAT(note, 'x')`,
  `UPDATE ${shop}.notes SET note = 'x' WHERE id IN (SELECT id FROM ${vault}.secrets)`,
  `DELETE FROM ${shop}.notes`,
  `DELETE FROM ${shop}.notes WHERE id = 1`,
  `USE ${vault}`,
  ...(realTidb ? ['SELECT User FROM mysql.db', `EXPLAIN SELECT * FROM ${shop}.shown`] : []),
];

describe.skipIf(!realTidb && !hasMariadb())("the server's own users", () => {
  let [backend, gateway, forgetful] = [];
  const admin = (sql, ...values) => backend.admin.query(sql, values);
  const as = (name, at = gateway) => loggedIn(at, id + name, PASSWORD);
  const made = [];

  async function createUser(name, grants) {
    await admin(`CREATE USER ${id}${name} IDENTIFIED BY ?`, PASSWORD);
    made.push(id + name);
    for (const grant of grants) await backend.admin.query(`GRANT ${grant} TO ${id}${name}`);
  }

  async function giveRole(name) {
    await admin(`GRANT ${role} TO ${id}${name}`);
    await admin(`SET DEFAULT ROLE ${role} ${realTidb ? 'TO' : 'FOR'} ${id}${name}`);
  }

  async function onServer(name) {
    const connection = await createConnection({ ...backend.address, user: id + name, password: PASSWORD });
    onTestFinished(() => connection.end());
    return connection;
  }

  /** Any failure but a denial is thrown. */
  async function verdictOf(run, sql) {
    await run('BEGIN');
    try {
      await run(sql);
      return 'allow';
    } catch (error) {
      const code = error.errno ?? Number(error.metadata.get('x-mysql-code')[0]);
      if ([1044, 1142, 1143, 1345, 1356, 8121].includes(code)) return 'deny';
      throw new Error(`${sql}: ${error.message}`);
    } finally {
      await run('ROLLBACK');
    }
  }

  beforeAll(async () => {
    backend = await backendWithUsers();
    const ddl = (sql) => backend.sqlServer.runDdl(sql, { database: undefined });
    for (const name of [shop, vault]) await ddl(`CREATE DATABASE ${name}`);
    for (const name of [`${shop}.notes`, `${shop}.notes2`, `${shop}.${ODD}`, `${vault}.secrets`]) {
      await ddl(`CREATE TABLE ${name} (id INT PRIMARY KEY, note TEXT)`);
    }
    await ddl(`CREATE VIEW ${shop}.shown AS SELECT id FROM ${vault}.secrets`);
    await ddl(`CREATE SQL SECURITY INVOKER VIEW ${shop}.invoked AS SELECT id FROM ${vault}.secrets`);
    for (const [name, grants] of Object.entries(GRANTS)) await createUser(name, grants);
    await admin(`CREATE ROLE ${role}`);
    await admin(`GRANT SELECT ON ${vault}.* TO ${role}`);
    await giveRole('member');
    const { tidb } = backend.sqlServer;
    gateway = await serve(backend, { directory: tidbUsers(tidb) });
    forgetful = await serve(backend, { directory: tidbUsers(tidb, { verdictMs: SHORT_MS }) });
  }, 300_000);

  afterAll(async () => {
    await Promise.all([gateway?.close(), forgetful?.close()]);
    for (const name of made) await admin(`DROP USER IF EXISTS ${name}`);
    await admin(`DROP ROLE IF EXISTS ${role}`);
    for (const name of [shop, vault]) await admin(`DROP DATABASE IF EXISTS ${name}`);
    await backend.close();
  });

  test.each(Object.keys(GRANTS))('%s is allowed what the server allows, and sees what it shows', async (name) => {
    const [client, connection] = await Promise.all([as(name), onServer(name)]);
    const [ours, theirs] = [{}, {}];
    for (const sql of STATEMENTS) {
      ours[sql] = await verdictOf((text) => client.execute(text), sql);
      theirs[sql] = await verdictOf((text) => connection.query(text), sql);
    }
    for (const sql of [`SHOW DATABASES LIKE '${id}%'`, `SHOW TABLES FROM ${shop}`]) {
      if (theirs[sql] === 'deny') continue;
      ours[`${sql};`] = (await selectRows(client, sql)).flat().sort();
      theirs[`${sql};`] = (await connection.query({ sql, rowsAsArray: true }))[0].flat().sort();
    }
    expect(ours).toEqual(theirs);
  });

  test('a load needs what the statement of the same meaning needs', async () => {
    const load = (client, mode) =>
      client.ingest({
        ...{ database: shop, table: 'notes', mode: 'append', schema: NOTES, batches: [notesBatch([[1, 'a']])] },
        options: { on_duplicate: mode },
      });
    const row = `INTO ${shop}.notes VALUES (1, 'a')`;
    const statements = {
      ignore: `INSERT IGNORE ${row}`,
      replace: `REPLACE ${row}`,
      merge: `INSERT ${row} ON DUPLICATE KEY UPDATE note = 'a'`,
      update: `UPDATE ${shop}.notes SET note = 'a' WHERE id = 1`,
    };
    for (const name of ['reader', 'inserter', 'replacer', 'updater', 'editor', 'owner']) {
      const [client, connection] = await Promise.all([as(name), onServer(name)]);
      for (const [mode, sql] of Object.entries(statements)) {
        const ours = await verdictOf((text) => (text === sql ? load(client, mode) : client.execute(text)), sql);
        expect(ours, `${name}: ${mode}`).toBe(await verdictOf((text) => connection.query(text), sql));
      }
    }
  });

  test('creating and replacing need CREATE, INSERT and DROP, and leave nothing when refused', async () => {
    const [builder, creator, maker, inserter, owner] = await Promise.all(
      ['builder', 'creator', 'maker', 'inserter', 'owner'].map((name) => as(name)),
    );
    for (const client of [builder, creator, maker, inserter, owner]) await client.execute(`USE ${shop}`);
    const before = await selectRows(owner, 'SHOW TABLES');
    for (const client of [inserter, maker]) {
      await expect(loadNotes(client, 'built', [[1, 'a']], 'create')).rejects.toMatchObject(DENIED);
    }
    await loadNotes(creator, 'built', [[1, 'a']], 'create');
    for (const client of [creator, maker]) {
      await expect(loadNotes(client, 'built', [[2, 'b']], 'replace')).rejects.toMatchObject(DENIED);
    }
    await loadNotes(builder, 'built', [[3, 'c']], 'replace');
    expect(await selectRows(owner, 'SELECT * FROM built')).toEqual([[3, 'c']]);
    await expect(creator.execute('DROP TABLE built')).rejects.toMatchObject(DENIED);
    await builder.execute('DROP TABLE built');
    expect(await selectRows(owner, 'SHOW TABLES')).toEqual(before);
  });

  test('an import of a new table needs CREATE and INSERT, and no more to undo it', async () => {
    const [creator, maker, owner] = await Promise.all(['creator', 'maker', 'owner'].map((name) => as(name)));
    for (const client of [creator, maker, owner]) await client.execute(`USE ${shop}`);
    for (const client of [creator, maker]) await client.execute("SET tiflight_load_method = 'import'");
    const before = await selectRows(owner, 'SHOW TABLES');
    await expect(loadNotes(maker, 'imported', [[1, 'a']], 'create')).rejects.toMatchObject(DENIED);
    for (const ending of ['ROLLBACK', 'COMMIT']) {
      await creator.execute('BEGIN');
      await loadNotes(creator, 'imported', [[1, 'a']], 'create');
      await loadNotes(creator, 'imported', [[2, 'b']]);
      await creator.execute(ending);
    }
    expect(await selectRows(owner, 'SELECT id FROM imported')).toEqual([[1], [2]]);
    await owner.execute('DROP TABLE imported');
    expect(await selectRows(owner, 'SHOW TABLES')).toEqual(before);
  });

  test('the tidb route runs as the user', async () => {
    const client = await as('reader');
    await client.execute("SET tiflight_route = 'tidb'");
    expect(await selectRows(client, 'SELECT CURRENT_USER()')).toEqual([[`${id}reader@%`]]);
    await expect(client.execute(`SELECT * FROM ${vault}.secrets`)).rejects.toMatchObject(DENIED);
  });

  test('errors tell nothing of what the user cannot see', async () => {
    const [reader, owner] = await Promise.all([as('reader'), as('owner')]);
    const mistakes = [
      `SELECT * FROM ${vault}.secret`,
      `SELECT nte FROM ${vault}.secrets`,
      `SELECT * FROM ${shop}.notes22`,
      `INSERT INTO ${vault}.secret VALUES (1, '')`,
      `DESCRIBE ${vault}.secret`,
      `SHOW TABLES FROM ${id}vaul`,
    ];
    for (const sql of mistakes) {
      await expect(reader.execute(sql), sql).rejects.toMatchObject({
        ...DENIED,
        details: expect.not.stringContaining('Did you mean'),
      });
    }
    await expect(owner.execute(mistakes[0])).rejects.toThrow("doesn't exist. Did you mean 'secrets'?");
  });

  test('a revoked grant or role ends queries and tickets', async () => {
    await createUser('leaver', [`SELECT ON ${shop}.notes`]);
    await giveRole('leaver');
    const client = await as('leaver', forgetful);
    const queries = [`SELECT * FROM ${shop}.notes`, `SELECT * FROM ${vault}.secrets`];
    const results = await Promise.all(queries.map((sql) => client.execute(sql)));
    await admin(`REVOKE SELECT ON ${shop}.notes FROM ${id}leaver`);
    await admin(`REVOKE ${role} FROM ${id}leaver`);
    await sleep(2 * SHORT_MS);
    for (const sql of queries) await expect(client.execute(sql)).rejects.toMatchObject(DENIED);
    for (const { tickets } of results) await expect(readBatches(client, tickets)).rejects.toMatchObject(DENIED);
  });

  test.each([
    ['changed', `ALTER USER ${id}changed IDENTIFIED BY 'another'`],
    ['dropped', `DROP USER ${id}dropped`],
  ])('a %s login ends its token', async (name, sql) => {
    await createUser(name, []);
    const client = await as(name, forgetful);
    await admin(sql);
    await sleep(2 * SHORT_MS);
    await expect(client.execute('SELECT 1')).rejects.toMatchObject(UNAUTHENTICATED);
    await expect(as(name, forgetful)).rejects.toMatchObject(UNAUTHENTICATED);
  });

  test('a fresh verdict asks nothing of the server, and a lost server denies the rest', async () => {
    const pool = new LinkPool([{ host: backend.address.host, port: backend.address.port }], {});
    const unreachable = new LinkPool([{ host: '127.0.0.1', port: await freePort() }], {});
    let current = pool;
    const directory = tidbUsers({ logIn: (login) => current.logIn(login) }, { verdictMs: 600_000 });
    const cutOff = await serve(backend, { directory });
    onTestFinished(() => cutOff.close());
    const client = await as('owner', cutOff);
    const point = `SELECT id FROM ${vault}.secrets WHERE id = 1`;
    await selectRows(client, point);
    pool.close();
    current = unreachable;
    expect(await selectRows(client, point)).toEqual([]);
    const UNAVAILABLE = { code: status.UNAVAILABLE };
    await expect(client.execute(`SELECT * FROM ${shop}.notes`)).rejects.toMatchObject(UNAVAILABLE);
    await expect(as('reader', cutOff)).rejects.toMatchObject(UNAVAILABLE);
  });

  test('a wrong password, an unknown name and no login are refused', async () => {
    await expect(loggedIn(gateway, `${id}reader`, 'wrong')).rejects.toMatchObject(UNAUTHENTICATED);
    await expect(as('unknown')).rejects.toMatchObject(UNAUTHENTICATED);
    await expect(clientOf(gateway).execute('SELECT 1')).rejects.toMatchObject(UNAUTHENTICATED);
  });
});
