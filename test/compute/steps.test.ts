import { afterAll, describe, expect, test } from 'vitest';
import { columnType, TypeCode, TypeFlag } from '../../src/model/column-type.js';
import { columnRef, constant } from '../../src/sql/bound/expr.js';
import { comparatorOf, hashKeyOf } from '../../src/sql/functions/conditions/compare-values.js';
import { bindSql } from '../support/evaluate-sql.js';
import { COLUMNS, EXACT_ONLY, NAMES, randomRows } from './columns.js';
import { compute, inputOf, jobOf, show, shown, startPool } from './support.js';

const { pool, seen, close } = startPool();
afterAll(close);

const INTEGER = columnType(TypeCode.BigInt);
const BITS = columnType(TypeCode.BigInt, { flags: TypeFlag.Unsigned });
const POSITION = columnRef(-1, INTEGER);
const GROUP = columnRef(-2, INTEGER);

function orderOf({ type }) {
  const compare = comparatorOf(type, type.collation);
  return (a, b) => (a === null || b === null ? Number(b === null) - Number(a === null) : compare(a, b));
}
const keyOf = ({ type }, value) => (value === null ? null : hashKeyOf(type, type.collation)(value));
const distinctOf = (column, values) =>
  values.filter((it, at) => values.findIndex((other) => keyOf(column, other) === keyOf(column, it)) === at);

function aggregate(columns, rows, groups, aggregates, rollup = false) {
  const step = {
    kind: 'aggregate',
    input: inputOf(columns),
    groups: groups.map((expr, at) => ({ id: 100 + at, expr })),
    aggregates: aggregates.map((it, at) => ({ id: 200 + at, distinct: false, ...it })),
    rollup,
  };
  const outputs = [...step.groups, ...step.aggregates].map(({ id, expr, type }) => columnRef(id, type ?? expr.type));
  return compute(pool, jobOf(step, outputs), columns, rows);
}

/** Compares aggregates of one column, in each of eight groups, with `reference` over the values that are not NULL. */
async function checkAggregates(name, aggregates, reference, view = show) {
  const rows = randomRows(['tiny', name], 300, 5);
  const withArgs = aggregates.map((it) => ({ args: [COLUMNS[name]], ...it }));
  const actual = await aggregate([GROUP, COLUMNS[name]], rows, [GROUP], withArgs);
  expect(actual).toHaveLength(8);
  for (const [group, ...results] of actual) {
    const values = rows.filter((row) => row[0] === group && row[1] !== null).map((row) => row[1]);
    expect(results.map(view)).toEqual(reference(values, distinctOf(COLUMNS[name], values)).map(view));
  }
}

describe.each(NAMES)('a column like %s', (name) => {
  const column = COLUMNS[name];

  test('is sorted with its values intact, in the fast mode if they fit', async () => {
    const descending = NAMES.indexOf(name) % 2 === 0;
    const rows = randomRows([name], 2200, 1).map(([value], at) => [value, BigInt(at)]);
    const keys = [
      { expr: column, descending },
      { expr: POSITION, descending: false },
    ];
    const job = jobOf({ kind: 'sort', input: inputOf([column, POSITION]), keys }, [column, POSITION]);
    seen.causes.length = 0;
    const compare = orderOf(column);
    const expected = rows.toSorted(([a], [b]) => (descending ? compare(b, a) : compare(a, b)));
    expect(shown(await compute(pool, job, [column, POSITION], rows))).toEqual(shown(expected));
    expect(seen.causes).toHaveLength(Number(EXACT_ONLY.includes(name)));
  });

  test('is grouped, with one of its values standing for each group', async () => {
    const rows = randomRows([name], 300, 2);
    const actual = await aggregate([column], rows, [column], [{ name: 'count', args: [], type: INTEGER }]);
    const counts = new Map();
    for (const [value] of rows) counts.set(keyOf(column, value), (counts.get(keyOf(column, value)) ?? 0n) + 1n);
    expect(actual).toHaveLength(counts.size);
    expect(new Map(actual.map(([value, count]) => [keyOf(column, value), count]))).toEqual(counts);
    expect(shown(rows)).toEqual(expect.arrayContaining(actual.map(([value]) => show(value))));
  });

  test('has counts and extremes', async () => {
    const counts = [false, true].map((distinct) => ({ name: 'count', type: INTEGER, distinct }));
    const extremes = ['min', 'max'].map((it) => ({ name: it, type: column.type }));
    const reference = (values, distinct) => {
      const sorted = values.toSorted(orderOf(column));
      return [BigInt(values.length), BigInt(distinct.length), sorted[0], sorted.at(-1)];
    };
    const view = (value, at) => (at < 2 ? value : show(keyOf(column, value === 0 ? 0 : value)));
    await checkAggregates(name, [...counts, ...extremes], reference, view);
  });
});

test.each(['big', 'ubig', 'price', 'dec18', 'dec30', 'dec65'])('SUM of %s is exact', async (name) => {
  const { scale } = COLUMNS[name].type;
  const type = columnType(TypeCode.Decimal, { length: 65, scale });
  const sum = (values) => ({ unscaled: values.reduce((total, it) => total + (it.unscaled ?? it), 0n), scale });
  const sums = [{ type }, { type, distinct: true }, { type: { ...type, scale: scale + 2 } }];
  await checkAggregates(
    name,
    sums.map((it) => ({ name: 'sum', ...it })),
    (values, distinct) => [sum(values), sum(distinct), sum(values)],
  );
});

test('a SUM that outgrows 128 bits starts again, and is exact', async () => {
  const column = columnRef(1, columnType(TypeCode.Decimal, { length: 38, scale: 0 }));
  const rows = Array(5000).fill([{ unscaled: 10n ** 38n - 1n, scale: 0 }]);
  const sum = { name: 'sum', args: [column], type: { ...column.type, length: 60 } };
  expect(shown(await aggregate([column], rows, [], [sum]))).toEqual([`${(10n ** 38n - 1n) * 5000n}`]);
});

test.each(['big', 'ubig'])('bit aggregates take %s as unsigned', async (name) => {
  const aggregates = ['bit_and', 'bit_or', 'bit_xor'].map((it) => ({ name: it, type: BITS }));
  const operators = [(a, b) => a & b, (a, b) => a | b, (a, b) => a ^ b];
  await checkAggregates(name, aggregates, (values) => operators.map((it) => BigInt.asUintN(64, values.reduce(it))));
});

test('sums and variances of doubles', async () => {
  const aggregates = ['sum', 'var_pop', 'var_samp'].map((name) => ({ name, type: COLUMNS.dbl.type }));
  const sum = (values) => values.reduce((a, b) => a + b);
  const reference = (values) => {
    const squares = sum(values.map((it) => (it - sum(values) / values.length) ** 2));
    return [sum(values), squares / values.length, squares / (values.length - 1)];
  };
  await checkAggregates('dbl', aggregates, reference, (value) => value.toPrecision(10));
});

test.each(['sum', 'var_pop'])('an overflow in %s of doubles is error 1690', async (name) => {
  const { dbl } = COLUMNS;
  const result = aggregate([dbl], [[1.7e308], [1.7e308], [-1e300]], [], [{ name, args: [dbl], type: dbl.type }]);
  await expect(result).rejects.toMatchObject({ kind: 'invalid', mysqlCode: 1690 });
});

test.each(['bin', 'general', 'raw', 'latin'])(
  'GROUP_CONCAT of %s keeps its order, separator and limit',
  async (name) => {
    const column = COLUMNS[name];
    const orderBy = [{ expr: column, descending: true }];
    const variants = [
      { distinct: false, concat: { orderBy: [], separator: ',', maxBytes: 10_000 } },
      { distinct: true, concat: { orderBy, separator: "'é", maxBytes: 10_000 } },
      { distinct: false, concat: { orderBy, separator: '', maxBytes: 41, mayCut: true } },
      { distinct: true, concat: { orderBy: [], separator: '---', maxBytes: 30, mayCut: true } },
    ];
    const reference = (values, distinctValues) =>
      variants.map(({ distinct, concat }) => {
        const pieces = (distinct ? distinctValues : values).toSorted(
          (a, b) => concat.orderBy.length && orderOf(column)(b, a),
        );
        const joined = Buffer.concat(pieces.flatMap((piece) => [Buffer.from(concat.separator), piece]).slice(1));
        return joined.subarray(0, concat.maxBytes);
      });
    await checkAggregates(
      name,
      variants.map((it) => ({ name: 'group_concat', type: column.type, ...it })),
      reference,
    );
  },
);

test('no rows give one row without groups, and none with a rollup', async () => {
  const { big, bin } = COLUMNS;
  const aggregates = [
    ...['count', 'sum_counts', 'first', 'max'].map((name) => ({ name, args: [big], type: INTEGER })),
    ...['bit_and', 'bit_xor'].map((name) => ({ name, args: [big], type: BITS })),
    { name: 'group_concat', args: [bin], type: bin.type, concat: { orderBy: [], separator: ',', maxBytes: 9 } },
  ];
  expect(await aggregate([big, bin], [], [], aggregates)).toEqual([[0n, 0n, null, null, 2n ** 64n - 1n, 0n, null]]);
  expect(await aggregate([big, bin], [], [big], aggregates, true)).toEqual([]);
});

test('a rollup keeps its totals apart from groups of NULL', async () => {
  const { tiny, general } = COLUMNS;
  const rows = [
    ['a', 1n],
    ['A', 2n],
    [null, 2n],
    ['a', null],
  ].map(([text, number]) => [text && Buffer.from(text), number]);
  const pairs = { name: 'count', args: [general, tiny], type: INTEGER, distinct: true };
  const actual = await aggregate(
    [general, tiny],
    rows,
    [general, tiny],
    [{ name: 'count', args: [], type: INTEGER }, pairs],
    true,
  );
  expect(shown(actual).sort()).toEqual([
    'null 2 1 0',
    'null null 1 0',
    'null null 4 2',
    'x41 2 1 1',
    'x61 1 1 1',
    'x61 null 1 0',
    'x61 null 3 2',
  ]);
});

test('without new collations, strings are grouped by their bytes', async () => {
  const { general } = COLUMNS;
  const step = { kind: 'aggregate', input: inputOf([general]), groups: [{ id: 1, expr: general }], aggregates: [] };
  const job = { ...jobOf(step, [columnRef(1, general.type)]), newCollations: false };
  expect(
    await compute(
      pool,
      job,
      [general],
      ['a', 'A', 'a ', 'a'].map((it) => [Buffer.from(it)]),
    ),
  ).toHaveLength(3);
});

test('JSON is carried, and ordered after NULL', async () => {
  const json = columnRef(1, columnType(TypeCode.Json));
  const rows = [[Uint8Array.of(4, 1)], [null]];
  expect(shown(await compute(pool, jobOf(inputOf([json]), [json]), [json], rows))).toEqual(shown(rows));
  const sort = { kind: 'sort', input: inputOf([json]), keys: [{ expr: json, descending: false }] };
  expect(shown(await compute(pool, jobOf(sort, [json]), [json], rows))).toEqual(shown(rows.toReversed()));
});

test.each([
  [5n, 3n],
  [0n, 0n],
  [2n ** 64n - 1n, 10n],
])('an order lasts through a projection and LIMIT %i OFFSET %i', async (count, offset) => {
  const { whole } = COLUMNS;
  const rows = randomRows(['whole'], 9000, 3);
  const filter = { kind: 'filter', input: inputOf([whole]), conditions: [bindSql('whole > 0', {}, COLUMNS)] };
  const sort = {
    kind: 'sort',
    input: filter,
    keys: [{ expr: constant(1n, INTEGER) }, { expr: whole, descending: true }],
  };
  const project = { kind: 'project', input: sort, outputs: [{ id: 9, expr: whole }] };
  const job = jobOf({ kind: 'limit', input: project, count, offset }, [columnRef(9, whole.type)]);
  const expected = rows.filter(([it]) => it > 0n).sort(([a], [b]) => Number(b - a));
  expect(await compute(pool, job, [whole], rows)).toEqual(expected.slice(Number(offset), Number(offset + count)));
});

test('constants of every type arrive as they are', async () => {
  for (const row of randomRows(NAMES, 8, 4)) {
    for (const names of [NAMES, NAMES.filter((name) => !EXACT_ONLY.includes(name))]) {
      const values = names.map((name) => row[NAMES.indexOf(name)]);
      const columns = names.map((name) => COLUMNS[name]);
      const outputs = columns.map(({ id, type }, at) => ({ id, expr: constant(values[at], type) }));
      const job = jobOf({ kind: 'project', input: { kind: 'one-row' }, outputs }, columns);
      expect(shown(await compute(pool, job, [], []))).toEqual(shown([values]));
    }
  }
});
