import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Table } from '../../../model/table.js';
import type { TableReference } from '../../ast/query.js';
import { columnRef } from '../../bound/expr.js';
import { invalid } from '../../errors.js';
import type { StatementEnvironment } from '../environment.js';
import type { BoundFrom } from './from.js';

export function bindFileTable(
  from: TableReference,
  table: Table,
  files: NonNullable<Table['files']>,
  { newColumnId }: StatementEnvironment,
): BoundFrom {
  if (from.partitions.length > 0 || from.indexHints.length > 0) {
    throw invalid(
      MysqlCode.PartitionClauseOnNonpartitioned,
      `'${table.name}' is a file table, which takes no PARTITION or index hint. Filter it with WHERE`,
    );
  }
  const refs = table.columns.map(({ type }) => columnRef(newColumnId(), type));
  const origin = { catalog: from.table.catalog, database: table.database.name, table: table.name };
  const columns = table.columns.map(({ name }, at) => ({ name, expr: () => refs[at], origin }));
  const source = { name: from.alias ?? table.name, database: origin.database, columns, keys: [] };
  return { relation: { kind: 'file', ...files, columns: refs }, sources: [source], columns };
}
