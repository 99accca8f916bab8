import { isAscii, isUtf8 } from 'node:buffer';
import { Binary, Utf8 } from 'apache-arrow';
import { isBinaryString } from '../../../model/column-type.js';
import { TiflightError } from '../../../model/errors.js';
import type { ResultColumn } from '../../../model/result-column.js';
import { ByteWriter } from '../../byte-writer.js';
import { viewOf } from '../../bytes.js';
import { type ChunkColumn, cellStart, isNullAt } from '../../chunk/chunk.js';
import { printJson } from '../../json/print.js';
import { copySpan, type Kernel, SHORT_SPAN_BYTES, type Target } from '../kernel.js';

const spanBytes = (column: ChunkColumn, from: number, to: number): number =>
  cellStart(column, to) - cellStart(column, from);

function writeBytes(column: ChunkColumn, from: number, to: number, target: Target): void {
  const { view, offsetsAt } = column;
  const { int32 } = target.memory;
  const shift = target.dataBytes - view.getInt32(offsetsAt + 8 * from, true);
  let at = (target.offsetsAt >> 2) + target.rows;
  for (let row = from + 1; row <= to; row++) int32[++at] = view.getInt32(offsetsAt + 8 * row, true) + shift;
  copySpan(column, cellStart(column, from), cellStart(column, to), target);
}

function isAsciiSpan({ bytes, view }: ChunkColumn, start: number, end: number): boolean {
  if (end - start > SHORT_SPAN_BYTES) return isAscii(bytes.subarray(start, end));
  let seen = 0;
  let at = start;
  for (; at + 4 <= end; at += 4) seen |= view.getInt32(at, true);
  for (; at < end; at++) seen |= bytes[at];
  return (seen & 0x80808080) === 0;
}

/** TiDB stores latin1 unchecked, and any text if told to skip the check. Arrow's text must be UTF-8, cell by cell. */
function checkText(column: ChunkColumn, name: string): ChunkColumn {
  const end = cellStart(column, column.rows);
  if (isAsciiSpan(column, column.dataAt, end)) return column;
  let isValid = isUtf8(column.bytes.subarray(column.dataAt, end));
  for (let row = 1; isValid && row < column.rows; row++) {
    const start = cellStart(column, row);
    isValid = start === end || (column.bytes[start] & 0xc0) !== 0x80;
  }
  if (isValid) return column;
  throw new TiflightError(
    'needs-tidb',
    `Column '${name}' holds text that is not UTF-8, which Arrow cannot carry. Leave the column out, or mend its values in TiDB`,
  );
}

export function stringKernel({ name, type }: ResultColumn): Kernel {
  const copying = { layout: 'varying', dataBytes: spanBytes, write: writeBytes } as const;
  if (isBinaryString(type)) return { ...copying, arrowType: new Binary() };
  return { ...copying, arrowType: new Utf8(), prepare: (column) => checkText(column, name) };
}

type CellPrinter = (column: ChunkColumn, row: number, out: ByteWriter) => void;

/** For the types that are sent as text but not stored as it: each chunk is printed into a column of strings. */
export function printingKernel(name: string, print: CellPrinter): Kernel {
  const prepare = (column: ChunkColumn): ChunkColumn => {
    const { rows, bitmapAt } = column;
    const out = new ByteWriter(32 * rows + 16);
    if (bitmapAt >= 0) out.bytes(column.bytes.subarray(bitmapAt, bitmapAt + ((rows + 7) >> 3)));
    const offsetsAt = out.length;
    const dataAt = offsetsAt + 8 * (rows + 1);
    out.buffer.fill(0, offsetsAt, dataAt);
    out.length = dataAt;
    for (let row = 0; row < rows; row++) {
      if (!isNullAt(column, row)) print(column, row, out);
      out.buffer.writeInt32LE(out.length - dataAt, offsetsAt + 8 * (row + 1));
    }
    const bytes = new Uint8Array(out.buffer.buffer, out.buffer.byteOffset, out.length);
    return checkText({ bytes, view: viewOf(bytes), rows, bitmapAt: bitmapAt < 0 ? -1 : 0, offsetsAt, dataAt }, name);
  };
  return { arrowType: new Utf8(), layout: 'varying', prepare, dataBytes: spanBytes, write: writeBytes };
}

/** A cell is a u64 index and then the name. */
export function enumKernel({ name }: ResultColumn): Kernel {
  return printingKernel(name, (column, row, out) => {
    const start = cellStart(column, row) + 8;
    const end = cellStart(column, row + 1);
    out.reserve(end - start);
    for (let at = start; at < end; at++) out.buffer[out.length++] = column.bytes[at];
  });
}

/** A cell is a u64 mask, with the first member in its lowest bit. */
export function setKernel({ name, type }: ResultColumn): Kernel {
  const members = type.elements.map((member) => Buffer.from(member));
  return printingKernel(name, ({ bytes, dataAt }, row, out) => {
    let isFirst = true;
    for (let bit = 0; bit < members.length; bit++) {
      if ((bytes[dataAt + 8 * row + (bit >> 3)] & (1 << (bit & 7))) === 0) continue;
      if (!isFirst) out.byte(0x2c);
      out.bytes(members[bit]);
      isFirst = false;
    }
  });
}

export function jsonKernel({ name }: ResultColumn): Kernel {
  return printingKernel(name, (column, row, out) => printJson(column, cellStart(column, row), out));
}
