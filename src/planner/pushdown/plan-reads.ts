import { isNotNull } from '../../model/column-type.js';
import { columnIdsOf, type Expr } from '../../sql/bound/expr.js';
import type { Relation, TableLeaf } from '../../sql/bound/relation.js';
import { mapInputs } from '../../sql/bound/relation-tree.js';
import { type BoundRelation, columnsOf, outerColumnsOf, usesOnly, wantedBelow } from '../columns.js';
import type { PlanContext } from '../context.js';
import type { StoreRead } from '../plan.js';
import { filtered } from '../rules/rule.js';
import { type AggregateStep, type ScanRequest, TableReader, type Top } from './table-reader.js';

type Planned = Relation<StoreRead>;
type Wanted = ReadonlySet<number>;
type ReaderOf = (scan: ScanRequest) => TableReader;

/** A larger limit saves nothing, and would not be exact as a number. */
const MAX_PUSHED_ROWS = 1n << 31n;

function filteredTable(relation: BoundRelation): { leaf: TableLeaf; conditions: Expr[] } | undefined {
  if (relation.kind === 'table') return { leaf: relation, conditions: [] };
  if (relation.kind !== 'filter' || relation.input.kind !== 'table') return undefined;
  return { leaf: relation.input, conditions: relation.conditions };
}

/**
 * Turns each table into a read of the store, which takes over what it can of the filter above it, and of an aggregate
 * or a limit above that. Those two also stay where they are, since each region does them only for its own rows.
 * A sort goes if a key gives its order.
 */
export function planReads(relation: BoundRelation, wanted: Wanted, context: PlanContext): Planned {
  // The binder's ids are positive.
  let lastId = 0;
  return plan(relation, wanted, (scan) => new TableReader(scan, context, () => --lastId), true);
}

/** `keepsOrder` says that the gateway runs all steps above, so that rows reach the client in the order they are read. */
function plan(relation: BoundRelation, wanted: Wanted, readerOf: ReaderOf, keepsOrder: boolean): Planned {
  if (relation.kind === 'table') return readerOf({ leaf: relation, conditions: [], wanted }).rows();
  const table = filteredTable(relation);
  if (table) return planFiltered({ ...table, wanted }, readerOf);
  const below = wantedBelow(relation, wanted);
  if (relation.kind === 'aggregate' && !isCorrelated(relation)) {
    const source = filteredTable(relation.input);
    if (source)
      return readerOf({ ...source, wanted: below, top: extremeOf(relation), aggregation: relation }).aggregate(
        relation,
      );
  }
  if (relation.kind === 'limit' && !isCorrelated(relation)) {
    const input = planLimited(relation.input, relation, below, readerOf, keepsOrder);
    if (input) return { ...relation, input };
  }
  if (relation.kind === 'sort' && keepsOrder) {
    const source = filteredTable(relation.input);
    if (source) return readerOf({ ...source, wanted: below, order: relation.keys }).sorted(relation);
  }
  const passesOrder = keepsOrder && ['filter', 'project', 'limit'].includes(relation.kind);
  return mapInputs<TableLeaf, StoreRead>(relation, (input) => plan(input, below, readerOf, passesOrder));
}

/** The store knows nothing of an enclosing query's row. */
const isCorrelated = (relation: BoundRelation): boolean => outerColumnsOf(relation).size > 0;

function planFiltered({ leaf, conditions, wanted }: ScanRequest, readerOf: ReaderOf): Planned {
  const own = columnsOf(leaf);
  const local = conditions.filter((condition) => usesOnly(condition, own));
  const correlated = conditions.filter((condition) => !usesOnly(condition, own));
  const rows = readerOf({ leaf, conditions: local, wanted: columnIdsOf(correlated, new Set(wanted)) }).rows();
  return filtered(rows, correlated);
}

function planLimited(
  input: BoundRelation,
  limit: Record<'count' | 'offset', bigint>,
  wanted: Wanted,
  readerOf: ReaderOf,
  keepsOrder: boolean,
): Planned | undefined {
  const sort = input.kind === 'sort' ? input : undefined;
  const source = filteredTable(sort?.input ?? input);
  const rows = limit.count === 0n ? 0n : limit.count + limit.offset;
  if (!source || rows > MAX_PUSHED_ROWS) return undefined;
  const top = { keys: sort?.keys ?? [], rows: Number(rows) };
  if (!sort) return readerOf({ ...source, wanted, top }).first(top);
  const order = keepsOrder ? sort.keys : undefined;
  return readerOf({ ...source, wanted: wantedBelow(sort, wanted), top, order }).sorted(sort);
}

/** A lone MIN or MAX needs only the first row in its column's order, unless a NULL could come first. */
function extremeOf({ groups, aggregates }: AggregateStep): Top | undefined {
  if (groups.length > 0 || aggregates.length !== 1) return undefined;
  const [{ name, args }] = aggregates;
  const isFirst = name === 'max' || (name === 'min' && isNotNull(args[0].type));
  return isFirst ? { keys: [{ expr: args[0], descending: name === 'max' }], rows: 1 } : undefined;
}
