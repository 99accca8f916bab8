import { randomInt } from 'node:crypto';
import { TWO_TO_32 } from '../../codec/bytes.js';
import type { RowCells } from '../../codec/row/row-cells.js';
import { TiflightError } from '../../model/errors.js';
import { type IdCounter, larger, smaller } from './id-counter.js';
import type { IdFormat } from './id-format.js';

const MOST_AHEAD = 1_000_000;
/** Where ids can run out (`isScarce`), a load reserves ahead at most this share of what it has reserved so far. */
const SCARCE_SHARE_AHEAD = 1 / 32;

/** An unsigned 64-bit integer that changes in place, where a bigint would be allocated for every row. */
export class Halves {
  low = 0;
  high = 0;

  constructor(value = 0n) {
    this.value = value;
  }

  get value(): bigint {
    return (BigInt(this.high) << 32n) + BigInt(this.low);
  }

  set value(value: bigint) {
    this.low = Number(BigInt.asUintN(32, value));
    this.high = Number(value >> 32n);
  }

  copy({ low, high }: Halves): void {
    this.low = low;
    this.high = high;
  }

  add(small: number): void {
    this.low += small;
    if (this.low < TWO_TO_32) return;
    this.low -= TWO_TO_32;
    this.high++;
  }

  /** Exact below 2^53, and of the right sign always. */
  minus({ low, high }: Halves): number {
    return (this.high - high) * TWO_TO_32 + (this.low - low);
  }

  modulo(small: number): number {
    return ((this.high % small) * (TWO_TO_32 % small) + this.low) % small;
  }
}

/** The ids that one statement has reserved, and hands out in rising order of their counts. */
export class IdRange {
  /** The highest count that was handed out or skipped. */
  private readonly last = new Halves();
  private readonly end = new Halves();
  private readonly shard = new Halves();
  private reserved = 0;

  constructor(
    private readonly counter: IdCounter,
    private readonly format: IdFormat,
    private readonly tableName: string,
    /** Whether the counter's ids can run out. Row ids can too, if they share their counter with a narrow column. */
    readonly isScarce: boolean,
  ) {}

  get isSpent(): boolean {
    return this.end.minus(this.last) < this.step();
  }

  /** Takes `wanted` ids or as many as there are, and maybe some more. */
  async reserve(wanted: number, signal: AbortSignal): Promise<void> {
    const { increment, offset, highestCount, counterBits, shardBits } = this.format;
    const size = wanted + this.ahead(wanted);
    const startAt = (current: bigint) => [current, this.last.value, BigInt(offset - 1)].reduce(larger);
    const endAt = (current: bigint) => smaller(startAt(current) + BigInt(size * increment), highestCount);
    const before = await this.counter.raise(endAt, signal);
    this.end.value = endAt(before);
    this.last.value = startAt(before);
    this.shard.value = BigInt(randomInt(2 ** shardBits)) << BigInt(counterBits);
    this.reserved += size;
  }

  writeNext(cells: RowCells, position: number): void {
    if (this.isSpent) throw this.exhausted();
    const { last, shard } = this;
    last.add(this.step());
    cells.setInt64(position, last.low | shard.low, last.high | shard.high);
  }

  skipTo(count: Halves): void {
    if (count.minus(this.last) > 0) this.last.copy(count);
  }

  /** Reserving ahead as a load grows keeps the transactions few, but what is left over at its end is lost. */
  private ahead(wanted: number): number {
    if (!this.isScarce) return Math.min(this.reserved, MOST_AHEAD);
    const ahead = Math.min(Math.floor(this.reserved * SCARCE_SHARE_AHEAD), MOST_AHEAD);
    return ahead < wanted ? 0 : ahead;
  }

  private step(): number {
    const { increment, offset } = this.format;
    if (increment === 1) return 1;
    return increment - ((this.last.modulo(increment) + increment - (offset % increment)) % increment);
  }

  private exhausted(): TiflightError {
    const { name, highestCount, exhaustedCode } = this.format;
    const problem = `Table '${this.tableName}' has run out of ${name}: its counter has reached ${highestCount}`;
    return new TiflightError('exhausted', problem, {
      remedy: 'Load into a new table, or one with wider ids',
      mysqlCode: exhaustedCode,
    });
  }
}
