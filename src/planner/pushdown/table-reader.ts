import { physicalIds } from '../../model/table.js';
import { columnIdsOf, type Expr, hasGuard, idsOf } from '../../sql/bound/expr.js';
import type { Relation, Step, TableLeaf } from '../../sql/bound/relation.js';
import type { Access, AccessRequest } from '../access/access.js';
import type { PlanContext } from '../context.js';
import type { Decision } from '../explain/account.js';
import { aggregateText, exprText, keysText, listText } from '../explain/expr-text.js';
import { prunePartitions } from '../partitions/prune.js';
import type { StoreRead } from '../plan.js';
import { widestRowBytes } from '../read-size.js';
import { Selectivity } from '../selectivity.js';
import { type CacheUse, cacheUseOf } from './cache-use.js';
import { cachedRead } from './cached-read.js';
import { MAX_BOUNDED_ROWS } from './dag.js';
import { chooseEngine, type EngineChoice, WRITTEN } from './engine.js';
import { type Aggregation, splitAggregation, whyNoPartial } from './partial-aggregate.js';
import { mayDowngrade, type Pushed, storeRead } from './store-read.js';
import { whyNoPartialOnTiflash, whyNotOnTiflash } from './tiflash-expr.js';
import { whyNotCompared, whyNotPushed } from './tikv-expr.js';
import { aggregatesWrittenRows } from './written-read.js';

export type Top = NonNullable<AccessRequest['top']>;
export type AggregateStep = Extract<Step<TableLeaf>, { kind: 'aggregate' }>;
type SortStep = Extract<Step<TableLeaf>, { kind: 'sort' }>;

export interface ScanRequest {
  leaf: TableLeaf;
  conditions: Expr[];
  wanted: ReadonlySet<number>;
  top?: Top;
  order?: AccessRequest['order'];
  aggregation?: Aggregation;
}

/** With so many groups of fewer rows, aggregating costs the store more than sending the rows would. */
const MANY_GROUPS = 10_000;
const LEAST_ROWS_IN_A_GROUP = 8;
/** Rows that are read backwards wait in the gateway until their region has answered. They may take this much. */
const MOST_HELD_BYTES = 64 << 20;
/** TiDB's default `txn-entry-size-limit`, for rows whose types set no bound. */
const LARGEST_ROW_BYTES = 6 << 20;

const SWITCHED_OFF = 'allow_pushdown is off';
const CACHED = 'its columns come from the cache';

/** Decides what the store does for one table, and keeps account of it. */
export class TableReader {
  private readonly physicalIds: number[];
  private readonly access: Access;
  private readonly engine: EngineChoice;
  private readonly cacheUse: CacheUse | undefined;
  private readonly selectivity: Selectivity;
  private readonly isWritten: boolean;
  private readonly names: Map<number, string>;
  private readonly decisions: Decision[] = [];
  private readonly pushed: Expr[] = [];
  private readonly kept: Expr[] = [];
  /** Set once the read stands in for a sort. */
  private order: StoreRead['order'];

  constructor(
    private readonly scan: ScanRequest,
    private readonly context: PlanContext,
    private readonly newId: () => number,
  ) {
    const { leaf, conditions } = scan;
    const { allowPushdown, allowIndexRead } = context.settings;
    const usable = allowPushdown ? conditions : [];
    this.names = new Map(leaf.columns.map(({ id, column }) => [id, column.name]));
    this.physicalIds = leaf.table.partitioning
      ? idsOf(prunePartitions(leaf, usable, context.binding))
      : physicalIds(leaf.table);
    this.isWritten = context.writtenViews?.has(leaf.table.id) ?? false;
    const statistics = context.statistics.get(leaf.table.id);
    this.selectivity = new Selectivity(leaf, statistics);
    const request: AccessRequest = {
      leaf,
      isWritten: this.isWritten,
      conditions: usable,
      wanted: allowPushdown ? scan.wanted : columnIdsOf(conditions, new Set(scan.wanted)),
      physicalIds: this.physicalIds,
      top: allowPushdown ? scan.top : undefined,
      order: allowPushdown ? scan.order : undefined,
      statistics,
      allowIndexRead,
      newCollations: context.newCollations,
      narrowings: context.narrowings,
    };
    this.engine = chooseEngine(request, scan.aggregation, context);
    this.access = this.engine.access;
    // The cache has rows in the order of their record keys, and no other.
    const needsStoreOrder =
      request.order && !this.whyNoKeyOrder() && (this.access.index || this.access.runs.length > 1);
    this.cacheUse = needsStoreOrder ? undefined : cacheUseOf(request, this.engine, context);
    if (this.cacheUse?.isWanted) {
      // Those that made the ranges come first: where the order is kept, the others then see the rows they would in TiKV.
      this.kept.push(...new Set([...this.access.exact, ...this.access.inexact, ...conditions]));
      for (const condition of this.kept) this.note(this.textOf(condition), 'unsupported', CACHED);
      return;
    }
    for (const condition of this.access.exact) this.note(this.textOf(condition), 'exact', 'key range');
    for (const condition of this.access.inexact) this.note(this.textOf(condition), 'inexact', 'key range');
    for (const condition of allowPushdown ? this.access.remaining : conditions) {
      const whyNot = this.kept.some(hasGuard) ? 'it would hide rows from a check before it' : this.whyNot(condition);
      const isPushed = this.decide(this.textOf(condition), 'filter', whyNot);
      (isPushed ? this.pushed : this.kept).push(condition);
    }
  }

  get scannedRows(): number {
    return this.access.estimatedRows;
  }

  /** How many rows the cache gives, if it takes the place of pushdown. */
  get cachedRows(): number | undefined {
    return this.cacheUse?.isWanted ? this.cacheUse.rows : undefined;
  }

  /** The rows that pass the conditions. */
  rows(last?: Pushed['last'], direction?: Pushed['direction']): Relation<StoreRead> {
    const { leaf } = this.scan;
    const { access, physicalIds } = this;
    const wanted = columnIdsOf(this.kept, new Set(this.scan.wanted));
    const pushed = { leaf, access, physicalIds, conditions: this.pushed, wanted, last, direction };
    const { cacheUse, cachedRows } = this;
    const isCached = cacheUse && (cacheUse.isWanted || (cacheUse.isWholeScan && !last && this.pushed.length === 0));
    const sieves = cacheUse?.isWanted ? this.kept.filter((condition) => !this.whyNot(condition)) : [];
    const read = {
      ...(isCached
        ? cachedRead({ ...pushed, conditions: sieves }, cacheUse, this.context, this.newId)
        : storeRead(pushed, this.context, this.newId)),
      estimatedRows: cachedRows ?? this.givenRows(last),
      demand: cacheUse?.demand,
      order: this.order,
      account: this.account(),
    };
    if (this.engine.tiflash) read.request.tiflash = this.engine.tiflash;
    // Of unsigned handles, the run with the higher values has the lower keys.
    if (this.order === 'forwards') read.runs = read.runs.toReversed();
    // LIMIT 0 must not reach TiKV, nor need it.
    if (this.scan.top?.rows === 0) read.runs = [];
    return this.kept.length > 0 ? { kind: 'filter', input: read, conditions: this.kept } : read;
  }

  /** Those rows, or fewer among which the first in the order of `top` are. */
  first({ rows, keys }: Top): Relation<StoreRead> {
    if (rows === 0) return this.rows();
    const direction = this.order ?? (keys.length > 0 && rows <= MAX_BOUNDED_ROWS ? this.topDirection : undefined);
    const subject = keys.length > 0 ? `first ${rows} by ${keysText(keys, this.names)}` : `first ${rows}`;
    const how = direction
      ? `limit, reading ${direction} in key order`
      : `${keys.length > 0 ? 'TopN' : 'limit'} in each region`;
    const isPushed = this.decide(subject, how, this.whyNothingFollows() ?? this.whyNoTop({ rows, keys }), 'inexact');
    return isPushed ? this.rows({ kind: 'top', rows, keys }, direction) : this.rows();
  }

  /** Those rows, or the first of them, in order. The sort stays only if no key gives that order. */
  sorted(step: SortStep): Relation<StoreRead> {
    const { top, order } = this.scan;
    const { direction } = this.access;
    if (order && direction) {
      const subject = `order by ${keysText(order, this.names)}`;
      if (this.decide(subject, `the keys' order, read ${direction}`, this.whyNoKeyOrder() ?? this.whyNotBackwards()))
        this.order = direction;
    }
    const input = top ? this.first(top) : this.rows();
    return this.order ? input : { ...step, input };
  }

  aggregate(step: AggregateStep): Relation<StoreRead> {
    const { top } = this.scan;
    if (top && this.topDirection && this.context.settings.allowAggPushdown) return { ...step, input: this.first(top) };
    const groups = step.groups.map(({ expr }) => `by ${exprText(expr, this.names)}`);
    const subject = listText([...step.aggregates.map((aggregate) => aggregateText(aggregate, this.names)), ...groups]);
    const reason = this.context.settings.allowAggPushdown
      ? (this.whyNothingFollows() ??
        whyNoPartial(step, (expr) => this.whyNot(expr)) ??
        this.whyNoGain(step) ??
        (this.isWritten && !aggregatesWrittenRows(step) ? WRITTEN : undefined) ??
        (this.engine.tiflash && whyNoPartialOnTiflash(step)))
      : 'allow_agg_pushdown is off';
    if (!this.decide(subject, 'partial aggregate for each page', reason)) return { ...step, input: this.rows() };
    const { partial, final } = splitAggregation(step, this.newId);
    for (const { id, expr } of partial.groups) this.names.set(id, exprText(expr, this.names));
    for (const aggregate of partial.aggregates) this.names.set(aggregate.id, aggregateText(aggregate, this.names));
    return { ...step, ...final, input: this.rows({ kind: 'aggregate', partial }) };
  }

  /** An index says nothing of where the rows that a transaction has written belong, so its ranges are read whole. */
  private get topDirection(): Access['direction'] {
    return this.isWritten && this.access.index ? undefined : this.access.direction;
  }

  private givenRows(last: Pushed['last']): number {
    const sieving = this.pushed.filter((condition) => !this.access.inexact.includes(condition));
    const passing = Math.ceil(this.scannedRows * this.selectivity.ofAll(sieving));
    if (last?.kind !== 'aggregate') return Math.min(passing, last?.rows ?? passing);
    const groups = last.partial.groups.reduce(
      (count, { expr }) => count * (this.selectivity.distinct(expr) ?? passing),
      1,
    );
    return Math.min(passing, groups);
  }

  private whyNoKeyOrder(): string | undefined {
    const { direction, needsLookup, index } = this.access;
    const { top } = this.scan;
    if (!direction) return 'no key has that order';
    if (needsLookup) return 'rows that are fetched by their handles come in no order';
    if (this.physicalIds.length > 1 && !index?.isGlobal) return 'each partition has an order of its own';
    const isBounded = top !== undefined && top.rows <= MAX_BOUNDED_ROWS;
    return direction === 'backwards' && !isBounded
      ? `keys are read backwards only for a limit of up to ${MAX_BOUNDED_ROWS} rows`
      : undefined;
  }

  private whyNotBackwards(): string | undefined {
    const { leaf, wanted, top } = this.scan;
    if (this.access.direction !== 'backwards' || !top) return undefined;
    if (this.isWritten) return WRITTEN;
    const rowBytes = widestRowBytes(leaf.columns.flatMap(({ id, column }) => (wanted.has(id) ? column : [])));
    if (top.rows * Math.min(rowBytes, LARGEST_ROW_BYTES) > MOST_HELD_BYTES)
      return 'the rows may be too wide to hold in the gateway';
    return this.whyNothingFollows() ?? this.whyNoTop(top);
  }

  private whyNoGain({ groups }: Aggregation): string | undefined {
    const leastGroups = Math.max(0, ...groups.map(({ expr }) => this.selectivity.distinct(expr) ?? 0));
    const isVain = leastGroups >= MANY_GROUPS && leastGroups * LEAST_ROWS_IN_A_GROUP > this.scannedRows;
    return isVain ? 'its groups are too many to save work' : undefined;
  }

  private textOf(condition: Expr): string {
    const origin = this.context.keyLists?.get(condition);
    if (origin === undefined) return exprText(condition, this.names);
    return condition.kind === 'call' ? `${exprText(condition.args[0], this.names)} among ${origin}` : origin;
  }

  private whyNot(expr: Expr): string | undefined {
    const { allowPushdown, unsupportedPushdownExprs } = this.context.settings;
    if (!allowPushdown) return SWITCHED_OFF;
    return (this.engine.tiflash && whyNotOnTiflash(expr)) ?? whyNotPushed(expr, unsupportedPushdownExprs);
  }

  /** An aggregate or a limit is right only over exactly the rows that pass. */
  private whyNothingFollows(): string | undefined {
    if (!this.context.settings.allowPushdown) return SWITCHED_OFF;
    if (this.cacheUse?.isWanted) return CACHED;
    if (this.kept.length > 0) return 'a filter before it stays in the gateway';
    const isDowngradable = mayDowngrade(this.scan.leaf, this.access, this.context);
    return isDowngradable
      ? 'a lookup that is downgraded to a scan leaves its rows for the gateway to choose'
      : undefined;
  }

  private whyNoTop({ rows, keys }: Top): string | undefined {
    if (this.engine.tiflash) return 'TiFlash is sent no limit';
    if (keys.length > 0 && rows > MAX_BOUNDED_ROWS && !this.order)
      return `a TopN of more than ${MAX_BOUNDED_ROWS} rows cannot be paged`;
    return keys.map(({ expr }) => whyNotCompared(expr.type) ?? this.whyNot(expr)).find(Boolean);
  }

  private decide(
    subject: string,
    how: string,
    whyNot: string | undefined,
    grade: Decision['grade'] = 'exact',
  ): boolean {
    this.note(subject, whyNot ? 'unsupported' : grade, whyNot ?? how);
    return !whyNot;
  }

  private note(subject: string, grade: Decision['grade'], detail: string): void {
    this.decisions.push({ subject, grade, detail });
  }

  private account(): StoreRead['account'] {
    const { table } = this.scan.leaf;
    const { cachedRows } = this;
    const { needsLookup, rangesText, estimatedRows } = this.access;
    const index = cachedRows === undefined ? this.access.index : undefined;
    const partitions = table.partitioning?.partitions.filter(({ id }) => this.physicalIds.includes(id));
    return {
      table: `${table.database.name}.${table.name}`,
      path: index ? `index ${index.name}, ${needsLookup ? 'then by handle' : 'covering'}` : 'handle',
      engine: this.engine.tiflash ? 'tiflash' : 'tikv',
      engineReason: this.engine.reason,
      ranges: index === this.access.index ? rangesText : 'all',
      partitions: partitions && (listText(partitions.map(({ name }) => name)) || 'none'),
      estimatedRows: cachedRows ?? estimatedRows,
      names: this.names,
      decisions: this.decisions,
    };
  }
}
