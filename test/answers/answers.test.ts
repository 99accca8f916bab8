// Runs each script of this folder on the direct routes, and compares every answer with a real TiDB's.
import { readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { mysqlCodeOf } from '../../src/client/errors.js';
import { arrivedRowsInOrder, recordedRowsInOrder } from '../support/answers.js';
import { anyBackend, realTidb } from '../support/backend.js';
import { openGateway, readBatches } from '../support/gateway.js';
import { recordingPath } from '../support/recordings.js';
import { readScript, recordAnswers } from './script.js';

const SCRIPTS = readdirSync(import.meta.dirname).filter((file) => file.endsWith('.sql'));
const NEEDS_TIDB = 'needs TiDB';

function isOrdered(sql) {
  const outer = sql.replace(/\([^()]*\)/g, '');
  return outer === sql ? /\border by\b/i.test(sql) : isOrdered(outer);
}

const asCompared = (sql, rows) => (isOrdered(sql) ? rows : rows.sort());

function expectedOf({ sql, error, count, columns, rows }) {
  if (!columns) return error ? { error } : { count };
  return { names: columns.map(({ name }) => name), rows: asCompared(sql, recordedRowsInOrder({ columns, rows })) };
}

async function outcomeOf(client, { sql, columns = [] }) {
  try {
    const { schema, tickets, affectedRows } = await client.execute(sql);
    if (schema.fields.length === 0) return { count: Math.max(affectedRows, 0) };
    const rows = arrivedRowsInOrder(await readBatches(client, tickets), columns);
    return { names: schema.fields.map(({ name }) => name), rows: asCompared(sql, rows) };
  } catch (error) {
    return error.code === status.UNIMPLEMENTED ? NEEDS_TIDB : { error: mysqlCodeOf(error) || error.message };
  }
}

test.each(SCRIPTS)("%s gets TiDB's answers", async (file) => {
  const statements = readScript(`${import.meta.dirname}/${file}`);
  const { client, database, close } = await openGateway(await anyBackend());
  onTestFinished(close);
  const path = recordingPath(`answers/${file.replace(/sql$/, 'jsonl')}`);
  if (realTidb && process.env.TIFLIGHT_RECORD) {
    const answers = await recordAnswers(statements, `${database}_recorded`);
    writeFileSync(path, answers.map((answer) => `${JSON.stringify(answer)}\n`).join(''));
  }
  const lines = readFileSync(path, 'utf8').trim().split('\n');
  const answers = lines.map((line) => JSON.parse(line));
  expect(answers.map(({ sql }) => sql)).toEqual(statements.map(({ sql }) => sql));
  await client.execute("SET time_zone = '+00:00', tiflight_zero_dates = 'null'");
  for (const [at, answer] of answers.entries()) {
    const expected = statements[at].needsTidb ? NEEDS_TIDB : expectedOf(answer);
    expect.soft(await outcomeOf(client, answer), answer.sql).toEqual(expected);
  }
});
