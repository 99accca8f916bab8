import { Table, tableFromArrays } from 'apache-arrow';
import { afterAll, beforeAll, beforeEach, expect, test } from 'vitest';
import { connect, serve, TiflightError } from '../../src/api/index.js';

let server;
let client;
beforeAll(async () => {
  server = await serve({ embedded: true, audit: false, maxEndpoints: 3, 'log-level': 'error', secret: 'x'.repeat(40) });
  client = await connect(server.url, { database: 'test' });
});
afterAll(async () => {
  await client.close();
  await server.close();
});
beforeEach(async () => {
  await client.execute('DROP TABLE IF EXISTS t');
  await client.execute('CREATE TABLE t (id INT PRIMARY KEY, name TEXT)');
});

const rowsOf = async (...args) => (await client.query(...args)).toArray().map((row) => row.toArray());
const batchOf = (ids, name = String) => tableFromArrays({ id: Int32Array.from(ids), name: ids.map(name) }).batches[0];
const count = async () => (await rowsOf('SELECT COUNT(*) FROM t'))[0][0];

test('batches that were made apart load as one, and all endpoints are read', async () => {
  await client.execute('SPLIT TABLE t BY (2), (4)');
  expect(await client.ingest('t', [batchOf([1, 2]), batchOf([3, 4, 5])])).toBe(5);
  expect((await rowsOf('SELECT * FROM t')).sort()).toEqual([1, 2, 3, 4, 5].map((id) => [id, String(id)]));
  expect(await client.ingest('t', new Table(batchOf([5], () => 'new')), { onDuplicate: 'replace' })).toBe(1);
  expect(await rowsOf('SELECT name FROM t WHERE id = ?', [5])).toEqual([['new']]);
  expect((await client.query('SELECT * FROM t WHERE id = 9')).schema.names).toEqual(['id', 'name']);
});

test('parameters are values, and never SQL', async () => {
  await client.execute("SET time_zone = '+01:00'");
  const values = [null, true, 7, 0.5, 2n ** 64n - 1n, "'; DROP TABLE t; --", Uint8Array.of(65), new Date(1000)];
  const outputs = values.map((_, at) => `CAST(? AS CHAR) AS c${at}`);
  const [row] = await rowsOf(`SELECT ${outputs}`, values);
  expect(row).toEqual([
    null,
    '1',
    '7',
    '0.5',
    '18446744073709551615',
    values[5],
    'A',
    expect.stringMatching(/^1970-01-01 01:00:01/),
  ]);
  expect(await client.execute('INSERT INTO t VALUES (?, ?), (2, NULL)', [1, 'a'])).toBe(2);
  await expect(client.query('SELECT ?', [undefined])).rejects.toThrow('Parameter 1 must be');
});

test('a source that throws, or that changes its columns, loads nothing', async () => {
  const fault = new Error('mine');
  async function* failing() {
    yield batchOf([1]);
    throw fault;
  }
  await expect(client.ingest('t', failing())).rejects.toBe(fault);
  const other = tableFromArrays({ id: Float32Array.of(2), name: ['b'] }).batches[0];
  await expect(client.ingest('t', [batchOf([1]), other])).rejects.toThrow('but the first has');
  expect(await count()).toBe(0n);
});

test('a transaction commits or rolls back, and nothing else joins it', async () => {
  const failed = client.transaction(async (transaction) => {
    await transaction.ingest('t', [batchOf([1])]);
    await client.execute('INSERT INTO t VALUES (2, NULL)');
  });
  await expect(failed).rejects.toThrow('A transaction is open');
  expect(await count()).toBe(0n);
  const ended = await client.transaction((it) => it.execute('INSERT INTO t VALUES (3, NULL)').then(() => it));
  await expect(ended.execute('DELETE FROM t')).rejects.toThrow('has ended');
  expect(await count()).toBe(1n);
});

test('a statement that is still running cannot cross the start or the end of a transaction', async () => {
  const earlier = client.execute('INSERT INTO t VALUES (?, NULL)', [1]);
  await expect(client.transaction(async () => {})).rejects.toThrow('A statement is running');
  await earlier;
  let outliving;
  const failed = client.transaction((it) => {
    outliving = [it.execute('INSERT INTO t VALUES (?, NULL)', [2]), it.ingest('t', [batchOf([3])])];
    throw new Error('mine');
  });
  await expect(failed).rejects.toThrow('mine');
  expect(await Promise.all(outliving)).toEqual([1, 1]);
  expect(await rowsOf('SELECT id FROM t')).toEqual([[1]]);
});

test('columns of one name keep their own types and values', async () => {
  await client.ingest('t', [batchOf([1])]);
  const table = await client.query('SELECT id, name AS id FROM t');
  expect(table.schema.fields.map(String)).toEqual(['id: Int32', 'id_2: Utf8']);
  expect(table.get(0).toJSON()).toEqual({ id: 1, id_2: '1' });
});

test('an empty stream can be loaded', async () => {
  expect(await client.ingest('copy', client.stream('SELECT * FROM t'))).toBe(0);
  expect((await client.query('SELECT * FROM copy')).schema.names).toEqual(['id', 'name']);
});

test('an abort or an early exit ends a stream, and the connection goes on', async () => {
  const ids = Array.from({ length: 20_000 }, (_, id) => id);
  await client.ingest('t', [batchOf(ids, () => 'x'.repeat(500))]);
  for await (const _ of client.stream('SELECT * FROM t')) break;
  const controller = new AbortController();
  const drain = async () => {
    for await (const _ of client.stream('SELECT * FROM t', [], controller)) controller.abort();
  };
  await expect(drain()).rejects.toMatchObject({ kind: 'cancelled' });
  await expect(client.execute('DELETE FROM t', [], controller)).rejects.toMatchObject({ kind: 'cancelled' });
  expect(await count()).toBe(20_000n);
});

test('failures are typed', async () => {
  const missing = await client.query('SELECT * FROM nothing').catch((error) => error);
  expect(missing).toBeInstanceOf(TiflightError);
  expect(missing).toMatchObject({ kind: 'not-found', mysqlCode: 1146 });
  await expect(connect('mysql://ana:secret@host')).rejects.toThrow(
    /^The URL must be grpc:..HOST:PORT or grpc\+tls:..HOST:PORT$/,
  );
  await expect(client.ingest('t', [{ id: 1 }])).rejects.toThrow('must be an Arrow Table');
  const tls = { cert: 'no PEM', key: 'no PEM' };
  await expect(connect(server.url.replace('grpc', 'grpc+tls'), { tls })).rejects.toMatchObject({ kind: 'invalid' });
  await expect(serve({ embeded: true })).rejects.toThrow(/'embeded' is not a setting.*embedded/);
  const other = await serve({ embedded: true });
  await other.drain();
  await expect(connect(other.url)).rejects.toMatchObject({ kind: 'unavailable' });
});
