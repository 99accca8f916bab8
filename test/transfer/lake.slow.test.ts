import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test } from 'vitest';
import { inRoot } from '../../scripts/steps.js';
import { PYTHON } from '../../scripts/tools.js';
import { diceOf } from '../random/dice.js';
import { anyBackend, embeddedBackend } from '../support/backend.js';
import { NOTES, notes, notesBatch, openGateway } from '../support/gateway.js';
import { recordingPath } from '../support/recordings.js';
import { startS3 } from '../support/s3.js';
import { hasPython, hasS3Server, runProgram } from '../support/tools.js';
import { expectDumpsFollow } from './history.js';
import { contentsOf, dumpTo, filesIn, manifestIn, newFolder } from './support.js';

async function runScript(name, args, variables = {}) {
  const env = { ...process.env, ...variables, PYTHONPATH: inRoot('python', 'src') };
  return JSON.parse((await runProgram(PYTHON, ['-B', inRoot('test', 'transfer', name), ...args], { env })).stdout);
}

const readLake = (folder, warehouse) => runScript('read_lake.py', [folder, warehouse]);

const sorted = (rows) => rows.map((row) => JSON.stringify(row)).sort();

describe.runIf(hasPython())('PyIceberg and DuckDB', () => {
  test('read the rows of each refresh', async () => {
    const warehouse = newFolder();
    const rounds = {};
    await expectDumpsFollow(3, 8, async (folder, expected) => {
      const read = await readLake(folder, warehouse);
      for (const [name, { rows }] of Object.entries(expected)) {
        rounds[name] = (rounds[name] ?? 0) + 1;
        expect([sorted(read[name].iceberg), sorted(read[name].duckdb), read[name].snapshots]).toEqual([
          rows,
          rows,
          rounds[name],
        ]);
      }
    });
  });

  test('agree on every table of the fixture', async () => {
    const gateway = await openGateway(await embeddedBackend({ image: recordingPath('fixture/kv.jsonl.gz') }));
    onTestFinished(gateway.close);
    const folder = newFolder();
    await dumpTo({ ...gateway, database: 'fixture' }, folder);
    const read = await readLake(folder, newFolder());
    for (const { name, parts } of manifestIn(folder).tables.filter(({ kind }) => kind === 'table')) {
      expect(read[name].iceberg.length, name).toBe(parts.reduce((sum, { rows }) => sum + rows, 0));
      expect(sorted(read[name].iceberg), name).toEqual(sorted(read[name].duckdb));
    }
  });
});

async function withTables() {
  const gateway = await openGateway(await anyBackend());
  const copy = `${gateway.database}_copy`;
  onTestFinished(() => gateway.client.execute(`DROP DATABASE IF EXISTS ${copy}`).then(gateway.close));
  for (const [table, key] of [
    ['keyed', 'PRIMARY KEY'],
    ['keyless', ''],
  ]) {
    await gateway.client.execute(`CREATE TABLE ${table} (id INT ${key}, note TEXT)`);
    await gateway.client.execute(`SPLIT TABLE ${table} BETWEEN (0) AND (30000) REGIONS 12`);
    await gateway.client.ingest({ table, mode: 'append', schema: NOTES, batches: [notesBatch(notes(30_000, 40))] });
  }
  await gateway.client.execute('CREATE TABLE tree (id INT PRIMARY KEY, up INT, FOREIGN KEY (up) REFERENCES tree (id))');
  const start = (args, env = {}) => {
    const options = { env: { ...process.env, ...env }, stdio: ['ignore', 'ignore', 'pipe'] };
    const child = spawn(
      process.execPath,
      [inRoot('dist/cli/main.js'), ...args, '--url', `grpc://${gateway.address}`],
      options,
    );
    const said = child.stderr.toArray();
    return { child, ended: once(child, 'exit').then(async ([code]) => ({ code, said: (await said).join('') })) };
  };
  return { gateway, copy, start };
}

test('a dump and a restore that are killed at random points end as if they had not been', async () => {
  const { gateway, copy, start } = await withTables();
  const [folder, dice] = [newFolder(), diceOf(4)];
  /** Each run may live a little longer than the last, so some die in every phase. */
  async function killUntilDone(args) {
    for (let lifeMs = 300; ; lifeMs += dice.below(lifeMs >> 2)) {
      const { child, ended } = start(args);
      await Promise.race([ended, sleep(lifeMs).then(() => child.kill('SIGKILL'))]);
      const { code, said } = await ended;
      if (code !== null) return expect(code, said).toBe(0);
    }
  }
  const dumping = ['dump', gateway.database, '-o', folder, '--grace', '0'];
  await killUntilDone(dumping);
  await gateway.client.execute("UPDATE keyed SET note = 'changed' WHERE id % 2000 = 0");
  await killUntilDone(dumping);
  const paths = manifestIn(folder).tables.flatMap(({ parts }) => parts.map(({ file }) => file.path));
  expect(filesIn(folder)).toEqual(['manifest.json', ...paths].sort());
  const expected = await contentsOf(gateway, gateway.database);
  for (const method of ['transaction', 'import']) {
    await gateway.client.execute(`DROP DATABASE IF EXISTS ${copy}`);
    await killUntilDone(['restore', folder, copy, '--load-method', method]);
    expect(await contentsOf(gateway, copy)).toEqual(expected);
  }
});

test.runIf(hasS3Server() && hasPython())('a dump, a refresh, Iceberg, a restore and exports work in S3', async () => {
  const { env, stop } = await startS3();
  onTestFinished(stop);
  const { gateway, copy, start } = await withTables();
  const run = async (...args) => {
    const { code, said } = await start(args, env).ended;
    expect(code, said).toBe(0);
    return said;
  };
  await run('dump', gateway.database, '-o', 's3://lake/shop');
  await gateway.client.execute('DELETE FROM keyed WHERE id = 20000');
  expect(await run('dump', gateway.database, '-o', 's3://lake/shop', '--grace', '0')).toMatch(/wrote 1 of 25 parts/);
  const counts = await runScript('count_on_s3.py', ['s3://lake/shop', newFolder()], env);
  expect(counts).toEqual({ keyed: 29_999, keyless: 30_000, tree: 0 });
  await run('restore', 's3://lake/shop', copy);
  const expected = await contentsOf(gateway, gateway.database);
  expect(await contentsOf(gateway, copy)).toEqual(expected);
  for (const [output, ...flags] of [['s3://lake/out/rows.csv.gz'], ['s3://lake/cut', '--partition-by', 'note']]) {
    await run('export', `SELECT * FROM ${copy}.keyed WHERE id < 3`, '-o', output, ...flags);
    await run('ingest', `${copy}.keyless`, output, '--overwrite');
    expect((await contentsOf(gateway, copy)).keyless.rows).toEqual(
      expected.keyless.rows.filter((row) => /^\["[012]"/.test(row)),
    );
  }
});
