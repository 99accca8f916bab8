import type { RowCells } from '../../codec/row/row-cells.js';
import type { IdCounter } from './id-counter.js';
import type { IdFormat } from './id-format.js';
import { Halves, type IdRange } from './id-range.js';

/** Tracks the ids that a statement gives explicitly, so that none of them is generated afterwards. */
export class ExplicitIds {
  private readonly count = new Halves();
  private readonly lowest = new Halves(2n ** 64n - 1n);
  private readonly highest = new Halves();
  private readonly mask: Halves;
  /** TiDB reads an AUTO_RANDOM value as signed, whatever its column. */
  private readonly isSigned: boolean;

  constructor(
    private readonly counter: IdCounter,
    private readonly range: IdRange,
    format: IdFormat,
  ) {
    this.mask = new Halves((1n << BigInt(format.counterBits)) - 1n);
    this.isSigned = !format.isUnsigned || format.counter === 'TARID';
  }

  note(cells: RowCells, position: number): void {
    const { count, lowest, highest, mask } = this;
    const high = cells.high(position);
    count.low = (cells.low(position) & mask.low) >>> 0;
    count.high = (high & mask.high) >>> 0;
    if ((this.isSigned && high < 0) || count.low + count.high === 0) return;
    if (count.minus(lowest) < 0) lowest.copy(count);
    if (count.minus(highest) > 0) highest.copy(count);
    this.range.skipTo(count);
  }

  /** Raises the counter past the explicit ids. Returns the highest of them if a TiDB node may have any in its cache. */
  async raiseCounter(signal: AbortSignal): Promise<bigint | undefined> {
    const highest = this.highest.value;
    if (highest === 0n) return undefined;
    await this.counter.raise(() => highest, signal);
    return this.lowest.value <= this.counter.othersEnd ? highest : undefined;
  }
}
