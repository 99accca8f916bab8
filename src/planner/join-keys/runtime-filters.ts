import type { Value } from '../../model/value.js';
import { columnIdsOf, columnRef, type Expr, hasGuard, idsOf } from '../../sql/bound/expr.js';
import type { BoundQuery, TableLeaf } from '../../sql/bound/relation.js';
import { inputsOf, stepsOf } from '../../sql/bound/relation-tree.js';
import { isVolatile } from '../../sql/functions/table.js';
import { NarrowingCache } from '../access/narrowing-cache.js';
import { type BoundRelation, columnsOf, usesOnly, wantedBelow } from '../columns.js';
import type { PlanContext } from '../context.js';
import { groupBy } from '../group-by.js';
import type { QueryPlan } from '../plan.js';
import { planRewritten } from '../plan-query.js';
import { CACHE_GAIN } from '../pushdown/cache-use.js';
import { TableReader } from '../pushdown/table-reader.js';
import { isSmallRead } from '../read-size.js';
import { bottomUp, filtered } from '../rules/rule.js';
import { splitFilters } from '../rules/simplify.js';
import { Selectivity } from '../selectivity.js';
import { type KeyList, keyList, leadsKey, listsForStore } from './key-lists.js';
import { type Link, linksIn, type TableColumn } from './links.js';

/** A scan of fewer rows costs less than the call that would shorten it. */
const LEAST_TARGET_ROWS = 1000;
/** A table's keys are fetched only if the scans that they may shorten have this many times its own rows. */
const LEAST_GAIN = 2;
/** The share of a row's cost that is saved when TiKV filters it out. A row outside the key ranges costs nothing. */
const FILTER_GAIN = 0.4;
/** A list of keys is not used if it holds more than this share of the column's distinct values. */
const MOST_LISTED = 1 / 3;
/** The cache gives so many rows sooner than keys could be fetched to narrow them. */
const MOST_UNNARROWED_CACHED_ROWS = 2_000_000;
const GUESSED_DISTINCT = 1000;
/** To seek a key costs as much as to scan so many rows, its planning included. */
const ROWS_PER_SEEK = 20;
/** The same for a table that a probe has fetched whole: narrowing it would mean a second read. */
const ROWS_PER_SEEK_AGAIN = 400;

/** A query for the keys of one table. Each of its outputs is the source of some of the links. */
interface Probe {
  leaf: TableLeaf;
  plan: QueryPlan;
  links: Link[];
}

/** Narrows the scans of large tables to the keys of the small ones that they are joined with. The caller fetches those. */
export class RuntimeJoinFilters {
  private readonly context: PlanContext;
  private readonly links: Link[];
  private readonly linksFrom: Map<TableLeaf, Link[]>;
  /** What can be tested of each table alone. */
  private readonly conditions = new Map<TableLeaf, Expr[]>();
  /** The columns that the query needs of each table, once those conditions are tested. */
  private readonly wanted = new Map<TableLeaf, Set<number>>();
  private readonly readers = new Map<TableLeaf, TableReader>();
  private lists: KeyList[] = [];
  private readonly probed = new Set<TableLeaf>();
  /** The tables whose probe is the very request that the query makes, so that one answer serves both. */
  private readonly fetched = new Set<TableLeaf>();

  constructor(
    private readonly query: BoundQuery,
    context: PlanContext,
  ) {
    // A list of keys is planned for a probe and again for the query.
    this.context = { ...context, narrowings: new NarrowingCache() };
    const { allowPushdown, maxJoinKeys } = context.settings;
    const links = allowPushdown && maxJoinKeys > 0 ? linksIn(query.relation) : [];
    const checked = new Set<BoundRelation>();
    for (const step of links.length > 0 ? stepsOf(query.relation) : []) {
      if (step.kind !== 'filter' || step.input.kind !== 'table') continue;
      // In a statement that writes, a guarded condition fails on a bad value. Skipping rows could hide that error.
      if (step.conditions.some(hasGuard)) checked.add(step.input);
      const own = columnsOf(step.input);
      const usable = step.conditions.filter((condition) => usesOnly(condition, own) && !isVolatile(condition));
      this.conditions.set(step.input, usable);
    }
    if (links.length > 0) this.noteWanted(query.relation, new Set(idsOf(query.outputs)));
    this.links = links.filter(
      ({ source, target }) => !checked.has(source.leaf) && !checked.has(target.leaf) && this.mayGain(target),
    );
    this.linksFrom = groupBy(this.links, ({ source }) => source.leaf);
  }

  /** The cheapest probe that is worth its cost. Its keys may make another table small, so it is applied before the next. */
  nextProbe(): Probe | undefined {
    const open = this.links.filter((link) => !this.probed.has(link.source.leaf) && this.mayNarrow(link));
    const leaves = [...new Set(open.map(({ source }) => source.leaf))];
    for (const leaf of leaves.sort((a, b) => this.scannedRows(a) - this.scannedRows(b))) {
      const links = open.filter(({ source }) => source.leaf === leaf);
      if (this.isLarge(leaf) && this.gainOf(links) < LEAST_GAIN * this.scannedRows(leaf)) continue;
      this.probed.add(leaf);
      return { leaf, links, plan: this.probeOf(leaf, links) };
    }
    return undefined;
  }

  /** `keys` has all the distinct values other than NULL, by column id, for the outputs that had few enough. */
  apply({ leaf, links }: Probe, keys: ReadonlyMap<number, readonly Value[]>): void {
    for (const { source, target, equality } of links) {
      const values = keys.get(source.column.id);
      if (!values) continue;
      if (this.narrows(target, values.length)) this.add(keyList(target, values, equality, leaf));
      const isRereadByKeys = this.isLarge(leaf) && isHandle(source) && this.narrows(source, values.length);
      if (isRereadByKeys) this.add(keyList(source, values, equality, leaf));
    }
  }

  plan(): QueryPlan {
    if (this.lists.length === 0) return planRewritten(this.query, this.context);
    const narrowed = (step: BoundRelation) => (step.kind === 'table' ? filtered(step, this.listedInStore(step)) : step);
    const relation = splitFilters(bottomUp(narrowed)(this.query.relation));
    const keyLists = new Map(this.lists.map(({ condition, origin }) => [condition, origin]));
    return planRewritten({ ...this.query, relation }, { ...this.context, keyLists });
  }

  /** A list that only filters saves nothing on cached rows. */
  private mayGain(target: TableColumn): boolean {
    const cachedRows = this.context.cache && this.readerOf(target.leaf).cachedRows;
    return cachedRows === undefined || (cachedRows > MOST_UNNARROWED_CACHED_ROWS && leadsKey(target));
  }

  private readerOf(leaf: TableLeaf): TableReader {
    const scan = {
      leaf,
      conditions: this.conditions.get(leaf) ?? [],
      wanted: this.wanted.get(leaf) ?? columnsOf(leaf),
    };
    const reader = this.readers.get(leaf) ?? new TableReader(scan, this.context, () => 0);
    this.readers.set(leaf, reader);
    return reader;
  }

  private noteWanted(relation: BoundRelation, wanted: ReadonlySet<number>): void {
    if (relation.kind === 'table') this.wanted.set(relation, new Set(wanted));
    else if (relation.kind === 'filter' && relation.input.kind === 'table') {
      const tested = this.conditions.get(relation.input);
      const others = relation.conditions.filter((condition) => !tested?.includes(condition));
      this.wanted.set(relation.input, columnIdsOf(others, new Set(wanted)));
    } else {
      const below = wantedBelow(relation, wanted);
      for (const input of inputsOf(relation)) this.noteWanted(input, below);
    }
  }

  private probeOf(leaf: TableLeaf, links: readonly Link[]): QueryPlan {
    const keyIds = new Set(links.map(({ source }) => source.column.id));
    const sent = this.conditionsInStore(leaf);
    const sieves = this.listsOn(leaf).flatMap(({ condition }) => (sent.includes(condition) ? [] : condition));
    const refsOf = (ids: ReadonlySet<number>) =>
      leaf.columns.flatMap(({ id, column }) => (ids.has(id) ? { ...columnRef(id, column.type), name: '' } : []));
    const planFor = (ids: Iterable<number>) => {
      const outputs = refsOf(columnIdsOf(sieves, new Set(ids)));
      return planRewritten({ ...this.query, relation: filtered<TableLeaf>(leaf, sent), outputs }, this.context);
    };
    const whole = planFor([...keyIds, ...(this.wanted.get(leaf) ?? [])]);
    if (stepsOf(whole.relation).some((step) => step.kind === 'read' && isSmallRead(step))) this.fetched.add(leaf);
    const plan = this.fetched.has(leaf) ? whole : planFor(keyIds);
    return { ...plan, relation: filtered(plan.relation, sieves), outputs: refsOf(keyIds), isProbe: true };
  }

  private narrows(target: TableColumn, count: number): boolean {
    const { leaf, column } = target;
    if (this.lists.some((list) => list.target.column.id === column.id && list.count < 2 * count)) return false;
    if (count > Math.max(1, MOST_LISTED * (this.distinct(target) ?? Infinity))) return false;
    if (!leadsKey(target)) return count === 0 || !this.fetched.has(leaf);
    return count * (this.fetched.has(leaf) ? ROWS_PER_SEEK_AGAIN : ROWS_PER_SEEK) <= this.scannedRows(leaf);
  }

  /** In place of a longer list for the same column. */
  private add(list: KeyList): void {
    this.lists = [...this.lists.filter(({ target }) => target.column.id !== list.target.column.id), list];
  }

  /** A whole table's keys help only if the target is known to have many others. */
  private mayNarrow({ source, target }: Link): boolean {
    if (!this.reachesLarge(target.leaf, source.leaf)) return false;
    if (this.conditions.get(source.leaf)?.length || this.listsOn(source.leaf).length > 0) return true;
    return this.scannedRows(source.leaf) <= MOST_LISTED * (this.distinct(target) ?? 0);
  }

  /** A small table is worth narrowing if it can pass keys on to a large one. */
  private reachesLarge(start: TableLeaf, giver: TableLeaf): boolean {
    const reached = new Set([start]);
    for (const leaf of reached) {
      if (this.isLarge(leaf)) return true;
      if (this.probed.has(leaf)) continue;
      for (const { target } of this.linksFrom.get(leaf) ?? []) if (target.leaf !== giver) reached.add(target.leaf);
    }
    return false;
  }

  private gainOf(links: readonly Link[]): number {
    const gains = new Map<TableLeaf, number>();
    for (const { target } of links) {
      const gain = this.scannedRows(target.leaf) * (leadsKey(target) ? 1 : FILTER_GAIN);
      gains.set(target.leaf, Math.max(gain, gains.get(target.leaf) ?? 0));
    }
    return [...gains.values()].reduce((sum, gain) => sum + gain, 0);
  }

  private listsOn(leaf: TableLeaf): KeyList[] {
    return this.lists.filter(({ target }) => target.leaf === leaf);
  }

  private listedInStore(leaf: TableLeaf): Expr[] {
    return listsForStore(this.listsOn(leaf), this.wanted.get(leaf) ?? new Set()).map(({ condition }) => condition);
  }

  /** In the order that the query's own plan will have. */
  private conditionsInStore(leaf: TableLeaf): Expr[] {
    return [...this.listedInStore(leaf), ...(this.conditions.get(leaf) ?? [])];
  }

  private isLarge(leaf: TableLeaf): boolean {
    return this.scannedRows(leaf) >= LEAST_TARGET_ROWS;
  }

  private distinct({ leaf, column }: TableColumn): number | undefined {
    return new Selectivity(leaf, this.context.statistics.get(leaf.table.id)).distinct(column);
  }

  /** A list's ranges are costly to work out, so what they leave is reckoned from their number. */
  private scannedRows(leaf: TableLeaf): number {
    const { cachedRows, scannedRows } = this.readerOf(leaf);
    const rows = cachedRows === undefined ? scannedRows : cachedRows / CACHE_GAIN;
    const tableRows = this.context.statistics.get(leaf.table.id)?.rowCount ?? rows;
    const rowsPerKey = (it: TableColumn) => (isHandle(it) ? 1 : tableRows / (this.distinct(it) ?? GUESSED_DISTINCT));
    const ranged = this.listsOn(leaf).filter(({ target, count }) => count === 0 || leadsKey(target));
    return Math.min(rows, ...ranged.map(({ target, count }) => count * rowsPerKey(target)));
  }
}

/** Only such a column's list is sure to hold the key of every row: it has no NULL and no collation. */
function isHandle({ leaf, column }: TableColumn): boolean {
  const { handle } = leaf.table;
  return handle.kind === 'integer' && leaf.columns.find(({ id }) => id === column.id)?.column.id === handle.column.id;
}
