// Answers of TiDB 8.5.3 to queries on the fixture that the recordings lack.
import { afterAll, beforeAll, expect, test } from 'vitest';
import { embeddedBackend } from '../support/backend.js';
import { openGateway, selectRows } from '../support/gateway.js';
import { recordingPath } from '../support/recordings.js';

let gateway;

beforeAll(async () => {
  gateway = await openGateway(await embeddedBackend({ image: recordingPath('fixture/kv.jsonl.gz') }));
  await gateway.client.execute('USE fixture');
});
afterAll(() => gateway.close());

test.each([
  ['SUM(f73), AVG(f73), AVG(d124), SUM(DISTINCT d124) FROM t_float', [104.993, 10.499, 100000.5568, 1000005.5684]],
  [
    'f73 * f73, f73 + 1, IF(id, f73, d124) FROM t_float WHERE f73 BETWEEN 0.05 AND 0.2',
    [0.01, 1.1000000014901161, 0.1],
  ],
  ['0.125e0 UNION ALL SELECT 1.5 FROM o_empty', [0.1]],
  ['12345678901234567e3 UNION ALL SELECT 1.0001 FROM o_empty', [1.2346e19]],
  ['0.125e0 UNION ALL SELECT n FROM o_empty', [0.125]],
])('a computed double has the digits of its type in SELECT %s', async (rest, row) => {
  expect(await selectRows(gateway.client, `SELECT ${rest}`)).toEqual([row]);
});

test("an unknown function is refused with TiDB's code", async () => {
  await expect(selectRows(gateway.client, 'SELECT no_such_function(id) FROM orders')).rejects.toThrow(
    /ERROR 1305.*NO_SUCH_FUNCTION.*--tidb/,
  );
});

test('a RANGE frame in the order of an ENUM is left to TiDB', async () => {
  await gateway.client.execute("CREATE TABLE test.graded (grade ENUM('b', 'a'))");
  const over = (frame) => selectRows(gateway.client, `SELECT COUNT(*) OVER (ORDER BY grade ${frame}) FROM test.graded`);
  await expect(over('')).rejects.toThrow('a RANGE frame in the order of an ENUM');
  expect(await over('ROWS UNBOUNDED PRECEDING')).toEqual([]);
});
