import { actionsOf } from '../../auth/privileges/writes.js';
import type { User } from '../../auth/users/user.js';
import { isRecordKey } from '../../codec/table-keys.js';
import { TiflightError } from '../../model/errors.js';
import type { Table } from '../../model/table.js';
import { bothWrites, type WriteResult } from '../../model/write-result.js';
import type { QueryPlan } from '../../planner/plan.js';
import type { QueryRunner } from '../../query/query-runner.js';
import type { TableName } from '../../sql/ast/node.js';
import type { Query } from '../../sql/ast/query.js';
import type { Delete, Insert, Statement, Update } from '../../sql/ast/statement.js';
import { type Dml, isDml } from '../../sql/ast/statement-kinds.js';
import { bindInsertTarget, selectedValues } from '../../sql/binder/dml/insert.js';
import { changedTable, RowChoice } from '../../sql/binder/dml/row-choice.js';
import type { Constant } from '../../sql/bound/expr.js';
import { stepsOf } from '../../sql/bound/relation-tree.js';
import { unsupported } from '../../sql/errors.js';
import { createBinding } from '../../sql/functions/binding.js';
import type { Binding } from '../../sql/functions/definition.js';
import { deleteRows } from '../../write/dml/delete.js';
import { insertRows, listedCells, selectedCells } from '../../write/dml/insert.js';
import type { Run } from '../../write/dml/run.js';
import { dependsOnOrder, updateRows } from '../../write/dml/update.js';
import { fullName, refuseSystemDatabase, refuseUnwritable } from '../../write/eligibility.js';
import { refuseReadOnly } from '../../write/read-only.js';
import type { Transaction } from '../../write/transaction/transaction.js';
import { unwritable } from '../names/client-names.js';
import type { BindContext } from './bind-context.js';
import { ifTidbAgrees } from './unsure-errors.js';

export interface DmlRequest {
  statement: Dml;
  /** The statement runs once for each row. The runs succeed or fail together. */
  parameterRows: Constant[][];
  transaction: Transaction;
  /** The transaction commits straight afterwards. */
  isLast: boolean;
  /** Makes a bind context whose schema is no older than the transaction's snapshot. */
  binderOf(): Promise<BindContext>;
  queries: QueryRunner;
  signal: AbortSignal;
}

interface Prepared {
  binder: BindContext;
  /** The binding for the statement's own expressions, under which TiDB's warnings are errors. */
  strict: Binding;
  table: Table;
  queries: QueryRunner;
}

/** If it throws, the transaction is as it was. */
export async function runDml(request: DmlRequest): Promise<WriteResult> {
  const name = targetOf(request.statement);
  if (request.parameterRows.length === 0) return { affected: 0 };
  let latest: Prepared | undefined;
  try {
    return await runPrepared(request, async () => {
      latest = await prepare(request, name);
      return latest;
    });
  } catch (error) {
    throw latest ? ifTidbAgrees(error, request.statement, latest.table, latest.strict) : error;
  }
}

async function runPrepared(request: DmlRequest, prepareAnew: () => Promise<Prepared>): Promise<WriteResult> {
  const { statement, parameterRows, transaction, signal } = request;
  const runOf = ({ binder }: Prepared, isLast: boolean): Run => ({
    transaction,
    binding: binder.binding,
    isLast,
    signal,
  });
  if (statement.kind === 'insert' && statement.source.kind === 'values') {
    const prepared = await prepareAnew();
    const target = bindInsertTarget(statement, prepared.table);
    const cells = listedCells(statement.source.rows, parameterRows, target, prepared.strict);
    return insertRows(runOf(prepared, request.isLast), statement, target, [cells]);
  }
  await transaction.snapshot(signal);
  let current: Prepared | undefined;
  return forEachRow(request, (parameters, isLast) =>
    transaction.untilCurrent(signal, async (isRetry) => {
      if (isRetry || !current) current = await prepareAnew();
      const run = runOf(current, isLast);
      return statement.kind === 'insert'
        ? insertSelected(statement, parameters, current, run)
        : changeRows(statement, parameters, current, run);
    }),
  );
}

function targetOf(statement: Dml): TableName {
  if (statement.kind !== 'insert') return changedTable(statement).table;
  if (statement.onDuplicate.length > 0) throw unsupported('ON DUPLICATE KEY UPDATE');
  return statement.table;
}

async function prepare({ statement, transaction, binderOf, queries }: DmlRequest, name: TableName): Promise<Prepared> {
  const binder = await binderOf();
  refuseSystemDatabase(name.database ?? binder.binding.database);
  await refuseReadOnly(transaction.services, binder.schema);
  const table = await binder.table(name, actionsOf(statement));
  if (table.files) throw unwritable(table.files.source.catalog);
  if (table.isSpooled) {
    const problem = `Only a load can write the temporary table '${fullName(table)}'`;
    throw new TiflightError('unsupported', problem, { remedy: 'Ingest with temporary = true, to append or replace' });
  }
  refuseUnwritable(table, statement.kind);
  return { binder, strict: createBinding({ ...binder.binding, isStrict: true }), table, queries };
}

/** Each run sees what the one before it wrote. */
async function forEachRow(
  { parameterRows, transaction, isLast }: DmlRequest,
  work: (parameters: Constant[], isLast: boolean) => Promise<WriteResult>,
): Promise<WriteResult> {
  if (parameterRows.length === 1) return work(parameterRows[0], isLast);
  const savepoint = transaction.savepoint();
  try {
    let result: WriteResult = { affected: 0 };
    for (const parameters of parameterRows) result = bothWrites(result, await work(parameters, false));
    return result;
  } catch (error) {
    await savepoint.restore();
    throw error;
  } finally {
    await savepoint.release();
  }
}

async function insertSelected(
  statement: Insert,
  parameters: Constant[],
  { binder, strict, table, queries }: Prepared,
  run: Run,
): Promise<WriteResult> {
  const target = bindInsertTarget(statement, table);
  const query = await binder.bind(statement.source as Query, parameters, strict);
  const values = selectedValues(query, target);
  const rows = queries.rows(await binder.plan(query), run.signal);
  return insertRows(run, statement, target, selectedCells(rows, values, target, strict));
}

async function changeRows(
  statement: Update | Delete,
  parameters: Constant[],
  { binder, strict, table, queries }: Prepared,
  run: Run,
): Promise<WriteResult> {
  const choice = new RowChoice(statement, table, {
    binding: strict,
    parameters,
    tables: await binder.tablesOf(statement),
  });
  let plan = await binder.plan(choice.query(false));
  if (dependsOnOrder(choice) && !isInHandleOrder(plan)) plan = await binder.plan(choice.query(true));
  const rows = queries.rows(plan, run.signal);
  return statement.kind === 'update'
    ? updateRows(run, choice, rows)
    : { affected: await deleteRows(run, choice, rows) };
}

function isInHandleOrder({ route, relation }: QueryPlan): boolean {
  const [read, ...others] = stepsOf(relation).filter((step) => step.kind === 'read');
  if (others.length > 0) return false;
  const ranges = read?.runs.flat() ?? [];
  if (read?.isPoints && ranges.length === 1) return true;
  return route === 'scan' && ranges.every(({ start }) => isRecordKey(start));
}

/** Preparing a write tells at once of a missing privilege on its table. Each run is checked again. */
export async function checkPrepared(
  user: User | undefined,
  statement: Statement,
  binderOf: () => Promise<BindContext>,
): Promise<void> {
  if (!user || !isDml(statement)) return;
  const target = statement.kind === 'insert' ? statement.table : changedTable(statement).table;
  await (await binderOf()).table(target, actionsOf(statement));
}
