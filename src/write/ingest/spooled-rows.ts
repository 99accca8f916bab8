import { ByteWriter } from '../../codec/byte-writer.js';
import { viewOf } from '../../codec/bytes.js';
import type { RowCells } from '../../codec/row/row-cells.js';
import type { SpoolSettings } from '../../spool/settings.js';
import { Spool } from '../../spool/spool.js';
import { throwIfAborted } from '../../util/abort.js';
import type { GivenRows } from '../rows/new-rows.js';

const GROUP_BYTES = 96 * 1024;
const NULL_LENGTH = -1;

/** A load's rows after their casts, kept so that they can be read again. Each cell is an i32 length and its bytes. */
export class SpooledRows {
  private readonly spool: Spool;
  private readonly group = new ByteWriter();
  private groups = 0;

  constructor(
    settings: SpoolSettings,
    private readonly positions: readonly number[],
  ) {
    this.spool = new Spool(settings);
  }

  get isBehind(): boolean {
    return this.group.length >= GROUP_BYTES;
  }

  /** Await `flush` if `isBehind`. */
  add(cells: RowCells): void {
    for (const position of this.positions) {
      const [start, end] = [cells.starts[position], cells.ends[position]];
      if (cells.isNull(position)) this.group.uint32(NULL_LENGTH >>> 0);
      else this.group.uint32(end - start).range(cells.data.buffer, start, end);
    }
  }

  async flush(): Promise<void> {
    if (this.group.length === 0) return;
    const key = new ByteWriter(8).comparableUint(BigInt(this.groups++)).finish();
    this.spool.addEntry({ op: 'put', row: 0, key, value: this.group.finish() });
    this.group.length = 0;
    await this.spool.makeRoom();
  }

  async finish(signal: AbortSignal): Promise<void> {
    await this.flush();
    await this.spool.finish(() => throwIfAborted(signal));
  }

  async *readInto(cells: RowCells): AsyncGenerator<GivenRows> {
    for await (const entries of this.spool.entries()) for (const { value } of entries) yield this.rowsOf(value, cells);
  }

  close(): Promise<void> {
    return this.spool.close();
  }

  private rowsOf(bytes: Uint8Array, cells: RowCells): GivenRows {
    const view = viewOf(bytes);
    const starts: number[] = [];
    for (let at = 0; at < bytes.length; ) {
      starts.push(at);
      for (const _ of this.positions) at += 4 + Math.max(0, view.getInt32(at, true));
    }
    const read = (row: number): void => {
      cells.reset();
      let at = starts[row];
      for (const position of this.positions) {
        const length = view.getInt32(at, true);
        if (length !== NULL_LENGTH) cells.setBytes(position, bytes, at + 4, at + 4 + length);
        at += 4 + Math.max(0, length);
      }
    };
    return { count: starts.length, read };
  }
}
