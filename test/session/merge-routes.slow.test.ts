// A load must leave the same rows and report the same counts on both routes. Without a real cluster, MariaDB stands in.
import { Utf8 } from 'apache-arrow';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { FlightClient } from '../../src/client/flight-client.js';
import { backendWithUsers, serve, uniqueName } from '../access/support.js';
import { column } from '../codec/arrow-in/columns.js';
import { diceOf } from '../random/dice.js';
import { realTidb } from '../support/backend.js';
import { readBatches, selectRows } from '../support/gateway.js';
import { hasMariadb } from '../support/mariadb.js';
import { batchOf } from '../write/harness.js';

const COUNTS = 'SELECT @@tiflight_last_rows_inserted, @@tiflight_last_rows_changed, @@tiflight_last_rows_unchanged';
const ROUTES = ['direct', 'tidb'];
const UNKNOWN = [null, null, null];

describe.skipIf(!realTidb && !hasMariadb())('on_duplicate on both routes', { timeout: 120_000 }, () => {
  const database = uniqueName();
  const clients = {};
  let [backend, gateway, tables, sent] = [undefined, undefined, 0, 0];
  const ddl = (sql) => backend.sqlServer.runDdl(sql, { database });

  beforeAll(async () => {
    backend = await backendWithUsers();
    await backend.sqlServer.runDdl(`CREATE DATABASE ${database}`, { database: undefined });
    const { tidb } = backend.sqlServer;
    const [open, counted] = [tidb.open.bind(tidb), new WeakSet()];
    tidb.open = async (...args) => {
      const link = await open(...args);
      const start = link.start.bind(link);
      if (!counted.has(link))
        link.start = (request) =>
          start(request).finally(() => (sent += Number(request.sql.includes(`${database}\`.`))));
      counted.add(link);
      return link;
    };
    gateway = await serve(backend);
    for (const route of ROUTES) {
      clients[route] = new FlightClient(`127.0.0.1:${gateway.port}`);
      await clients[route].execute(`USE ${database}`);
      await clients[route].execute(`SET tiflight_route = '${route}', time_zone = '+08:00'`);
    }
  }, 120_000);

  afterAll(async () => {
    for (const client of Object.values(clients)) client.close();
    await gateway?.close();
    await backend.admin.query(`DROP DATABASE ${database}`);
    await backend.close();
  });

  /** `rows` are objects, whose values go as text. Gives the driver's number, and then the three counts. */
  async function load(route, table, rows, rule, options) {
    const texts = (name) => rows.map((row) => (row[name] === null ? null : String(row[name])));
    const batch = batchOf(Object.keys(rows[0]).map((name) => [name, column(new Utf8(), texts(name))]));
    const request = { table, mode: 'append', schema: batch.schema, batches: [batch] };
    const counted = await clients[route].ingest({ ...request, options: { on_duplicate: rule }, ...options });
    return [
      counted,
      ...(await selectRows(clients[route], COUNTS))[0].map((count) => (count === null ? null : Number(count))),
    ];
  }

  /** A table for each route, and a function that loads both, compares them and gives the reports. */
  async function twins(definition) {
    const nameOf = (route) => `${route}${number}`;
    const number = ++tables;
    for (const route of ROUTES) await ddl(`CREATE TABLE ${nameOf(route)} ${definition}`);
    const rowsOf = async (route) => {
      const { tickets } = await clients[route].execute(`SELECT * FROM ${nameOf(route)}`);
      return (await readBatches(clients[route], tickets)).flatMap((batch) => batch.toArray().map(String)).sort();
    };
    return async (rows, rule, options) => {
      const reports = {};
      for (const route of ROUTES) reports[route] = await load(route, nameOf(route), rows, rule, options);
      expect(await rowsOf('tidb')).toEqual(await rowsOf('direct'));
      return reports;
    };
  }

  const onBoth = (report) => ({ direct: report, tidb: report });
  const range = (first, end) => Array.from({ length: end - first }, (_, at) => first + at);

  test.each([
    ['one statement can merge', '(id INT PRIMARY KEY, v INT, w INT DEFAULT 3)', 1],
    ['a second unique key', '(id INT PRIMARY KEY, v INT, w INT UNIQUE)', 24],
  ])('counts agree, in few statements, where %s', async (_, definition, most) => {
    const both = await twins(definition);
    const rows = (first, end, changes) => range(first, end).map((id) => ({ id, v: changes(id) ? -id - 1 : id }));
    expect(
      await both(
        rows(0, 600, () => false),
        'fail',
      ),
    ).toEqual(onBoth([600, 600, 0, 0]));
    expect(
      await both(
        rows(590, 610, () => false),
        'ignore',
      ),
    ).toEqual(onBoth([10, 10, 0, 10]));
    sent = 0;
    expect(
      await both(
        rows(0, 1000, (id) => id % 2),
        'merge',
      ),
    ).toEqual(onBoth([1000, 390, 305, 305]));
    expect([sent > 0, sent <= most]).toEqual([true, true]);
    expect(
      await both(
        rows(900, 1300, () => true),
        'update',
      ),
    ).toEqual(onBoth([100, 0, 50, 350]));
    expect(await both([{ id: 1, v: 7 }], 'merge')).toEqual(onBoth([1, 0, 1, 0]));
    expect(await both([{ id: 1 }, { id: -1 }], 'update')).toEqual(onBoth([1, 0, 0, 2]));
    const chunked = { options: { on_duplicate: 'merge', chunk_rows: '4' } };
    expect(
      await both(
        rows(995, 1005, () => false),
        'merge',
        chunked,
      ),
    ).toEqual(onBoth([10, 5, 5, 0]));
    expect(await both([{ id: 1, v: 8 }], 'replace')).toEqual({ direct: [1, 0, 1, 0], tidb: [1, ...UNKNOWN] });
  });

  test('random loads agree, with keys that differ in case, repeat or are NULL', async () => {
    const dice = diceOf(5);
    const both = await twins(
      '(a VARCHAR(9) COLLATE utf8mb4_general_ci, b INT, v INT, u INT, UNIQUE (a, b), UNIQUE (u))',
    );
    const kinds = new Set();
    for (let turn = 0; turn < 16; turn++) {
      const row = () => ({ a: dice.pick(['x', 'X', 'y ', 'y', null]), b: dice.below(40), v: dice.below(2) });
      const { direct, tidb } = await both(dice.times(1, dice.pick([4, 200]), row), dice.pick(['merge', 'update']));
      kinds.add(tidb[1] === null);
      expect(tidb).toEqual(tidb[1] === null ? [direct[0], ...UNKNOWN] : direct);
    }
    expect(kinds.size).toBe(2);
  });

  test('every type is matched and set exactly', async () => {
    const VALUES = {
      'BIGINT UNSIGNED': ['18446744073709551615', '18446744073709551614', '0'],
      BIGINT: ['-9223372036854775808', '9007199254740993', '9007199254740992'],
      'DECIMAL(40,20)': ['12345678901234567890.00000000000000000001', '12345678901234567890', '-0.5'],
      DOUBLE: ['5e-324', '0.1', '1e308'],
      FLOAT: ['0.1', '16777216', '-3e38'],
      'DATETIME(6)': ['2024-01-01 00:00:00.000001', '2024-01-01', '0001-01-01 00:00:00.5'],
      'TIMESTAMP(6) NULL': ['2024-01-01 00:00:00.000001', '2024-01-01', '1999-01-01 00:00:00.5'],
      DATE: ['2024-02-29', '0001-01-01', '9999-12-31'],
      'TIME(6)': ['-838:59:58.000001', '00:00:00', '25:00:00.5'],
      'VARBINARY(9)': ['é', 'a\0', 'a'],
      'VARCHAR(9) COLLATE utf8mb4_bin': ["'\\?", '😀', ''],
      "ENUM('2','1','x')": ['1', '2', 'x'],
      "SET('2','1','x')": ['1', '2,x', ''],
      'BIT(64)': ['\x7f\x7f\x7f\x7f\x7f\x7f\x7f\x7f', 'éééé', 'a'],
      YEAR: ['1901', '2155', '2000'],
    };
    const columns = Object.keys(VALUES).map((type, at) => `k${at} ${type} UNIQUE, v${at} ${type}`);
    const both = await twins(`(${columns}, j ${realTidb ? 'JSON' : 'TEXT'})`);
    for (const [number, [type, values]] of Object.entries(VALUES).entries()) {
      const rows = (shift) =>
        values.map((key, at) => ({
          [`k${number}`]: key,
          [`v${number}`]: [...values, null][(at + shift) % 4],
          j: ['"a"', '1', '[1.5]', null][(at + shift) % 4],
        }));
      expect(await both(rows(1).slice(1), 'merge'), type).toEqual(onBoth([2, 2, 0, 0]));
      expect(await both(rows(2), 'merge'), type).toEqual(onBoth([3, 1, 2, 0]));
      expect(await both(rows(0), 'update'), type).toEqual(onBoth([3, 0, 3, 0]));
    }
  });

  test('a row may take the unique value that an earlier one has freed, and a true duplicate fails all', async () => {
    const both = await twins('(id INT PRIMARY KEY, u INT UNIQUE)');
    await both(
      range(0, 9).map((id) => ({ id, u: id })),
      'fail',
    );
    const shifted = range(0, 9).map((at) => ({ id: 8 - at, u: 9 - at }));
    expect(await both(shifted, 'update')).toEqual(onBoth([9, 0, 9, 0]));
    for (const route of ROUTES) {
      const rows = [
        { id: 0, u: 50 },
        { id: 20, u: 5 },
      ];
      await expect(load(route, `${route}${tables}`, rows, 'merge')).rejects.toThrow(/1062/);
      expect(await selectRows(clients[route], `SELECT u FROM ${route}${tables} WHERE id = 0`)).toEqual([[1]]);
    }
  });

  test('update generates no id, needs no partition for a stranger, and makes no table', async () => {
    const both = await twins(
      '(id INT AUTO_INCREMENT PRIMARY KEY, v INT, w INT NOT NULL) PARTITION BY RANGE (id) (PARTITION p VALUES LESS THAN (9))',
    );
    await both([{ id: 1, v: 1, w: 1 }], 'fail');
    const rows = [null, 0, 1, 99].map((id) => ({ id, v: 2 }));
    expect(await both(rows, 'update')).toEqual(onBoth([1, 0, 1, 3]));
    for (const route of ROUTES) {
      await expect(load(route, 'absent', rows, 'update', { mode: 'create_append' })).rejects.toThrow(/1146/);
      await expect(load(route, `${route}${tables}`, rows, 'update', { mode: 'replace' })).rejects.toThrow(
        /adds no rows/,
      );
    }
  });

  test('the counts can be read while the transaction runs on TiDB', async () => {
    await twins('(id INT PRIMARY KEY)');
    await clients.tidb.execute('BEGIN');
    expect(await load('tidb', `tidb${tables}`, [{ id: 1 }], 'merge')).toEqual([1, 1, 0, 0]);
    await clients.tidb.execute('ROLLBACK');
  });
});
