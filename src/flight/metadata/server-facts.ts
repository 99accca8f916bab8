import { VERSION } from '../../settings/version.js';
import { INTERNAL_NAMES } from '../../sql/binder/expressions/expression.js';
import { FUNCTION_GROUPS } from '../../sql/functions/table.js';
import { RESERVED_WORDS } from '../../sql/syntax/words.js';

/** A `number` is sent as int32 and a `bigint` as int64: clients cast to the child that they expect. */
export type Fact = string | boolean | bigint | number | string[] | Map<number, number[]>;

const bits = (...positions: number[]): number => positions.reduce((mask, position) => mask | (1 << position), 0);
const NO_LIMIT = 0n;
const NAME_LENGTH = 64n;
const CASE_INSENSITIVE = 1;

/** Flight SQL's numbers for the types that CAST gives: BIGINT, BINARY, CHAR, DATE, DECIMAL, FLOAT, REAL, TIME, TIMESTAMP. */
const CAST_TARGETS = [0, 1, 3, 4, 5, 6, 13, 15, 16];
const CAST_SOURCES = [...CAST_TARGETS, 2, 7, 10, 11, 12, 14, 17, 18, 19];

function functionsIn(group: string): string[] {
  const names = FUNCTION_GROUPS[group].flatMap(({ name, aliases = [], bind }) => (bind ? [name, ...aliases] : []));
  const isCallable = (name: string) => /^\w+$/.test(name) && !INTERNAL_NAMES.includes(name);
  return names
    .filter(isCallable)
    .map((name) => name.toUpperCase())
    .sort();
}

/** By SqlInfo id. An id that Flight SQL does not define would make JDBC refuse them all. */
export const serverFacts = (isReadOnly: boolean, isJdbc: boolean): [number, Fact][] => [
  [0, 'tiflight'], // the server's name
  [1, VERSION],
  [2, '21'], // Arrow's version
  [3, isReadOnly],
  [4, true], // SQL
  [5, false], // Substrait
  [8, 2], // transactions, with savepoints
  [9, true], // cancelling by action
  [10, !isReadOnly], // ingest
  [11, !isReadOnly], // ingest in a transaction
  [500, false], // DDL for catalogs
  [501, !isReadOnly], // for schemas
  [502, !isReadOnly], // for tables
  [503, CASE_INSENSITIVE], // names
  [504, '`'], // the quote for names
  [505, CASE_INSENSITIVE], // quoted names
  [506, false], // every listed table can be selected from
  [507, 1], // NULL sorts low
  [508, [...RESERVED_WORDS].sort()],
  [509, functionsIn('Numbers')],
  [510, functionsIn('Strings')],
  [511, functionsIn('Others')],
  [512, functionsIn('Dates and times')],
  [513, '\\'], // the escape in patterns
  [514, '$'], // other characters in a name without quotes
  [515, true], // column aliases
  [516, true], // NULL + 1 is NULL
  [517, new Map(CAST_SOURCES.map((source) => [source, CAST_TARGETS]))],
  [518, true], // table aliases
  [519, false], // they must differ from the tables' names
  [520, true], // expressions in ORDER BY
  [521, true], // ORDER BY what is not selected
  [522, bits(0, 1)], // GROUP BY what is not selected
  [523, true], // LIKE … ESCAPE
  [524, true], // NOT NULL
  [525, bits(0, 1)], // ODBC's minimum and core grammars
  [526, bits(0)], // SQL-92, entry level
  [527, false], // the integrity enhancement facility
  [528, bits(1)], // outer joins, but not FULL
  [529, 'database'], // the word for a schema
  [530, 'procedure'],
  [531, 'catalog'],
  [532, true], // a catalog comes first in a name
  [533, bits(1, 2)], // schemas in index and privilege definitions
  [534, bits()], // catalogs in them
  [535, bits()], // positioned UPDATE and DELETE
  [536, true], // SELECT … FOR UPDATE
  [537, false], // stored procedures
  [538, bits(0, 1, 2, 3)], // subqueries in comparisons, EXISTS, IN and quantifiers
  [539, true], // correlated subqueries
  [540, bits(0, 1)], // UNION and UNION ALL
  [541, NO_LIMIT], // a binary literal
  [542, NO_LIMIT], // a text literal
  [543, NAME_LENGTH], // of a column
  [544, NO_LIMIT], // columns in GROUP BY
  [545, 16n], // in an index
  [546, NO_LIMIT], // in ORDER BY
  [547, NO_LIMIT], // in SELECT
  [548, 1017n], // in a table, by TiDB's default
  [549, NO_LIMIT], // connections
  [550, NO_LIMIT], // a cursor's name
  [551, 3072n], // bytes of an index, by TiDB's default
  [552, NAME_LENGTH], // of a schema
  [553, NO_LIMIT], // a procedure's name
  [554, NO_LIMIT], // a catalog's name
  [555, 6n << 20n], // bytes of a row, by TiDB's default
  [556, true], // with its BLOBs
  [557, NO_LIMIT], // a statement's length
  [558, NO_LIMIT], // open statements
  [559, NAME_LENGTH], // of a table
  [560, NO_LIMIT], // tables in a query
  [561, 32n], // a user's name
  // The JDBC driver never begins a transaction, and its commit() and rollback() send nothing.
  [562, isJdbc ? 0n : 3n], // the default isolation: none, or REPEATABLE READ
  [563, false], // transactions, as JDBC asks; other clients ask for 8
  [564, isJdbc ? bits(0) : bits(2, 3)], // none, or READ COMMITTED and REPEATABLE READ
  [565, true], // DDL commits
  [566, false], // DDL in a transaction is ignored
  [567, bits(1)], // results are forward only
  [568, bits()], // concurrencies of results of no stated kind
  [569, bits(1)], // forward only: read only
  [570, bits()], // scrolling, sensitive
  [571, bits()], // scrolling, insensitive
  [572, true], // batches of updates
  [573, false], // savepoints, as JDBC asks: its driver has none
  [574, false], // named parameters
  [575, false], // updates through a LOB locator go to a copy
  [576, false], // stored functions by CALL
];
