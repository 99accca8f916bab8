// Reads a script of cases, and records what a real TiDB answers to it.
import { readFileSync } from 'node:fs';
import { createConnection, Types } from 'mysql2/promise';
import { realTidb } from '../support/backend.js';

const BINARY_CHARSET = 63;
const TYPE_NAMES = {
  ...Object.fromEntries(['TINY', 'SHORT', 'INT24', 'LONG', 'LONGLONG', 'YEAR'].map((type) => [type, 'INT'])),
  ...Object.fromEntries(
    ['FLOAT', 'DOUBLE', 'DATE', 'DATETIME', 'TIMESTAMP', 'TIME', 'BIT', 'JSON', 'VECTOR'].map((type) => [type, type]),
  ),
  NEWDECIMAL: 'DECIMAL',
};

/** A statement ends with its line's semicolon. One after the line `-- needs TiDB` must be refused, with no effect. */
export function readScript(path) {
  return readFileSync(path, 'utf8')
    .split(/;\n/)
    .map((text) => ({ sql: text.replace(/^--.*\n/gm, '').trim(), needsTidb: /^-- needs TiDB/m.test(text) }))
    .filter(({ sql }) => sql !== '');
}

function columnOf({ name, columnType, characterSet }) {
  return { name, type: TYPE_NAMES[Types[columnType]] ?? (characterSet === BINARY_CHARSET ? 'BINARY' : 'TEXT') };
}

async function answerOf(tidb, sql) {
  try {
    const [result, fields] = await tidb.query({ sql, rowsAsArray: true, typeCast: (field) => field.buffer() });
    if (!fields) return { count: result.affectedRows };
    const columns = fields.map(columnOf);
    const textOf = (cell, at) => cell?.toString(/BINARY|BIT/.test(columns[at].type) ? 'hex' : 'utf8') ?? null;
    return { columns, rows: result.map((row) => row.map(textOf)) };
  } catch (error) {
    if (!error.sqlState) throw error;
    return { error: error.errno };
  }
}

export async function recordAnswers(statements, database) {
  const tidb = await createConnection({ ...realTidb, flags: ['-FOUND_ROWS', '-IGNORE_SPACE'] });
  for (const sql of [`CREATE DATABASE ${database}`, `USE ${database}`, "SET NAMES utf8mb4, time_zone = '+00:00'"]) {
    await tidb.query(sql);
  }
  const answers = [];
  for (const { sql, needsTidb } of statements) {
    if (needsTidb) await tidb.query('BEGIN');
    answers.push({ sql, ...(await answerOf(tidb, sql)) });
    if (needsTidb) await tidb.query('ROLLBACK');
  }
  await tidb.query(`DROP DATABASE ${database}`);
  await tidb.end();
  return answers;
}
