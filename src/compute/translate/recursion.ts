import { columnType, TypeCode } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Recursion, WorkingRows } from '../../sql/bound/relation.js';
import type { InputLeaf } from '../job.js';
import { groupKeyOf } from './keys.js';
import { columnName, type Translation } from './translation.js';

const ROUND_TYPE = columnType(TypeCode.BigInt);

// A recursion's table has the round that added each row, the values `v0…`, and for a distinct one their keys `k0…`.

const tableName = (id: number): string => `recursion_${columnName(id)}`;

const renamed = (columns: WorkingRows['columns']): string =>
  columns.map(({ id }, at) => `v${at} AS ${columnName(id)}`).join(', ') || '1';

export const workingRowsSql = ({ recursionId, columns }: WorkingRows): string =>
  `SELECT ${renamed(columns)} FROM ${tableName(recursionId)}`;

/** `seed` and `step` are SELECTs that give the recursion's own columns. */
export function recursionSql(
  translation: Translation,
  { id, columns, distinct, maxRounds }: Recursion<InputLeaf>,
  [seed, step]: string[],
): string {
  const table = tableName(id);
  const terms = columns.map((column) => ({ sql: columnName(column.id), type: column.type }));
  const keys = distinct ? terms.map((term) => groupKeyOf(translation, term)) : [];
  const keyNames = keys.map((_, at) => `k${at}`);
  const rowsOf = (branch: string) => {
    const values = terms.map(({ sql }, at) => `${distinct ? `first(${sql})` : sql} AS v${at}`);
    const list = [...values, ...keys.map((key, at) => `${key} AS k${at}`)].join(', ') || '1';
    return `(SELECT ${list} FROM (${branch})${distinct ? ` GROUP BY ${keyNames.join(', ')}` : ''}) AS added`;
  };
  const isKnown = keyNames.map((key) => `added.${key} IS NOT DISTINCT FROM known.${key}`).join(' AND ');
  const onlyNew = distinct ? ` ANTI JOIN recurring.${table} AS known ON ${isKnown}` : '';
  const first = `SELECT ${checkedRound(translation, '0::BIGINT', maxRounds)} AS round, * FROM ${rowsOf(seed)}`;
  const stepRows = `(SELECT (SELECT max(round) + 1 FROM ${table}) AS next, * FROM ${rowsOf(step)}${onlyNew})`;
  const later = `SELECT ${checkedRound(translation, 'next', maxRounds)}, * EXCLUDE (next) FROM ${stepRows}`;
  const definition = `${table}${distinct ? ` USING KEY (${keyNames.join(', ')})` : ''} AS (${first} UNION ALL ${later})`;
  return `WITH RECURSIVE ${definition} SELECT ${renamed(columns)} FROM ${table} ORDER BY round`;
}

/** If the last round that is allowed adds rows, the recursion has not ended, which is an error. */
function checkedRound(translation: Translation, round: string, maxRounds: number): string {
  const message = `Recursive query aborted after ${maxRounds + 1} iterations. Try increasing @@cte_max_recursion_depth to a larger value`;
  const fail = translation.fail(
    ROUND_TYPE,
    () => new TiflightError('invalid', message, { mysqlCode: MysqlCode.CTEMaxRecursionDepth }),
  );
  return `CASE WHEN ${round} >= ${maxRounds} THEN ${fail} ELSE ${round} END`;
}
