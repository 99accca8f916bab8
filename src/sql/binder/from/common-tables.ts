import { familyOf } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { foldName, sameName } from '../../../model/names.js';
import type { CommonTable, Query, SetOperation, TableSource, With } from '../../ast/query.js';
import { columnRef, nullable } from '../../bound/expr.js';
import type { Recursion, TableLeaf } from '../../bound/relation.js';
import { invalid, unsupported } from '../../errors.js';
import { DEFAULT_RECURSION_DEPTH } from '../../functions/definition.js';
import type { StatementEnvironment } from '../environment.js';
import { type BoundRows, isRepeatable } from '../expressions/rows.js';
import { bindRows } from '../query.js';
import { bindLimit } from '../select/limit.js';
import { bindSetOperation, branchOf, unionAll } from '../select/set-operations.js';
import { contains } from '../walk.js';
import { tableNamesIn } from './table-names.js';

/** Binds `body` where the clause's tables can be named. Each is bound anew at every reference. */
export function withCommonTables(
  clause: With,
  environment: StatementEnvironment,
  body: (environment: StatementEnvironment) => BoundRows,
): BoundRows {
  environment.countCommonTables(clause.tables.length);
  const unused = new Map<CommonTable, () => BoundRows>();
  const inside = clause.tables.reduce((before, table, at) => {
    if (clause.tables.slice(0, at).some(({ name }) => sameName(name, table.name))) {
      throw invalid(MysqlCode.NonuniqTable, `Not unique table/alias: '${table.name}'`);
    }
    const bind = () => {
      environment.countCommonTables(1);
      const isFirst = unused.delete(table);
      const isRecursive = clause.recursive && mentionsOf(table, table.query) > 0;
      const rows = isRecursive ? bindRecursion(table, before) : named(table, bindRows(table.query, before));
      if (isFirst || isRepeatable(rows)) return rows;
      throw unsupported(`a second reference to '${table.name}', which may give other rows each time`);
    };
    unused.set(table, bind);
    return defining(table, bind, before);
  }, environment);
  const rows = body(inside);
  // A table that nothing refers to is still bound, since TiDB reports its errors too.
  for (const bind of unused.values()) bind();
  return rows;
}

function defining({ name }: CommonTable, bind: () => BoundRows, environment: StatementEnvironment) {
  return { ...environment, commonTables: new Map(environment.commonTables).set(foldName(name), bind) };
}

function named({ name, columns: names }: CommonTable, rows: BoundRows): BoundRows {
  if (!names) return rows;
  if (names.length !== rows.columns.length) {
    throw invalid(
      MysqlCode.ViewWrongList,
      `The SELECT list and the column names list of '${name}' have different column counts`,
    );
  }
  return { ...rows, columns: rows.columns.map(({ ref }, at) => ({ name: names[at], ref })) };
}

const mentionsOf = (table: CommonTable, node: Query | TableSource): number =>
  tableNamesIn(node).filter(({ database, name }) => database === undefined && sameName(name, table.name)).length;

/** The columns take their types from the first rows alone. */
function bindRecursion(table: CommonTable, environment: StatementEnvironment): BoundRows {
  const { binding, newColumnId } = environment;
  const { seedParts, stepParts } = splitRecursion(table);
  const { limit } = table.query;
  const bounds = bindLimit({ kind: 'one-row' }, limit, environment.parameters);
  // TiDB then skips the offset's rows before it sees that none is wanted, and may fail at its depth limit.
  if (bounds.kind === 'limit' && bounds.count === 0n && bounds.offset > 0n)
    throw unsupported('LIMIT 0 with an offset in a recursive table');
  const enoughRows = bounds.kind === 'limit' ? bounds.offset + bounds.count : undefined;
  const seed = named(table, bindSetOperation(seedParts, environment));
  checkSeedLengths(seedParts, seed);
  const types = seed.columns.map(({ ref }) => nullable(ref).type);
  const id = newColumnId();
  const newColumns = () => seed.columns.map(({ name }, at) => ({ name, ref: columnRef(newColumnId(), types[at]) }));
  const workingRows = (): BoundRows => {
    const columns = newColumns();
    return {
      relation: {
        kind: 'working-rows',
        recursionId: id,
        enoughRows,
        columns: columns.map(({ ref }) => ref),
      },
      columns,
    };
  };
  const inside = defining(table, workingRows, environment);
  const step = unionAll(
    stepParts.map(({ query }) => bindRows(query, inside)),
    environment,
  );
  const columns = newColumns();
  const recursion: Recursion<TableLeaf> = {
    kind: 'recursion',
    id,
    branches: [branchOf(seed, types, environment), branchOf(step, types, environment)],
    columns: columns.map(({ ref }) => ref),
    distinct: !stepParts[0].all,
    enoughRows,
    maxRounds: binding.maxRecursionDepth ?? DEFAULT_RECURSION_DEPTH,
  };
  return { relation: bindLimit(recursion, limit, environment.parameters), columns };
}

/** Later rows are cut to the length of the first, which for computed text and decimals is an estimate of TiDB's. */
function checkSeedLengths({ first, rest }: Pick<SetOperation, 'first' | 'rest'>, { columns }: BoundRows): void {
  const fields = first.kind === 'select' && rest.length === 0 ? first.fields : [];
  const kinds = fields.map((field) => (field.kind === 'wildcard' ? 'column' : field.expression.kind));
  const areAllColumns = kinds.length > 0 && kinds.every((kind) => kind === 'column');
  for (const [at, { name, ref }] of columns.entries()) {
    if (areAllColumns || !['string', 'decimal'].includes(familyOf(ref.type))) continue;
    if (kinds.length === columns.length && ['column', 'string', 'cast'].includes(kinds[at])) continue;
    throw unsupported(`the recursive column '${name}' without a CAST that gives its length`);
  }
}

function splitRecursion(table: CommonTable) {
  const { name, query } = table;
  const subject = `Recursive Common Table Expression '${name}'`;
  if (query.kind === 'select' && !query.with)
    throw invalid(MysqlCode.CTERecursiveRequiresUnion, `${subject} should contain a UNION`);
  if (query.kind !== 'set-operation' || query.with || query.orderBy.length > 0) {
    throw unsupported(`WITH or ORDER BY in the recursive table '${name}'`);
  }
  const start = query.rest.findIndex((part) => mentionsOf(table, part.query) > 0);
  const stepParts = query.rest.slice(start);
  if (mentionsOf(table, query.first) > 0 || stepParts.some((part) => mentionsOf(table, part.query) === 0)) {
    throw invalid(
      MysqlCode.CTERecursiveRequiresNonRecursiveFirst,
      `${subject} should have one or more non-recursive query blocks followed by recursive ones`,
    );
  }
  if (stepParts.some(({ operator, all }) => operator !== 'union' || all !== stepParts[0].all)) {
    throw unsupported(`anything but one kind of UNION between the recursive parts of '${name}'`);
  }
  for (const part of stepParts) checkStep(table, part.query, subject);
  return { seedParts: { first: query.first, rest: query.rest.slice(0, start) }, stepParts };
}

function checkStep(table: CommonTable, step: Query, subject: string): void {
  if (step.kind !== 'select' || step.with || step.distinct || step.limit || step.orderBy.length > 0) {
    throw unsupported(`anything but a plain SELECT as the recursive part of '${table.name}'`);
  }
  const expressions = step.fields.flatMap((field) => (field.kind === 'expression' ? field.expression : []));
  const summarizes = [...expressions, ...(step.having ? [step.having] : [])].some((expression) =>
    contains(expression, ({ kind }) => kind === 'aggregate' || kind === 'window'),
  );
  if (summarizes || step.groupBy.length > 0) {
    throw invalid(
      MysqlCode.CTERecursiveForbidsAggregation,
      `${subject} can contain neither aggregation nor window functions in recursive query block`,
    );
  }
  if (mentionsOf(table, step) > 1 || !step.from || !drivesJoin(table, step.from)) {
    throw unsupported(`'${table.name}' twice, in a subquery or on the inner side of a join in its own definition`);
  }
}

function drivesJoin(table: CommonTable, from: TableSource): boolean {
  if (from.kind !== 'join') return from.kind === 'table' && mentionsOf(table, from) > 0;
  const sides = { inner: [from.left, from.right], left: [from.left], right: [from.right] }[from.type];
  return sides.some((side) => drivesJoin(table, side));
}
