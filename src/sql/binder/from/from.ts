import { isNotNull } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName, sameName } from '../../../model/names.js';
import { type Column, isVirtual, type Partition, type Table, visibleColumns } from '../../../model/table.js';
import type { TableReference, TableSource } from '../../ast/query.js';
import { columnRef, type Expr } from '../../bound/expr.js';
import { ROW_ID } from '../../bound/handle-columns.js';
import type { Output, Relation, TableLeaf } from '../../bound/relation.js';
import { invalid, notFound, unsupported } from '../../errors.js';
import type { StatementEnvironment } from '../environment.js';
import { type BoundRows, standIn, unordered } from '../expressions/rows.js';
import { refuseUnsupportedTable } from '../expressions/supported.js';
import { bindTableExpression } from '../expressions/table-expression.js';
import { bindRows } from '../query.js';
import { bindFileTable } from './file-source.js';
import { applyIndexHints } from './index-hints.js';
import { bindJoin } from './joins.js';
import type { FromItem, Namespace, SourceColumn } from './scope.js';
import { bindView } from './views.js';
import { virtualValue } from './virtual-column.js';

export interface BoundFrom extends Namespace {
  relation: Relation<TableLeaf>;
}

/** `isPadded` says that an outer join may put NULLs in the place of its rows. */
export function bindFrom(
  from: TableSource | undefined,
  environment: StatementEnvironment,
  isPadded = false,
): BoundFrom {
  if (!from) return { relation: { kind: 'one-row' }, sources: [], columns: [] };
  if (from.kind === 'table') return bindNamed(from, environment, isPadded);
  if (from.kind === 'derived') {
    // TiDB lets a set operation go without one, and under ORACLE any query.
    if (!from.alias && from.query.kind !== 'set-operation') {
      if (from.query.kind !== 'select' || environment.binding.sqlMode.has('ORACLE'))
        throw unsupported('a derived table without an alias');
      throw invalid(MysqlCode.DerivedMustHaveAlias, 'Every derived table must have its own alias');
    }
    return derived(bindRows(from.query, environment), from.alias ?? '');
  }
  const left = bindFrom(from.left, environment, isPadded || from.type === 'right');
  const right = bindFrom(from.right, environment, isPadded || from.type === 'left');
  return bindJoin(from, left, right, environment);
}

function bindNamed(from: TableReference, environment: StatementEnvironment, isPadded: boolean): BoundFrom {
  const { views, binding } = environment;
  const { database = views.at(-1)?.database.name ?? binding.database, name } = from.table;
  const common = from.table.database === undefined && environment.commonTables.get(foldName(name));
  refuseUnsupportedTable(from, common ? '' : database, binding.isHistorical);
  const hasTableOptions = from.partitions.length > 0 || from.indexHints.length > 0;
  if (common && hasTableOptions) throw unsupported(`PARTITION or an index hint on '${name}', which is no table`);
  if (common) return derived(common(), from.alias ?? name);
  const table = environment.tables({ ...from.table, database }, views.length > 0);
  if (table.files) return bindFileTable(from, table, table.files, environment);
  if (table.kind === 'view' && !hasTableOptions) {
    return derived(bindView(table, environment), from.alias ?? table.name, table.database.name);
  }
  if (table.kind !== 'table') {
    throw unsupported(`a query on the ${table.kind === 'temporary' ? 'temporary table' : table.kind} '${table.name}'`);
  }
  const stored = bindTable(from, table, environment);
  return isPadded && table.columns.some(isVirtual) ? computedEarly(stored, environment) : stored;
}

const only = (source: FromItem): Namespace => ({ sources: [source], columns: source.columns });

/** A query's rows as an item of FROM. */
export function asSource({ relation, columns }: BoundRows, name: string, database?: string): BoundFrom {
  const named = columns.map(({ name, ref, database: own }) => ({ name, database: database ?? own, expr: () => ref }));
  return { relation, ...only({ name, database, columns: named, keys: [] }) };
}

function derived(rows: BoundRows, name: string, database?: string): BoundFrom {
  const seen = new Set<string>();
  for (const column of rows.columns) {
    if (seen.has(foldName(column.name)))
      throw invalid(MysqlCode.DupFieldName, `Duplicate column name '${column.name}' in '${name}'`);
    seen.add(foldName(column.name));
  }
  return asSource(unordered(rows), name, database);
}

/** A virtual column of a missing row is NULL, whatever its expression makes of NULLs, so it is computed before the join. */
function computedEarly(from: BoundFrom & { relation: TableLeaf }, { newColumnId }: StatementEnvironment): BoundFrom {
  const outputs: Output[] = from.relation.columns.map(({ id, column }) => ({ id, expr: columnRef(id, column.type) }));
  for (const column of from.columns) {
    const compute = column.expr;
    let value: Expr | undefined;
    column.expr = () => {
      value ??= compute();
      if (value.kind === 'column') return value;
      const id = newColumnId();
      outputs.push({ id, expr: value });
      value = standIn(id, value);
      return value;
    };
  }
  return { ...from, relation: { kind: 'project', input: from.relation, outputs } };
}

export function bindTable(
  from: TableReference,
  table: Table,
  environment: StatementEnvironment,
): BoundFrom & { relation: TableLeaf } {
  const nameable = [...visibleColumns(table), ...(table.handle.kind === 'rowid' ? [ROW_ID] : [])];
  const leaf: TableLeaf = {
    kind: 'table',
    table,
    columns: nameable.filter((it) => !isVirtual(it)).map((column) => ({ id: environment.newColumnId(), column })),
    partitions: from.partitions.length > 0 ? partitionsNamed(from.partitions, table) : undefined,
    ...applyIndexHints(table, from.indexHints),
  };
  const origin = { database: table.database.name, table: table.name };
  const columns = nameable.map(
    (column): SourceColumn => ({
      name: column.name,
      expr: () => columnExpr(column, leaf, environment),
      origin,
      isImplicit: column === ROW_ID && !(environment.binding.showsRowId && environment.views.length === 0),
    }),
  );
  const keys = keysOf(table).map((key) => columns.filter(({ name }) => key.some((column) => column.name === name)));
  return { relation: leaf, ...only({ name: from.alias ?? table.name, database: origin.database, columns, keys }) };
}

function columnExpr(column: Column, leaf: TableLeaf, environment: StatementEnvironment): Expr {
  const stored = leaf.columns.find((it) => it.column.id === column.id);
  if (stored) return columnRef(stored.id, column.type);
  if (!column.generated) throw unsupported(`a query that needs the column '${column.name}' while DDL is changing it`);
  const { binding } = environment;
  const exprOf = (other: Column) => columnExpr(other, leaf, environment);
  const value = bindTableExpression(column.generated.expression, leaf.table, binding, exprOf);
  return virtualValue(column, value, binding);
}

function keysOf({ handle, indexes }: Table): Column[][] {
  const unique = indexes.filter((index) => index.isUnique && index.isPublic);
  const keys = unique.map(({ parts }) => parts.map(({ column }) => column));
  const usable = keys.filter((key) => key.every((column) => isNotNull(column.type) && !column.isHidden));
  return handle.kind === 'integer' ? [[handle.column], ...usable] : usable;
}

export function partitionsNamed(names: string[], table: Table): Partition[] {
  if (!table.partitioning)
    throw invalid(
      MysqlCode.PartitionClauseOnNonpartitioned,
      `PARTITION () clause on non partitioned table '${table.name}'`,
    );
  const { partitions } = table.partitioning;
  const unknown = names.find((name) => !partitions.some((partition) => sameName(partition.name, name)));
  if (unknown !== undefined)
    throw notFound(MysqlCode.UnknownPartition, `Unknown partition '${unknown}' in table '${table.name}'`);
  return partitions.filter((partition) => names.some((name) => sameName(partition.name, name)));
}
