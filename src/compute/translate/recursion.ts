import { columnType, TypeCode } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Recursion, WorkingRows } from '../../sql/bound/relation.js';
import type { InputLeaf } from '../job.js';
import { groupKeyOf } from './keys.js';
import { cappedRows } from './numbers.js';
import { columnName, type Translation } from './translation.js';

const ROUND_TYPE = columnType(TypeCode.BigInt);

// A recursion's table has the round that added each row, the values `v0…`, and for a distinct one their keys `k0…`.
// One with a LIMIT also has each row's place in its round, and the number of rows up to that round's end.

const tableName = (id: number): string => `recursion_${columnName(id)}`;

const renamed = (columns: WorkingRows['columns']): string =>
  columns.map(({ id }, at) => `v${at} AS ${columnName(id)}`).join(', ') || '1';

export function workingRowsSql({ recursionId, columns, enoughRows }: WorkingRows): string {
  const whileShort = enoughRows === undefined ? '' : ` WHERE total < ${cappedRows(enoughRows)} ORDER BY place`;
  return `SELECT ${renamed(columns)} FROM ${tableName(recursionId)}${whileShort}`;
}

/** `seed` and `step` are SELECTs that give the recursion's own columns. */
export function recursionSql(
  translation: Translation,
  { id, columns, distinct, maxRounds, enoughRows }: Recursion<InputLeaf>,
  [seed, step]: string[],
): string {
  const table = tableName(id);
  const terms = columns.map((column) => ({ sql: columnName(column.id), type: column.type }));
  const keys = distinct ? terms.map((term) => groupKeyOf(translation, term)) : [];
  const keyNames = keys.map((_, at) => `k${at}`);
  const isLimited = enoughRows !== undefined;
  const rowsOf = (branch: string) => {
    const values = terms.map(({ sql }, at) => `${distinct ? `first(${sql})` : sql} AS v${at}`);
    const place = isLimited ? [`${distinct ? 'min(place)' : 'place'} AS place`] : [];
    const list = [...values, ...keys.map((key, at) => `${key} AS k${at}`), ...place].join(', ') || '1';
    const rows = isLimited ? `SELECT *, row_number() OVER () AS place FROM (${branch})` : branch;
    return `(SELECT ${list} FROM (${rows})${distinct ? ` GROUP BY ${keyNames.join(', ')}` : ''}) AS added`;
  };
  const isKnown = keyNames.map((key) => `added.${key} IS NOT DISTINCT FROM known.${key}`).join(' AND ');
  const onlyNew = distinct ? ` ANTI JOIN recurring.${table} AS known ON ${isKnown}` : '';
  const isShort = isLimited ? `total < ${cappedRows(enoughRows)}` : 'true';
  const roundOf = (number: string, before: string, rows: string) => {
    const total = isLimited ? `, ${before} + count(*) OVER () AS total` : '';
    const round = checkedRound(translation, maxRounds, isShort);
    return `SELECT ${round} AS round, * EXCLUDE (next) FROM (SELECT ${number} AS next, *${total} FROM ${rows})`;
  };
  const first = roundOf('0::BIGINT', '0', rowsOf(seed));
  const before = `(SELECT max(total) FROM ${table})`;
  const later = roundOf(`(SELECT max(round) + 1 FROM ${table})`, before, rowsOf(step) + onlyNew);
  const definition = `${table}${distinct ? ` USING KEY (${keyNames.join(', ')})` : ''} AS (${first} UNION ALL ${later})`;
  return `WITH RECURSIVE ${definition} SELECT ${renamed(columns)} FROM ${table} ORDER BY round${isLimited ? ', place' : ''}`;
}

/** If the last round that is allowed adds rows, the recursion has not ended, which is an error. */
function checkedRound(translation: Translation, maxRounds: number, isShort: string): string {
  const message = `Recursive query aborted after ${maxRounds + 1} iterations. Try increasing @@cte_max_recursion_depth to a larger value`;
  const fail = translation.fail(
    ROUND_TYPE,
    () => new TiflightError('invalid', message, { mysqlCode: MysqlCode.CTEMaxRecursionDepth }),
  );
  return `CASE WHEN next >= ${maxRounds} AND ${isShort} THEN ${fail} ELSE next END`;
}
