import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Table } from '../../model/table.js';
import type { Dml } from '../../sql/ast/statement-kinds.js';
import { isStrictMode } from '../../sql/functions/conversions/charsets.js';
import type { Binding } from '../../sql/functions/definition.js';
import { isInPartitionKey } from '../../write/eligibility.js';
import { autoColumnOf } from '../../write/rows/id-format.js';

/** Faults of a statement's text or size. All others are of a value, which TiDB may clamp, cut or skip instead. */
const ALWAYS_ERRORS: readonly (number | undefined)[] = [
  undefined,
  MysqlCode.BadGeneratedColumn,
  MysqlCode.EntryTooLarge,
  MysqlCode.FieldSpecifiedTwice,
  MysqlCode.InvalidGroupFuncUse,
  MysqlCode.NonUniq,
  MysqlCode.OperandColumns,
  MysqlCode.PartitionClauseOnNonpartitioned,
  MysqlCode.WrongParamcountToNativeFct,
  MysqlCode.WrongValueCountOnRow,
];
const OUT_OF_IDS: readonly (number | undefined)[] = [MysqlCode.AutoincReadFailed, MysqlCode.DataOutOfRange];

/** A direct write is always strict. Its error stands if TiDB would fail too, and otherwise the statement needs TiDB. */
export function ifTidbAgrees(error: unknown, statement: Dml, table: Table, binding: Binding): unknown {
  if (!(error instanceof TiflightError)) return error;
  const { kind, mysqlCode } = error;
  // TiDB's nodes hold ranges of lower ids than the counter can give us.
  const isOfNewId =
    (kind === 'exhausted' && OUT_OF_IDS.includes(mysqlCode)) ||
    (statement.kind === 'insert' && mysqlCode === MysqlCode.NoPartitionForGivenValue && isPartitionedById(table));
  const allowsDivision = statement.kind === 'delete' || !binding.sqlMode.has('ERROR_FOR_DIVISION_BY_ZERO');
  const isLenient =
    statement.ignore || !isStrictMode(binding) || (mysqlCode === MysqlCode.DivisionByZero && allowsDivision);
  const isOfValue = kind === 'invalid' && !ALWAYS_ERRORS.includes(mysqlCode);
  return isOfNewId || (isLenient && isOfValue) ? error.with({ kind: 'needs-tidb' }) : error;
}

function isPartitionedById(table: Table): boolean {
  const column = autoColumnOf(table);
  return column !== undefined && isInPartitionKey(table, column);
}
