import type {
  StoredColumn,
  StoredForeignKey,
  StoredIndex,
  StoredName,
  StoredTable,
} from '../../../catalog/stored-schema.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName } from '../../../model/names.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';

// The stored JSON with the further fields that only DDL cares for. Fields not named here pass through unchanged.

export interface ColumnInfo extends StoredColumn {
  dependences: Record<string, object> | null;
}

interface CheckInfo {
  constraint_name: StoredName;
  constraint_cols: StoredName[];
  expr_string: string;
  enforced: boolean;
  state: number;
}

export interface TableInfo extends StoredTable {
  cols: ColumnInfo[];
  fk_info: StoredForeignKey[] | null;
  constraint_info: CheckInfo[] | null;
  comment: string;
  compression: string;
  max_col_id: number;
  max_idx_id: number;
  max_fk_id: number;
  max_cst_id: number;
  pre_split_regions: number;
  revision: number;
  /** These three can exceed 2^53, so they are held as digits. */
  update_timestamp: string;
  auto_inc_id: string;
  auto_rand_id: string;
}

const LONG_FIELD =
  /([,{]"(?:update_timestamp|auto_inc_id|auto_rand_id|sequence_(?:start|increment|\w+_value))":)"?(-?\d+)"?/g;

export const parseTableInfo = (json: string): TableInfo => JSON.parse(json.replace(LONG_FIELD, '$1"$2"'));
export const printTableInfo = (table: TableInfo): string => JSON.stringify(table).replace(LONG_FIELD, '$1$2');

export const storedName = (name: string): StoredName => ({ O: name, L: foldName(name) });
export const isNamed = (stored: StoredName, name: string): boolean => stored.L === foldName(name);

const MAX_NAME_LENGTH = 64;
const WRONG_NAME_CODES = {
  database: MysqlCode.WrongDBName,
  table: MysqlCode.WrongTableName,
  column: MysqlCode.WrongColumnName,
  index: MysqlCode.WrongNameForIndex,
  partition: MysqlCode.WrongPartitionName,
};

/** The name of a new object. */
export function checkedName(kind: keyof typeof WRONG_NAME_CODES, name: string): StoredName {
  if (name === '' || name.endsWith(' ')) throw mysqlError(WRONG_NAME_CODES[kind], `Incorrect ${kind} name '${name}'`);
  if ([...name].length > MAX_NAME_LENGTH)
    throw mysqlError(MysqlCode.TooLongIdent, `Identifier name '${name}' is too long`);
  return storedName(name);
}

export const indexesOf = (table: TableInfo): StoredIndex[] => table.index_info ?? [];

export const findColumn = (table: TableInfo, name: string): ColumnInfo | undefined =>
  table.cols.find((column) => !column.hidden && isNamed(column.name, name));

export const findIndex = (table: TableInfo, name: string): StoredIndex | undefined =>
  indexesOf(table).find((index) => isNamed(index.idx_name, name));

export const isClustered = (table: TableInfo): boolean => table.pk_is_handle || Boolean(table.is_common_handle);
export const isVirtualColumn = (column: ColumnInfo): boolean =>
  Boolean(column.generated_expr_string) && !column.generated_stored;
