import { physicalIds } from '../../model/table.js';
import { columnIdsOf } from '../../sql/bound/expr.js';
import { MAX_BOUNDED_ROWS } from '../pushdown/dag.js';
import type { Access, AccessRequest } from './access.js';
import { allOf, BoxFinder } from './boxes.js';
import { shareOf } from './estimate.js';
import { type Narrowed, narrow } from './narrow.js';
import { directionOf } from './order.js';
import { covers, type Path, pathsOf } from './paths.js';
import { rangesText } from './ranges-text.js';
import { ownersOf, runsOf } from './runs.js';

/** A table is costed as if it had at least so many rows: a count may be stale, and a small table is quick either way. */
const ASSUMED_ROWS = 10_000;
/** To fetch a row by its handle, where scanning past one costs 1. */
const LOOKUP_COST = 10;
/** To sort a row in DuckDB. */
const SORT_COST = 1;
/** The share of rows that a condition is taken to let through where no key tells. */
const PASSING = 0.8;

interface Candidate extends Pick<Access, 'needsLookup' | 'direction' | 'remaining'> {
  path: Path;
  narrowed: Narrowed;
  /** Of the rows of the partitions that are read. */
  share: number;
}

export function chooseAccess(request: AccessRequest): Access {
  const finder = new BoxFinder();
  const candidates = pathsOf(request).map((path) => candidateOf(path, request, finder));
  const passing = Math.min(...candidates.map(({ share }) => share));
  const costs = candidates.map((candidate) => costOf(candidate, passing, request));
  const { path, narrowed, share, ...chosen } = candidates[costs.indexOf(Math.min(...costs))];
  const runs = isContradiction(request, finder) ? [] : runsOf(path, narrowed, request);
  const { spans, isPoints, exact, inexact } = narrowed;
  const rows = isPoints ? spans.length : Math.max(1, Math.round(share * rowsToChooseFrom(request)));
  return {
    ...chosen,
    index: path.index,
    runs,
    isPoints,
    exact,
    inexact,
    estimatedRows: runs.length > 0 ? rows : 0,
    rangesText: rangesText(runs.length > 0 ? spans : [], path.parts),
  };
}

function candidateOf(path: Path, request: AccessRequest, finder: BoxFinder): Candidate {
  const { conditions, wanted, top, order = top?.keys, narrowings } = request;
  const copies = Math.max(ownersOf(path, request).length, 1);
  const narrowed = narrowings?.narrow(path, conditions, finder, copies) ?? narrow(path, conditions, finder, copies);
  const exact = new Set(narrowed.exact);
  const remaining = conditions.filter((condition) => !exact.has(condition));
  const share = shareOf(narrowed.spans, path, request);
  return {
    path,
    narrowed,
    remaining,
    share: narrowed.isPoints ? Math.min(share, narrowed.spans.length / costedRows(request)) : share,
    needsLookup: path.index !== undefined && !covers(path.index, columnIdsOf(remaining, new Set(wanted)), request),
    direction: order && directionOf(order, path, narrowed.values),
  };
}

/** `passing` is the least share that any path narrows the rows to. */
function costOf(candidate: Candidate, passing: number, request: AccessRequest): number {
  const { path, share, needsLookup, remaining } = candidate;
  if (share === 0) return 0;
  const { top, leaf } = request;
  const rows = share * costedRows(request);
  const hitRate = remaining.length > 0 ? (PASSING * passing) / share : 1;
  const read = top && stopsEarly(candidate, top, request) ? Math.min(rows, Math.max(top.rows, 1) / hitRate) : rows;
  const width = path.index ? Math.min(1, (path.index.parts.length + 1) / leaf.table.columns.length) : 1;
  const sorted = needsFullSort(candidate, request) ? passing * costedRows(request) : 0;
  return read * ((1 + width) / 2 + (needsLookup ? LOOKUP_COST : 0)) + sorted * SORT_COST;
}

/** Whether all rows that pass must be sorted, where another path might give them in order. */
function needsFullSort({ path, direction, needsLookup }: Candidate, request: AccessRequest): boolean {
  const { order, top } = request;
  if (!order || (top && top.rows <= MAX_BOUNDED_ROWS)) return false;
  return direction !== 'forwards' || needsLookup || ownersOf(path, request).length > 1;
}

/** A lookup can stop early only if the index alone decides which rows pass. */
function stopsEarly(
  candidate: Candidate,
  { keys, rows }: NonNullable<AccessRequest['top']>,
  { isWritten }: AccessRequest,
): boolean {
  const { path, direction, needsLookup, remaining } = candidate;
  if (keys.length > 0 && (!direction || rows > MAX_BOUNDED_ROWS)) return false;
  if (!needsLookup) return true;
  if (isWritten && keys.length > 0) return false;
  const indexed = path.parts.slice(0, path.index?.parts.length).filter(({ prefixLength }) => prefixLength < 0);
  return !path.index?.isGlobal && [...columnIdsOf(remaining)].every((id) => indexed.some((part) => part.id === id));
}

function rowsToChooseFrom({ leaf, statistics, physicalIds: left }: AccessRequest): number {
  return ((statistics?.rowCount || ASSUMED_ROWS) * left.length) / physicalIds(leaf.table).length;
}

const costedRows = (request: AccessRequest): number => Math.max(rowsToChooseFrom(request), ASSUMED_ROWS);

/** Whether the conditions leave some column no value, be it in a key or not. */
function isContradiction({ leaf, conditions, newCollations }: AccessRequest, finder: BoxFinder): boolean {
  const simple = conditions.filter((condition) => finder.columnsIn(condition).size === 1);
  return leaf.columns.some(({ id, column }) => {
    const own = simple.filter((condition) => finder.columnsIn(condition).has(id));
    const subject = [{ id, type: column.type, newCollations }];
    const found = own.map((condition) => finder.find(condition, subject));
    return own.length > 0 && allOf(found, 1).boxes.length === 0;
  });
}
