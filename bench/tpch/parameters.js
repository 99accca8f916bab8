// New parameters for TPC-H's queries, drawn from the ranges that clause 2.4 of its specification gives.
import { createHash } from 'node:crypto';

/** The specification's word lists, as the generated tables hold them. */
const WORD_LISTS = {
  nations: 'n_name, r_name FROM nation JOIN region ON n_regionkey = r_regionkey',
  regions: 'r_name FROM region',
  segments: 'c_mktsegment FROM customer',
  modes: 'l_shipmode FROM lineitem',
  types: 'p_type FROM part',
  brands: 'p_brand FROM part',
  containers: 'p_container FROM part',
  colours: "SUBSTRING_INDEX(p_name, ' ', 1) FROM part",
};
/** Some queries have few choices, such as the 4 of query 18. When they are used up, one comes again. */
const TRIES_FOR_A_NEW_TEXT = 100;

export async function wordListsFrom(rowsOf) {
  const lists = {};
  for (const [name, from] of Object.entries(WORD_LISTS)) {
    const rows = (await rowsOf(`SELECT DISTINCT ${from}`)).toSorted();
    lists[name] = rows.map((row) => (row.length > 1 ? row : row[0]));
  }
  return lists;
}

function drawsFrom(seed) {
  let count = 0;
  const between = (least, most) =>
    least + (createHash('sha256').update(`${seed} ${count++}`).digest().readUInt32BE() % (most - least + 1));
  function distinct(length, values) {
    const left = [...values];
    return Array.from({ length }, () => left.splice(between(0, left.length - 1), 1)[0]);
  }
  return { between, distinct, one: (values) => distinct(1, values)[0] };
}

const span = (least, most) => Array.from({ length: most - least + 1 }, (_, at) => least + at);
const quoted = (...words) => words.map((word) => `'${word}'`).join(', ');

/** For each query in order, a function that maps the text that it must have to the text in its place. */
function substitutions({ between, distinct, one }, lists, scale) {
  const date = (year, month, day) => quoted(new Date(Date.UTC(year, month - 1, day)).toISOString().slice(0, 10));
  const year = () => date(between(1993, 1997), 1, 1);
  /** Counted from January 1993, which is 1. */
  const month = (first, last) => date(1993, between(first, last), 1);
  const word = (list) => quoted(one(lists[list]));
  const nation = () => quoted(one(lists.nations)[0]);
  const syllables = () => one(lists.types).split(' ');
  const quantities = (least) => `l_quantity >= ${least} AND l_quantity <= ${least} + 10`;
  const discounts = (middle) => `${middle} - 0.01 AND ${middle} + 0.01`;
  return [
    () => ({ 'INTERVAL 90 DAY': `INTERVAL ${between(60, 120)} DAY` }),
    () => ({
      'p_size = 15': `p_size = ${between(1, 50)}`,
      "'%BRASS'": `'%${syllables()[2]}'`,
      "'EUROPE'": word('regions'),
    }),
    () => ({ "'BUILDING'": word('segments'), "'1995-03-15'": date(1995, 3, between(1, 31)) }),
    () => ({ "'1993-07-01'": month(1, 58) }),
    () => ({ "'ASIA'": word('regions'), "'1994-01-01'": year() }),
    () => ({
      "'1994-01-01'": year(),
      [discounts('0.06')]: discounts(`0.0${between(2, 9)}`),
      'l_quantity < 24': `l_quantity < ${between(24, 25)}`,
    }),
    () => {
      const [[first], [second]] = distinct(2, lists.nations);
      return { "'FRANCE'": quoted(first), "'GERMANY'": quoted(second) };
    },
    () => {
      const [name, region] = one(lists.nations);
      return {
        "'BRAZIL'|'UNITED STATES'": quoted(name),
        "'AMERICA'": quoted(region),
        "'ECONOMY ANODIZED STEEL'": word('types'),
      };
    },
    () => ({ "'%green%'": `'%${one(lists.colours)}%'` }),
    () => ({ "'1993-10-01'": month(2, 25) }),
    () => ({ "'GERMANY'": nation(), '* 0.0001': `* ${(0.0001 / scale).toFixed(10)}` }),
    () => ({ "'MAIL', 'SHIP'": quoted(...distinct(2, lists.modes)), "'1994-01-01'": year() }),
    () => ({
      '%special': `%${one(['special', 'pending', 'unusual', 'express'])}`,
      '%requests': `%${one(['packages', 'requests', 'accounts', 'deposits'])}`,
    }),
    () => ({ "'1995-09-01'": month(1, 60) }),
    () => ({ "'1996-01-01'": month(1, 58) }),
    () => ({
      "'Brand#45'": word('brands'),
      'MEDIUM POLISHED': syllables().slice(0, 2).join(' '),
      '49, 14, 23, 45, 19, 3, 36, 9': distinct(8, span(1, 50)).join(', '),
    }),
    () => ({ "'Brand#23'": word('brands'), "'MED BOX'|'SM PACK'": word('containers') }),
    () => ({ '> 300': `> ${between(312, 315)}` }),
    () => ({
      "'Brand#12'": word('brands'),
      "'Brand#23'": word('brands'),
      "'Brand#34'": word('brands'),
      [quantities(1)]: quantities(between(1, 10)),
      [quantities(10)]: quantities(between(10, 20)),
      [quantities(20)]: quantities(between(20, 30)),
    }),
    () => ({ "'forest%'": `'${one(lists.colours)}%'`, "'1994-01-01'": year(), "'CANADA'": nation() }),
    () => ({ "'SAUDI ARABIA'": nation() }),
    () => ({ [quoted(13, 31, 23, 29, 30, 18, 17)]: quoted(...distinct(7, span(10, 34))) }),
  ];
}

/** In one pass, so that a new value is never taken for an old one. In a literal, `|` parts its spellings. */
function substitute({ id, sql }, values) {
  const literals = Object.keys(values);
  const patterns = literals.map((literal) => `(${literal.replace(/[.*+]/g, '\\$&').replaceAll(' ', '\\s+')})(?!\\d)`);
  const missing = literals.find((_, at) => !new RegExp(patterns[at]).test(sql));
  if (missing) throw new Error(`Query ${id} does not have ${missing}. Give it TPC-H's validation parameters`);
  return sql.replace(
    new RegExp(patterns.join('|'), 'g'),
    (_, ...groups) => values[literals[groups.findIndex(Boolean)]],
  );
}

/** Each call of the result gives the queries with parameters that they have not had. An id ends in the query's number. */
export function variantsOf(queries, { lists, scale, seed }) {
  const draws = substitutions(drawsFrom(seed), lists, scale);
  const used = new Set(queries.map(({ sql }) => sql));
  function vary(query) {
    const draw = draws[/\d+$/.exec(query.id)?.[0] - 1];
    if (!draw) throw new Error(`Query ${query.id} is not one of TPC-H's. End its name in its number, from 1 to 22`);
    let sql = query.sql;
    for (let tries = 0; tries < TRIES_FOR_A_NEW_TEXT && used.has(sql); tries++) sql = substitute(query, draw());
    used.add(sql);
    return { id: query.id, sql };
  }
  return () => queries.map(vary);
}
