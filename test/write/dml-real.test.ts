// TiDB runs each statement on a twin table.
import { randomBytes } from 'node:crypto';
import { createConnection } from 'mysql2/promise';
import { afterAll, beforeAll, describe, expect, test } from 'vitest';
import { toHex } from '../../src/codec/bytes.js';
import { recordRange } from '../../src/codec/table-keys.js';
import { physicalIds } from '../../src/model/table.js';
import { openServices } from '../../src/server/gateway.js';
import { SILENT_LOG } from '../../src/telemetry/log.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { SCRIPTS, VALUES } from './dml-cases.js';
import { connect, outcomeOf } from './dml-support.js';

// The differences that docs/writing.md states.
const BAD_VALUE = [-1264, -1292, -1366];

if (!realTidb) test.skip('needs a real cluster: set TIFLIGHT_TEST_PD and TIFLIGHT_TEST_TIDB', () => {});

describe.runIf(realTidb)('against a real TiDB', { timeout: 120_000 }, () => {
  const [ours, theirs] = ['a', 'b'].map((side) => `tiflight_test_${randomBytes(4).toString('hex')}${side}`);
  let backend;
  let services;
  let tidb;
  let run;

  beforeAll(async () => {
    backend = await anyBackend();
    services = await openServices({ ...backend, log: SILENT_LOG, settings: { route: 'direct' } });
    tidb = await createConnection({ ...realTidb, flags: ['-FOUND_ROWS'] });
    run = connect(services);
    for (const database of [ours, theirs]) await tidb.query(`CREATE DATABASE ${database}`);
    for (const sql of [`USE ${theirs}`, 'SET tidb_enable_fast_table_check = OFF']) await tidb.query(sql);
    await run(`USE ${ours}`);
  }, 120_000);

  afterAll(async () => {
    for (const database of [ours, theirs]) await tidb.query(`DROP DATABASE ${database}`);
    await Promise.all([tidb.end(), services.close().then(backend.close)]);
  }, 120_000);

  async function records(database) {
    const schema = await services.catalog.latest();
    const values = [];
    for (const id of physicalIds(await schema.tableIn(database, 't'))) {
      for await (const pairs of schema.reader.snapshot.scan(recordRange(id)))
        values.push(...pairs.map(({ value }) => toHex(value)));
    }
    return values.sort();
  }

  async function compare(ddl, statements) {
    for (const sql of ['DROP TABLE IF EXISTS t', ddl]) await Promise.all([run(sql), tidb.query(sql)]);
    for (const sql of statements) {
      const outcome = await outcomeOf(run(sql));
      if (outcome === 'needs-tidb') continue;
      const expected = await tidb.query(sql).then(
        ([{ affectedRows }]) => affectedRows,
        ({ errno }) => -errno,
      );
      if (!BAD_VALUE.includes(outcome) || !BAD_VALUE.includes(expected)) expect.soft(outcome, sql).toBe(expected);
    }
    expect(await records(ours)).toEqual(await records(theirs));
    await tidb.query(`ADMIN CHECK TABLE ${ours}.t`);
  }

  test.each(Object.entries(SCRIPTS))('%s', (_, { ddl, steps }) =>
    compare(
      ddl,
      steps.map(([sql]) => sql),
    ),
  );

  const values = [...new Set(VALUES.map(([, value]) => value)), 'TRUE'];
  test.each([...new Set(VALUES.map(([type]) => type))])('%s takes every kind of value', (type) =>
    compare(
      `CREATE TABLE t (id INT PRIMARY KEY, v ${type})`,
      values.map((value, id) => `INSERT INTO t VALUES (${id}, ${value})`),
    ),
  );
});
