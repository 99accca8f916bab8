import { describe, expect, it } from 'vitest';
import { fileUsers } from '../../src/auth/users/file-users.js';
import { hashPassword } from '../../src/auth/users/passwords.js';
import { withConnection } from '../../src/cli/client/connection.js';
import { complete } from '../../src/cli/client/shell/completion.js';
import { oneLine } from '../../src/cli/client/shell/one-line.js';
import { Prompt } from '../../src/cli/client/shell/prompt.js';
import { serverNames } from '../../src/cli/client/shell/server-names.js';
import { startGateway } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { useGateway } from './client-support.js';

const world = useGateway();

describe('completion', () => {
  const NAMES = {
    'SHOW DATABASES': ['shop', 'other'],
    'SHOW TABLES': ['orders', 'order'],
    'SHOW TABLES FROM `shop`': ['items'],
    'SHOW COLUMNS FROM `orders`': ['id', 'Zip Code', 'i\x1b[2J'],
    'SHOW COLUMNS FROM `shop`.`items`': ['item', 'price'],
  };
  const list = async (queries) => queries.flatMap((query) => NAMES[query] ?? []);

  it.each([
    ['sel|', ['select']],
    ['SELECT 1; ROLL|', ['ROLLBACK']],
    ['SELECT * FROM orders WHER|', ['WHERE']],
    ['USE |', ['other', 'shop']],
    ['SELECT * FROM o|', ['`order`', 'orders', 'other']],
    ['DESC shop.|', ['items']],
    ['SELECT * FROM (SELECT 1) x, sh|', ['shop']],
    ['SELECT i| FROM orders JOIN shop.items', ['id', 'item']],
    ['SELECT x.| FROM orders, shop.items AS x', ['item', 'price']],
    ['SELECT * FROM shop.items\nWHERE items.p|', ['price']],
    ['SELECT i| FROM orders; SELECT * FROM shop.items', ['id']],
    ['INSERT INTO orders (id, `zip c|', ['`Zip Code`']],
    ['INSERT INTO orders VALUES (1) ON DUPLICATE KEY UPDATE i|', ['id']],
    ['UPDATE orders SET |', ['`Zip Code`', 'id']],
    ["SELECT * FROM orders WHERE id = 'i|", []],
    ['SELECT * FROM orders -- i|', []],
  ])('of %j', async (text, offered) => {
    const [before, after] = text.split('|');
    expect((await complete(before, after, list))[0]).toEqual(offered);
  });

  it('asks for names as the user who has logged in', async () => {
    await world.run('CREATE TABLE t (a INT)');
    const { database } = world.flags;
    const ana = { password: await hashPassword('pw'), grants: [{ privileges: ['select'], database, table: 't' }] };
    const directory = await fileUsers(world.write('users.json', JSON.stringify({ ana })), SILENT_LOG);
    const pd = [world.gateway.embedded.pdAddress];
    const gateway = await startGateway({ pd, host: '127.0.0.1', port: 0, log: SILENT_LOG, directory });
    const flags = { url: `grpc://127.0.0.1:${gateway.port}`, user: 'ana', 'password-file': world.write('pw', 'pw') };
    await withConnection(flags, async (connection) => {
      const queries = ['SHOW TABLES', 'SHOW COLUMNS FROM missing', 'SHOW COLUMNS FROM t'];
      expect(await serverNames(connection, flags, [database])(queries)).toEqual(['t', 'a']);
      expect(await connection.rows('SELECT DATABASE()', new AbortController().signal)).toEqual([['test']]);
    }).finally(() => gateway.close());
  });
});

describe('a statement in the history', () => {
  it.each([
    ['SELECT 1 -- one\n  + 2 # two\n;', 'SELECT 1 + 2 ;'],
    ["SELECT '-- a  b',\n\t/*+ X(\n) -- */ 1\\G", "SELECT '-- a  b', /*+ X( ) -- */ 1\\G"],
    ["SELECT 'a\nb\\\nc\\\\\n';", "SELECT 'a\\nb\\nc\\\\\\n';"],
    ['SELECT `a\nb`;', undefined],
  ])('%j is %j', (typed, line) => {
    expect(oneLine(typed.split('\n'), {})).toBe(line);
  });

  it('gets no escapes unless the SQL mode is known to have them', () => {
    for (const options of [undefined, { noBackslashEscapes: true }])
      expect(oneLine(["SELECT 'a", "b';"], options)).toBeUndefined();
  });
});

describe('the prompt', () => {
  it('agrees with the gateway on whether a transaction is open', async () => {
    const script = `BEGIN; CREATE TABLE t (a INT PRIMARY KEY); START TRANSACTION; SAVEPOINT s; ROLLBACK TO s; SELECT b;
      COMMIT AND CHAIN; CREATE TABLE (; COMMIT NOW; SET autocommit = 1; CREATE TABLE t (a INT); BEGIN; ROLLBACK;
      SET autocommit = OFF; COMMIT; BEGIN; SET @@autocommit = 2; SET @@autocommit = DEFAULT; /* c */ begin; COMMIT`;
    await withConnection(world.flags, async (connection, signal) => {
      const prompt = new Prompt(['db'], true);
      for (const sql of script.split(';')) {
        await connection.rows(sql, signal).then(
          () => prompt.succeeded(sql, {}),
          (error) => prompt.failed(sql, {}, error),
        );
        const [[timestamp]] = await connection.rows('SELECT @@tidb_current_ts', signal);
        expect(prompt.text, sql).toBe(timestamp === '0' ? 'db> ' : 'db*> ');
      }
    });
  });

  it('shows a name as text', () => {
    const prompt = new Prompt(['test'], true);
    prompt.succeeded('USE files.`a\x1b[2J`', {});
    expect(prompt.text).toBe('files.a\\x1b[2J> ');
  });
});
