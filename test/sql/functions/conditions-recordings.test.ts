import { beforeAll, expect, test } from 'vitest';
import { toHex } from '../../../src/codec/bytes.js';
import { familyOf, isBinaryString, typeName } from '../../../src/model/column-type.js';
import { protocolText, testBinding } from '../../support/evaluate-sql.js';
import { loadFixture, valuesOf } from '../../support/fixture-answers.js';
import { readRecording } from '../../support/recordings.js';

const RECORDED = readRecording('fixture/queries.jsonl.gz');
const NOT_ROW_BY_ROW = /\b(COUNT|SUM|MIN|MAX|AVG|DISTINCT|GROUP BY|LIMIT|HAVING|PARTITION|_tidb_rowid)\b/i;
const CHOICE =
  /\b(IF|IFNULL|NULLIF|COALESCE|CASE|GREATEST|LEAST|INTERVAL\(|STRCMP|LIKE|REGEXP\w*|BETWEEN|COLLATE|XOR)\b/;

beforeAll(loadFixture);

/** Trailing zeros are left out, since a column of Arrow has one scale. */
function comparable(text, type) {
  if (text === null) return null;
  if (['FLOAT', 'DOUBLE'].includes(type)) return Number(text).toPrecision(type === 'FLOAT' ? 6 : 17);
  return /^(DECIMAL|DATETIME|TIME)/.test(type) ? text.replace(/\.0*$|(\.\d*[1-9])0+$/, '$1') : text;
}

function answerTo({ sql, time_zone: timeZone }) {
  const binding = testBinding({ timeZone, database: 'fixture' });
  const { types, rows } = valuesOf(sql, binding);
  const textOf = (value, type) => {
    if (value !== null && familyOf(type) === 'bit')
      return value.toString(16).padStart(2 * Math.ceil(type.length / 8), '0');
    return value && isBinaryString(type) ? toHex(value) : protocolText(type, value, binding.timeZone);
  };
  return { types, rows: rows.map((row) => row.map((value, at) => textOf(value, types[at]))) };
}

const sorted = (rows, columns) =>
  rows.map((row) => JSON.stringify(row.map((text, at) => comparable(text, columns[at].type)))).sort();

test.each(['filter', 'expression'])("the conditions of the recorded group '%s' give TiDB's rows and types", (name) => {
  const cases = RECORDED.filter(
    ({ group, sql }) => group === name && (name === 'filter' || CHOICE.test(sql)) && !NOT_ROW_BY_ROW.test(sql),
  );
  const refused = [];
  for (const query of cases) {
    const { sql, columns } = query;
    try {
      const { types, rows } = answerTo(query);
      expect.soft(sorted(rows, columns), sql).toEqual(sorted(query.rows, columns));
      for (const [at, type] of types.entries()) {
        if (!/INT|DECIMAL|DATE|DOUBLE|FLOAT/.test(columns[at].type)) continue;
        expect.soft(typeName(type).replace(' UNSIGNED', ''), `${sql}: ${at}`).toBe(columns[at].type);
        if (familyOf(type) === 'decimal') expect.soft(type.scale, `${sql}: ${at}`).toBe(columns[at].scale);
      }
    } catch (error) {
      if (error.kind !== 'needs-tidb') throw new Error(sql, { cause: error });
      refused.push([query.id, error.problem]);
    }
  }
  expect(refused).toEqual([]);
});

test("recorded mistakes of collations and patterns get TiDB's code", () => {
  const cases = RECORDED.filter(({ error }) => [1139, 1253, 1267, 1270, 1271, 1273].includes(error?.code));
  expect(cases.length).toBeGreaterThan(0);
  for (const query of cases) {
    expect(() => answerTo(query), query.sql).toThrow(expect.objectContaining({ mysqlCode: query.error.code }));
  }
});
