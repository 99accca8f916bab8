import { ByteWriter } from '../../codec/byte-writer.js';
import { Block } from '../../spool/block.js';
import {
  entryAt,
  keyLengthAt,
  type SpoolEntry,
  type SpoolOp,
  sizeAt,
  valueLengthAt,
  writeHeader,
} from '../../spool/entry.js';
import type { EntrySink } from './net-entries.js';

/** Gives objects, whose keys and values are views of the blocks. */
export class ObjectSink implements EntrySink<SpoolEntry[]> {
  private entries: SpoolEntry[] = [];
  private bytes = 0;

  constructor(private readonly pieceBytes: number) {}

  get isFull(): boolean {
    return this.bytes >= this.pieceBytes;
  }

  add(op: SpoolOp, view: DataView, at: number): void {
    this.entries.push(entryAt(view, at, op));
    this.bytes += sizeAt(view, at);
  }

  take(): SpoolEntry[] | undefined {
    const { entries } = this;
    [this.entries, this.bytes] = [[], 0];
    return entries.length > 0 ? entries : undefined;
  }
}

/** Gives a run for another merge. Its entries all have the number `row`, which decides among runs that share a key. */
export class BlockSink implements EntrySink<Block> {
  readonly copies = true;
  private readonly out = new ByteWriter();
  private last = 0;

  constructor(
    private readonly pieceBytes: number,
    private readonly row: number,
  ) {}

  get isFull(): boolean {
    return this.out.length >= this.pieceBytes;
  }

  add(op: SpoolOp, view: DataView, at: number): void {
    const { out } = this;
    this.last = out.length;
    out.words(view, at, at + sizeAt(view, at));
    writeHeader(out.view, this.last, op, this.row, keyLengthAt(view, at), valueLengthAt(view, at));
  }

  take(): Block | undefined {
    if (this.out.length === 0) return undefined;
    const block = new Block(this.out.copy());
    [block.length, block.last] = [this.out.length, this.last];
    this.out.length = 0;
    return block;
  }
}
