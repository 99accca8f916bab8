import { flight, flightsql } from '#proto';
import { pack } from '../../src/flight/transport/messages.js';
import { readRecording } from '../support/recordings.js';

const TOKEN = /'(?:[^'\\]|\\.)*'|`[^`]*`|[\w.]+|[<>=!]+|\S/g;
const ODD_VALUES = [
  ...['NULL', '0', '-1', '65', '256', '1e308', '1e-400', '.5', '18446744073709551616', '-9223372036854775808'],
  ...["''", "'a'", "'0000-00-00'", "'9999-12-31 23:59:59.9999999'", "'-838:59:59'", "'$[*]'", "'{}'", "'('", "'😀'"],
  ...["x'ff'", "b'1'", '9'.repeat(90), `0.${'1'.repeat(90)}`, '(1, 2)', '(SELECT 1)', 'COUNT(*)', '@a', '@@a', '?'],
  ...['*', '`constructor`', '`__proto__`', 'constructor', 'DEFAULT', '``'],
];
const ODD_SIGNS = ["'", '"', '`', '/*', '/*!', '/*+', '--', '\\', '\0', ';', '(', ')', ',', '.', '\ud800'];

const tokensOf = (sql) => sql.match(TOKEN);
const recorded = readRecording('fixture/queries.jsonl.gz').map(({ sql }) => tokensOf(sql));
const functions = [...new Set(recorded.flatMap((tokens) => tokens.filter((_, at) => tokens[at + 1] === '(')))];
const columnsOf = (tokens) => tokens.filter((token) => /^[a-z`]/.test(token));

/** Most changes keep the syntax, or the binder would see little. */
export function mutatedQuery(random) {
  const tokens = [...random.pick(recorded)];
  const placeOf = (fits) => random.pick([...tokens.keys()].filter(fits).concat(random.below(tokens.length)));
  const isValue = (at) => /^['\d`a-z]/.test(tokens[at]) && tokens[at - 1] !== 'FROM' && tokens[at + 1] !== '(';
  const value = () => random.pick(random.below(2) ? ODD_VALUES : [...columnsOf(tokens), '1']);
  for (let left = 1 + random.below(2); left > 0 && tokens.length > 0; left--) {
    const way = random.below(12);
    const at = way < 7 ? placeOf(isValue) : random.below(tokens.length);
    if (way < 4) tokens[at] = value();
    else if (way < 7)
      tokens[at] = `${random.pick(functions)}(${[tokens[at], value(), value()].slice(0, random.below(4))})`;
    else if (way === 7) tokens[placeOf((place) => tokens[place + 1] === '(')] = random.pick(functions);
    else if (way === 8) tokens.splice(at, 1 + random.below(3));
    else if (way === 9) tokens.splice(at, 0, random.pick(ODD_SIGNS));
    else
      tokens.splice(
        at,
        random.below(3),
        ...random
          .pick(recorded)
          .slice(random.below(20))
          .slice(0, 1 + random.below(6)),
      );
  }
  return tokens
    .join(' ')
    .replaceAll(/(?<=\w) \(/g, '(')
    .replaceAll(/ \. |(?<=\b[xXbB]) (?=')|(?<=@) |(?<=-) (?=>)/g, (gap) => gap.trim());
}

const DEPTH = 20_000;
const chain = (link, count = DEPTH) => link.repeat(count);

/** Statements that would overflow the stack of whatever follows them without counting. */
export const DEEP_QUERIES = [
  `SELECT ${chain('(')}1${chain(')')}`,
  `SELECT ${chain('NOT ')}1`,
  `SELECT ${chain('- ')}1`,
  `SELECT ${chain('ABS(')}1${chain(')')}`,
  `SELECT ${chain('(SELECT ')}1${chain(')')}`,
  `SELECT id${chain(' + id')} FROM t_int`,
  `SELECT id${chain(' IS NULL')} FROM t_int`,
  `SELECT 'a'${chain(' COLLATE utf8mb4_bin')}`,
  `SELECT id FROM t_int WHERE id = 0${chain(' OR id = 1 AND ti = 2', 1000)}`,
  `SELECT 1 FROM ${chain('(')}t_int${chain(')')}`,
  `SELECT 1 FROM t_int${chain(', t_int')}`,
  `SELECT 1${chain(' UNION SELECT 1 EXCEPT SELECT 2', 5000)}`,
  `${chain('EXPLAIN ')}SELECT 1`,
  `SELECT CAST('${chain('[')}${chain(']')}' AS JSON)`,
  `WITH c0 AS (SELECT 1 a)${Array.from({ length: 5000 }, (_, at) => `, c${at + 1} AS (SELECT a FROM c${at})`).join('')} SELECT * FROM c5000`,
  `WITH c0 AS (SELECT 1 a)${Array.from({ length: 40 }, (_, at) => `, c${at + 1} AS (SELECT x.a FROM c${at} x, c${at} y)`).join('')} SELECT * FROM c40`,
];

export const descriptorOf = (name, fields) => ({
  type: flight.FlightDescriptor.DescriptorType.CMD,
  cmd: pack(name, flightsql[name].encode(fields).finish()),
});

/** Gives the FlightInfo, unless the statement is refused. */
export async function plan(target, query) {
  const request = flight.FlightDescriptor.encode(descriptorOf('CommandStatementQuery', { query })).finish();
  const replies = await target.send(query.slice(0, 400), 'GetFlightInfo', [request]);
  return replies && flight.FlightInfo.decode(replies[0]);
}
