// Long scans take stored rows by KvScan and decode them here. The coprocessor's own chunks are the measure.
import { describe, expect, test } from 'vitest';
import { anyBackend } from '../support/backend.js';
import { readBatches } from '../support/gateway.js';
import { numbersSql, openWorld } from './support.js';

const ROWS = 2000;
const orNull = (value, every) => `IF(n % ${every} = 0, NULL, ${value})`;
const COLUMNS = {
  TINYINT: 'n % 256 - 128',
  'SMALLINT UNSIGNED': 'n * 18',
  INT: '(n - 1500) * 700000',
  BIGINT: '(n - 1500) * 3000000000000000',
  'BIGINT UNSIGNED': '18446744073709551615 - n * n',
  YEAR: '1901 + n % 255',
  FLOAT: '(n - 1500) / 7e0',
  DOUBLE: '(n - 1500) / 3e100',
  'DECIMAL(15,2)': '(n - 1500) * 1234567.89',
  'DECIMAL(20,2)': 'n * n * n * 100000.01',
  'DECIMAL(27,9)': 'n % 50 * 19999999.999999999',
  'DECIMAL(3,3)': 'n % 1000 / 1000',
  'DECIMAL(4,2)': 'n % 1000 / 10.01',
  'DECIMAL(10,1)': 'n * 499999.9',
  'DECIMAL(5,0)': 'n % 7 - 3',
  'DECIMAL(60,25)': '(n - 1500) * 123456789012345678901234.0000000001234567890123',
  DATE: "DATE '1990-01-01' + INTERVAL n * 17 DAY",
  'DATETIME(6)': "TIMESTAMP '1000-01-01 00:00:00' + INTERVAL n * 7777777777777 MICROSECOND",
  'TIMESTAMP(3) NULL': "TIMESTAMP '2001-01-01 00:00:00.125' + INTERVAL n * 100001 SECOND",
  'TIME(2)': "CONCAT(n % 800 - 400, ':07:0', n % 10, '.25')",
  'CHAR(10) COLLATE utf8mb4_general_ci': "REPEAT('é', n % 11)",
  'VARBINARY(300)': "REPEAT('ab', n % 150)",
  "SET('a','b','c')": 'n % 8',
};
const DEFINITIONS = Object.keys(COLUMNS).map((type, at) => `c${at} ${type}`);
const VALUES = Object.values(COLUMNS).map((value, at) => (at % 3 === 0 ? value : orNull(value, 5 + at)));

/** Few columns are left to the coprocessor. */
const MORE_COLUMNS = [...'vwxyz'].map((name) => `${name} INT`).join();
const MORE_VALUES = 'n, -n, 0, n * 200, n * 70000';

/** The bytes of each column's values and the places of its NULLs, however the batches are cut. */
async function contentsOf(client, sql) {
  const batches = await readBatches(client, (await client.execute(sql)).tickets);
  const text = (value) => (ArrayBuffer.isView(value) ? [...value].join('.') : String(value));
  return batches[0].schema.fields.map((_, at) =>
    batches.flatMap((batch) => Array.from(batch.getChildAt(at), text)).join(),
  );
}

async function expectSameByBothCalls(create, values, change = async () => {}) {
  const { plain, connect, embedded } = await openWorld({}, await anyBackend());
  await plain.execute(create);
  await plain.update(`INSERT INTO t ${numbersSql(ROWS, values)}`);
  await change(plain);
  const expected = await contentsOf(
    await connect("SET tiflight_coprocess_codec_format = 'default'"),
    'SELECT * FROM t',
  );
  const scans = embedded?.faults.served('scan');
  expect(await contentsOf(plain, 'SELECT * FROM t')).toEqual(expected);
  return scans?.filter(({ request }) => request.context.isolationLevel === 2).length ?? 1;
}

describe('stored rows read as the coprocessor reads them', () => {
  test('with every type', async () => {
    const create = `CREATE TABLE t (id BIGINT PRIMARY KEY, ${DEFINITIONS})`;
    expect(await expectSameByBothCalls(create, `n - 1500, ${VALUES}`)).toBeGreaterThan(0);
  });

  test.each([
    ['an unsigned handle', 'a BIGINT UNSIGNED PRIMARY KEY, b INT, c INT', '18446744073709551615 - n, n, -n'],
    ['a row id', 'a INT, b INT, c INT', 'n, NULL, -n'],
    [
      'a common handle',
      'a INT, b BIGINT UNSIGNED, c INT, PRIMARY KEY (b, a) CLUSTERED',
      '1500 - n, 18446744073709551615 - n % 3, n',
    ],
  ])('under %s', async (_name, columns, values) => {
    expect(
      await expectSameByBothCalls(`CREATE TABLE t (${MORE_COLUMNS}, ${columns})`, `${MORE_VALUES}, ${values}`),
    ).toBeGreaterThan(0);
  });

  test.each(['INT', 'INT DEFAULT 7', "VARCHAR(5) NOT NULL DEFAULT 'x'"])('with a later column of %s', async (type) => {
    const addColumn = async (client) => {
      await client.execute(`ALTER TABLE t ADD COLUMN later ${type}`);
      await client.update("UPDATE t SET later = '1' WHERE id % 2 = 0");
    };
    expect(
      await expectSameByBothCalls(
        `CREATE TABLE t (id INT PRIMARY KEY, ${MORE_COLUMNS})`,
        `n, ${MORE_VALUES}`,
        addColumn,
      ),
    ).toBeGreaterThan(0);
  });
});
