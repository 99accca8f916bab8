// The steps of the scan route, held to the boxed evaluator.
import { describe, expect, test } from 'vitest';
import { Batch } from '../../src/codec/batch/batch.js';
import { UNSURE } from '../../src/codec/batch/vector.js';
import { ByteWriter } from '../../src/codec/byte-writer.js';
import { packTime } from '../../src/codec/packed-time.js';
import { encoded, runStep, STEP_BYTES } from '../../src/query/steps.js';
import { columnRef, idsOf } from '../../src/sql/bound/expr.js';
import { compileExpr } from '../../src/sql/functions/evaluate.js';
import { vectorize } from '../../src/sql/functions/vectorize.js';
import { COLUMNS, NAMES, randomRows } from '../compute/columns.js';
import { diceOf } from '../random/dice.js';
import { bindSql } from '../support/evaluate-sql.js';

const { signal: NEVER } = new AbortController();
const REFS = Object.values(COLUMNS);
const bind = (sql, settings) => bindSql(sql, settings, COLUMNS);
const plain = (value) => (value instanceof Uint8Array ? Buffer.from(value).toString('hex') : value);

/** Of a chunk that does not begin at an aligned address. */
function batchOf(refs, rows) {
  const values = refs.map((_, at) => rows.map((row) => row[at]));
  const chunk = Batch.ofValues(rows.length, refs, values).writeChunk(new ByteWriter().byte(0), refs).finish();
  return Batch.ofChunk(chunk.subarray(1), refs);
}

async function* pageOf(...batches) {
  yield batches;
}

const filter = (input, expr, signal = NEVER) => runStep({ kind: 'filter', conditions: [expr] }, input, signal);
const project = (input, expr, signal = NEVER) =>
  runStep({ kind: 'project', outputs: [{ id: 0, expr }] }, input, signal);

/** As they are after being written as chunks. */
async function rowsOf(batches, refs) {
  const rows = [];
  for await (const chunks of encoded(batches, refs, true, NEVER)) {
    for (const chunk of chunks) rows.push(...Batch.ofChunk(chunk, refs).mapRows(idsOf(refs), (row) => row.map(plain)));
  }
  return rows;
}

const around = (...centres) => centres.flatMap((centre) => [centre - 1n, centre, centre + 1n]);
const moment = (microsecond) =>
  packTime({ year: 2024, month: 12, day: 28, hour: 23, minute: 59, second: 59, microsecond });
const EDGES = {
  big: [...around(2n ** 53n, -(2n ** 53n), 2n ** 32n, -(2n ** 32n), 2n ** 63n - 2n, 1n - 2n ** 63n), 94_906_267n],
  ubig: around(1n, 2n ** 53n, 2n ** 63n, 2n ** 64n - 2n),
  dbl: [Number.MAX_VALUE, -Number.MAX_VALUE, Number.MIN_VALUE, 2 ** 53, -0],
  // The last two have other scales than their type, as a computed column may.
  price: [
    ...around(10n ** 11n).map((unscaled) => ({ unscaled, scale: 2 })),
    { unscaled: 15n, scale: 1 },
    { unscaled: 0n, scale: 0 },
  ],
  dec18: around(2n ** 53n, -(2n ** 53n), 9_007_198_999_999_999n).map((unscaled) => ({ unscaled, scale: 9 })),
  dt: [0, 1, 2, 999_999].map(moment),
};

const OPERANDS = {
  integer: 'tiny whole big ubig yr 0 1 -1 3 NULL 9007199254740992 9007199254740993 18446744073709551615'.split(' '),
  double: 'single dbl whole big 0e0 -1.5e0 1e308'.split(' '),
  decimal: 'price price dec18 0.00 1.5 -2 0.000000001 90071992547409.91'.split(' '),
  date: ['d', 'dt', 'dt', "'2024-12-28 23:59:59'", "'2024-12-28 23:59:59.000001'", "'2024-06-01'"],
  time: ['span', "'00:00:00'", "'-100:00:00.5'"],
  ...Object.fromEntries(
    ['bin', 'nopad', 'raw', 'general'].map((name) => [name, [name, name, "'a'", "'a '", "''", "'ß'"]]),
  ),
};

function randomExpressions({ pick, oneOf, chance, times }) {
  const operand = (kind, depth) =>
    depth > 0 && ['integer', 'double', 'decimal'].includes(kind) && chance(60)
      ? `(${operand(kind, depth - 1)} ${pick(['+', '-', '*'])} ${operand(kind, depth - 1)})`
      : pick(OPERANDS[kind]);
  const condition = (depth) => {
    const kind = pick(chance(50) ? ['integer', 'double', 'decimal', 'date'] : Object.keys(OPERANDS));
    const leaves = [
      () => `(${operand(kind, 1)} ${pick(['<', '<=', '=', '<>', '>=', '>'])} ${operand(kind, 1)})`,
      () => `(${operand(kind, 0)} ${pick(['<', '=', '>='])} ${operand(kind, 0)})`,
      () => `(${operand(kind, 1)} IN (${times(2, 3, () => pick(OPERANDS[kind].slice(-7)))}))`,
      () => `(${operand(kind, 1)} IS NULL)`,
      () => operand('integer', 1),
    ];
    if (depth === 0) return oneOf(...leaves);
    return oneOf(
      () => `(${times(2, 3, () => condition(depth - 1)).join(pick([' AND ', ' OR ']))})`,
      () => `(NOT ${condition(depth - 1)})`,
      () => `(${condition(depth - 1)} IS ${pick(['TRUE', 'FALSE', 'NULL'])})`,
    );
  };
  return { condition, number: () => operand(pick(['integer', 'double', 'decimal']), 2) };
}

describe('the vector kernels', () => {
  test.each([1, 2, 3])('give the values and errors of the boxed evaluator, with seed %i', async (seed) => {
    const dice = diceOf(seed);
    const rows = randomRows(NAMES, 60, seed).map((row) =>
      row.map((value, at) => (EDGES[NAMES[at]] && dice.chance(30) ? dice.pick(EDGES[NAMES[at]]) : value)),
    );
    const batch = batchOf(REFS, rows);
    const random = randomExpressions(dice);
    const seen = { sure: 0, errors: 0 };
    for (let round = 0; round < 500; round++) {
      const isCondition = dice.chance(60);
      const sql = isCondition ? random.condition(dice.below(3)) : random.number();
      const expr = bind(sql, dice.chance(20) ? { sqlMode: 'NO_UNSIGNED_SUBTRACTION' } : {});
      const vectorized = vectorize(expr);
      if (!vectorized) continue;
      const evaluate = compileExpr(expr, idsOf(REFS));
      const states = vectorized.run(batch).states.slice();
      const [valid, sure, values] = [[], [], []];
      for (const [at, row] of rows.entries()) {
        try {
          values[at] = evaluate(row);
          valid.push(at);
          if (states[at] < UNSURE && dice.chance(80)) sure.push(at);
        } catch {
          expect(states[at], `${sql} fails in row ${at}`).toBeGreaterThanOrEqual(UNSURE);
          seen.errors++;
        }
      }
      seen.sure += sure.length;
      const output = [columnRef(0, expr.type)];
      // The rows that would fail are in the batch, but not selected.
      for (const selected of [valid, sure]) {
        const input = () => pageOf(batch.select(Int32Array.from(selected)));
        const boxed = Batch.ofValues(selected.length, output, [selected.map((at) => values[at])]);
        expect(await rowsOf(project(input(), expr), output), sql).toEqual(await rowsOf(pageOf(boxed), output));
        if (!isCondition) continue;
        const kept = [];
        for await (const batches of filter(input(), expr)) kept.push(...batches.flatMap((it) => [...it.selection]));
        expect(kept, sql).toEqual(selected.filter((at) => values[at]));
      }
    }
    expect(seen.sure).toBeGreaterThan(8000);
    expect(seen.errors).toBeGreaterThan(300);
  });

  test.each([
    'whole > 5 AND tiny IN (1, 2) OR NOT big <= 9007199254740993',
    'whole + tiny * 2',
    'price * (1 - price) >= 0.5',
    'dbl * whole',
    "d BETWEEN '2024-01-01' AND '2024-12-31'",
    "bin = 'a' OR general IS NULL",
    "bin IN ('a', 'b')",
  ])('take %s', (sql) => {
    const row = NAMES.map(
      (name) => ({ whole: 7n, tiny: 1n, big: 2n ** 60n, price: { unscaled: 5n, scale: 2 } })[name] ?? null,
    );
    expect(vectorize(bind(sql)).run(batchOf(REFS, [row])).states[0]).toBeLessThan(UNSURE);
  });

  test('an overflow is an error only in a branch that is taken', async () => {
    const refs = [COLUMNS.tiny, COLUMNS.big];
    const batch = batchOf(refs, [
      [0n, 2n ** 62n],
      [1n, 4n],
    ]);
    const run = (sql) => rowsOf(filter(pageOf(batch), bind(sql)), refs);
    expect(await run('tiny = 1 AND big * 2 > 0')).toEqual([[1n, 4n]]);
    await expect(run('tiny = 0 AND big * 2 > 0')).rejects.toThrow('BIGINT value is out of range');
  });
});

test.each([0, 3, 50, 97, 100])('a selection of %i in 100 rows is written as just those', async (percent) => {
  const { chance } = diceOf(percent);
  const batch = batchOf(REFS, randomRows(NAMES, 200, percent));
  const selection = batch.selection.filter(() => chance(percent));
  const all = batch.mapRows(idsOf(REFS), (row) => row.map(plain));
  expect(await rowsOf(pageOf(batch.select(selection)), REFS)).toEqual(Array.from(selection, (row) => all[row]));
});

test.each([
  [0, 2],
  [2, 3],
  [3, 3],
  [5, 100],
  [100, 1],
])('LIMIT %i, %i counts across batches', async (offset, count) => {
  const rows = Array.from({ length: 9 }, (_, at) => [BigInt(at)]);
  const input = pageOf(...[0, 3, 6].map((at) => batchOf([COLUMNS.big], rows.slice(at, at + 3))));
  const step = runStep({ kind: 'limit', offset, count }, input, NEVER);
  expect(await rowsOf(step, [COLUMNS.big])).toEqual(rows.slice(offset, offset + count));
});

describe('one statement among others', () => {
  const texts = (count, length) =>
    batchOf(
      [COLUMNS.bin],
      Array.from({ length: count }, (_, at) => [Buffer.from(String(at).padEnd(length, 'ab'))]),
    );

  test('a projection hands on long values as it makes them', async () => {
    const starts = [];
    for await (const batches of project(pageOf(texts(20, 2)), bind("RPAD(bin, 400000, 'x')"))) {
      const values = batches.flatMap((batch) => batch.mapRows([0], ([value]) => value));
      expect(values.length).toBeLessThanOrEqual(Math.ceil(STEP_BYTES / 400_000));
      starts.push(...values.map((value) => Number.parseInt(value.toString('latin1', 0, 3), 10)));
    }
    expect(starts).toEqual([...Array(20).keys()]);
  });

  test('a short value does not hold on to the long one that it was cut from', async () => {
    const step = project(pageOf(texts(3, 2)), bind("LEFT(RPAD(bin, 400000, 'x'), 3)"));
    const { value: batches } = await step.next();
    expect(batches[0].mapRows([0], ([value]) => value.buffer.byteLength < 400_000)).toEqual([true, true, true]);
  });

  test('a column that is selected many times is written in pages of bounded size', async () => {
    const pages = [];
    for await (const chunks of encoded(pageOf(texts(100, 10_000)), Array(10).fill(COLUMNS.bin), false, NEVER))
      pages.push(Buffer.concat(chunks).length);
    expect(Math.max(...pages)).toBeLessThan(2 * STEP_BYTES);
    expect(pages.reduce((a, b) => a + b)).toBeGreaterThan(10_000_000);
  });

  // Each would take seconds, and the abort comes only if the event loop turns meanwhile.
  test.each([
    ['projection', project, "LENGTH(REGEXP_REPLACE(bin, '(a|b)', 'c'))"],
    ['filter', filter, "REGEXP_REPLACE(bin, '(a|b)', 'c') = ''"],
  ])('a slow %s stops in the middle of a batch', async (_, step, sql) => {
    const stopper = new AbortController();
    const batches = step(pageOf(texts(10_000, 200)), bind(sql), stopper.signal);
    setImmediate(() => setImmediate(() => stopper.abort()));
    await expect(batches.next()).rejects.toMatchObject({ kind: 'cancelled' });
  });
});
