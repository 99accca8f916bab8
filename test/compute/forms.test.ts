import fc from 'fast-check';
import { afterAll, expect, test } from 'vitest';
import { jobSql } from '../../src/compute/translate/relation.js';
import { Translation } from '../../src/compute/translate/translation.js';
import { familyOf } from '../../src/model/column-type.js';
import { TiflightError } from '../../src/model/errors.js';
import { columnIdsOf, columnRef } from '../../src/sql/bound/expr.js';
import { compileExpr } from '../../src/sql/functions/evaluate.js';
import { FUNCTIONS } from '../../src/sql/functions/table.js';
import { bindSql, testBinding } from '../support/evaluate-sql.js';
import { COLUMNS, EXACT_ONLY, NAMES, randomRows } from './columns.js';
import { compute, inputOf, jobOf, show, startPool } from './support.js';

const { pool, seen, close } = startPool();
afterAll(close);

const SEED = Number(process.env.TIFLIGHT_TEST_SEED ?? 1);
const CALLS_FOR_EACH_FORM = Number(process.env.TIFLIGHT_TEST_RUNS ?? 6);
const ROWS = randomRows(NAMES, 120, SEED);
const narrowed = (value) => (value?.unscaled ? { ...value, unscaled: value.unscaled % 1_000_000n } : value);
const NARROW_ROWS = ROWS.map((row) =>
  row.map((value, at) => (value && familyOf(COLUMNS[NAMES[at]].type) === 'integer' ? value % 1000n : narrowed(value))),
);

const CONSTANTS = [
  'NULL',
  '0',
  '1',
  '2',
  '-2',
  '92',
  '2.50',
  '-0.001',
  '1e0',
  "'a'",
  "'a%'",
  "'%a '",
  "'%ß%'",
  "'2024-03-04'",
];
const TARGETS = [
  'SIGNED',
  'UNSIGNED',
  'DOUBLE',
  'DECIMAL(10,1)',
  'DECIMAL(30,4)',
  'CHAR',
  'BINARY',
  'DATE',
  'DATETIME',
  'TIME',
];
const FAST_NAMES = NAMES.filter((name) => !EXACT_ONLY.includes(name));
const OPERAND = fc.oneof(fc.constantFrom(...FAST_NAMES), fc.constantFrom(...CONSTANTS));

/** Calls that the binder makes from syntax of their own. */
const WRITTEN = {
  cast: ([x], at) => `CAST(${x} AS ${TARGETS[at % TARGETS.length]})`,
  collate: ([x]) => `${x} COLLATE utf8mb4_general_ci`,
  truth: ([x]) => `NOT ${x}`,
  like: ([x, y]) => `${x} LIKE ${y}`,
  case: ([x, y, z = 'NULL']) => `CASE WHEN ${x} THEN ${y} ELSE ${z} END`,
};

function orError(work) {
  try {
    return work();
  } catch (error) {
    if (error instanceof TiflightError && error.kind !== 'internal') return error;
    throw error;
  }
}

const columnsOf = (expr) => Object.values(COLUMNS).filter(({ id }) => columnIdsOf([expr]).has(id));

function jobFor(expr) {
  const project = { kind: 'project', input: inputOf(columnsOf(expr)), outputs: [{ id: 99, expr }] };
  return jobOf(project, [columnRef(99, expr.type)]);
}

/** Whether DuckDB does the call itself, whatever it does with the arguments. */
const hasForm = (expr) =>
  expr.kind === 'call' &&
  !/^SELECT .*? FROM \(SELECT (callback|volatile)_/.test(jobSql(new Translation(false, true), jobFor(expr)));

/** Seeded calls of the function that take a form, under their descriptions. */
function callsOf({ name, arity: [least, most] = [1, 3] }) {
  // The binder gives AVG nothing but a count.
  const others = fc.array(name === 'average' ? fc.constantFrom('tiny', 'whole') : OPERAND, {
    minLength: Math.max(0, least - 1),
    maxLength: Math.max(0, Math.min(most, least + 2) - 1),
  });
  const samples = fc.sample(fc.tuple(fc.constantFrom(...FAST_NAMES), others), {
    seed: SEED,
    numRuns: 40 * CALLS_FOR_EACH_FORM,
  });
  const calls = new Map();
  for (const [at, texts] of samples.map((it) => it.flat()).entries()) {
    const written = WRITTEN[name]?.(texts, at);
    const expr = orError(() =>
      written
        ? bindSql(written, {}, COLUMNS)
        : testBinding().call(
            name,
            texts.map((text) => bindSql(text, {}, COLUMNS)),
          ),
    );
    if (columnsOf(expr).length > 0 && hasForm(expr)) calls.set(written ?? `${name}(${texts})`, expr);
    if (calls.size === CALLS_FOR_EACH_FORM * (name === 'cast' ? 5 : 1)) break;
  }
  return calls;
}

async function expectAgreement(label, expr, rows = ROWS) {
  const columns = columnsOf(expr);
  const evaluate = compileExpr(
    expr,
    columns.map(({ id }) => id),
  );
  const cases = rows
    .map((all) => columns.map(({ id }) => all[id - 1]))
    .map((row) => ({
      row,
      value: orError(() => evaluate(row)),
    }));
  const good = cases.filter(({ value }) => !(value instanceof Error));
  const actual = await compute(
    pool,
    jobFor(expr),
    columns,
    good.map(({ row }) => row),
  );
  const describe = (value, at) => `${good[at].row.map(show)} -> ${show(value)}`;
  expect
    .soft(
      actual.map(([value], at) => describe(value, at)),
      label,
    )
    .toEqual(good.map(({ value }, at) => describe(value, at)));
  for (const { row, value } of cases.filter((it) => it.value instanceof Error).slice(0, 1)) {
    const { kind, mysqlCode } = value;
    await expect(compute(pool, jobFor(expr), columns, [row]), `${label} of ${row.map(show)}`).rejects.toMatchObject({
      kind,
      mysqlCode,
    });
  }
}

const WITH_FORMS = FUNCTIONS.filter(({ name, duckdb, bind }) => duckdb && (bind || name in WRITTEN));

test.each(WITH_FORMS.map((it) => [it.name, it]))('the form of %s agrees with evaluate', async (_, definition) => {
  const calls = callsOf(definition);
  expect(calls.size).toBeGreaterThan(0);
  for (const [label, expr] of calls) {
    const restarts = seen.causes.length;
    await expectAgreement(label, expr);
    // One overflow takes every row away from the form.
    if (seen.causes.length > restarts) await expectAgreement(label, expr, NARROW_ROWS);
  }
  // A form that DuckDB cannot parse or bind would pass otherwise, in the exact mode.
  expect(seen.causes.splice(0).filter((cause) => cause === 'internal')).toEqual([]);
});

test.each([
  'CONCAT(latin, dec65)',
  'dec65 * price > dec30',
  'general = bin COLLATE utf8mb4_general_ci OR raw = nopad',
  'big + big',
  'tiny = 0 AND big + big > 0 OR bits > 1',
  'IF(ABS(whole) < 4, whole * 1000000000000000000, HEX(uca))',
])('%s is the same with callbacks and in the exact mode', async (text) => {
  await expectAgreement(text, bindSql(text, {}, COLUMNS));
});
