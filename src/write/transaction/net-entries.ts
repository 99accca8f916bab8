import { viewOf } from '../../codec/bytes.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { isSameKey, keyOfSortKey, opAt, rowAt, type SpoolOp, sizeAt, sortKeyAt } from '../../spool/entry.js';
import { type BlockSource, Merge } from '../../spool/merge.js';
import type { RowSet } from './row-set.js';

/** Two rows of a statement have one key. */
export class RepeatedKeyError extends TiflightError {
  constructor(readonly key: Uint8Array) {
    super('exists', 'Duplicate entry in the input', { mysqlCode: MysqlCode.DupEntry });
  }
}

/** What the entries come from. A merge is one statement whose rows have no order, as only each key's last counts. */
export type Span = 'statement' | 'merge' | 'statements';

/** Collects entries, as they lie in blocks, into pieces of any form. */
export interface EntrySink<Piece> {
  /** Whether it has done with an entry's block when `add` returns. */
  readonly copies?: boolean;
  /** `op` stands in for the entry's own. */
  add(op: SpoolOp, view: DataView, at: number): void;
  readonly isFull: boolean;
  /** What was added since the last call, if anything. */
  take(): Piece | undefined;
}

const isNew = (op: SpoolOp): boolean => op === 'insert' || op === 'put';

/**
 * One entry for each key, from runs in key order and then in the order of writing. A delete and then an insert is an
 * overwrite, and an insert and then a delete is nothing. Within one statement that last is a duplicate instead: a
 * statement deletes only rows that were there before it. Locks must come last, and count only for a key whose other entries come to nothing.
 */
export async function* netEntries<Piece>(
  runs: readonly BlockSource[],
  span: Span,
  sink: EntrySink<Piece>,
  dropped?: RowSet,
): AsyncGenerator<Piece, void> {
  const merge = await Merge.open(runs);
  const netting = new Netting(span, sink, dropped?.size ? dropped : undefined);
  while (merge.top) {
    if (!netting.takeFrom(merge)) await merge.refill();
    const piece = sink.isFull ? sink.take() : undefined;
    if (piece) yield piece;
  }
  netting.flush();
  const piece = sink.take();
  if (piece) yield piece;
}

/** Holds a key's latest entry back until the next key shows. */
class Netting {
  private view: DataView | undefined;
  private at = 0;
  private firstOp: SpoolOp = 'put';
  private lastOp: SpoolOp = 'put';
  private isAlone = true;

  constructor(
    private readonly span: Span,
    private readonly sink: EntrySink<unknown>,
    private readonly dropped: RowSet | undefined,
  ) {}

  /** Until the sink is full, or else false: the merge must be refilled. */
  takeFrom(merge: Merge): boolean {
    for (let top = merge.top; top && !this.sink.isFull; top = merge.top) {
      const { view } = top.block;
      if (!this.dropped?.has(rowAt(view, top.at))) this.add(view, top.at);
      if (merge.advance()) continue;
      if (this.view === view && this.sink.copies) this.keepCopy(view);
      return false;
    }
    return true;
  }

  flush(): void {
    const { view, at, firstOp, lastOp, sink } = this;
    if (!view || this.isUndone) return;
    if (this.isAlone) sink.add(lastOp, view, at);
    else if (!isNew(firstOp)) sink.add(lastOp === 'delete' ? lastOp : 'overwrite', view, at);
    else sink.add(firstOp, view, at);
  }

  /** The block may be overwritten by the next. */
  private keepCopy(view: DataView): void {
    this.view = viewOf(Buffer.from(new Uint8Array(view.buffer, view.byteOffset + this.at, sizeAt(view, this.at))));
    this.at = 0;
  }

  private get isUndone(): boolean {
    return !this.isAlone && isNew(this.firstOp) && this.lastOp === 'delete';
  }

  private add(view: DataView, at: number): void {
    const op = opAt(view, at);
    if (!this.view || !isSameKey(this.view, this.at, view, at)) {
      this.flush();
      this.firstOp = op;
      this.isAlone = true;
    } else if (op === 'lock') {
      if (!this.isUndone) return;
      this.isAlone = true;
    } else if (this.span === 'merge' && op === 'delete') {
      this.firstOp = op;
      this.isAlone = false;
      return;
    } else if (this.lastOp !== 'delete' && (this.span !== 'statements' || isNew(op))) {
      throw new RepeatedKeyError(keyOfSortKey(sortKeyAt(view, at)));
    } else this.isAlone = false;
    this.view = view;
    this.at = at;
    this.lastOp = op;
  }
}
