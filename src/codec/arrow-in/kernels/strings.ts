import { isAscii } from 'node:buffer';
import type { Data } from 'apache-arrow';
import { type ColumnType, isBinaryString, TypeCode } from '../../../model/column-type.js';
import { viewOf } from '../../bytes.js';
import { codePointAt, encodedLength, endWithoutSpaces, MALFORMED } from '../../collation/utf8.js';
import type { RowCells } from '../../row/row-cells.js';
import { ByteValues } from '../values/byte-values.js';
import { type CellTarget, type Kernel, storeOf } from './kernel.js';

const UNSURE = Number.POSITIVE_INFINITY;
const LAST_ASCII = 0x7f;
const LAST_CODE_POINTS: Readonly<Record<string, number | undefined>> = {
  utf8mb4: 0x10ffff,
  latin1: 0x10ffff,
  utf8: 0xffff,
};
const COUNTED_IN_CHARACTERS: readonly number[] = [TypeCode.Char, TypeCode.VarChar, TypeCode.VarString];

const limitOf = (type: ColumnType): number => (type.length < 0 ? Number.MAX_SAFE_INTEGER : type.length);

/** From text or binary in any layout. */
export const intoString: Kernel = (data, target) => (isBinaryString(target.type) ? intoBinary : intoText)(data, target);

const intoBinary: Kernel = (data, { cells, position, type }) => {
  const values = new ByteValues(data);
  const limit = limitOf(type);
  const paddedLength = type.code === TypeCode.Char ? type.length : 0;
  return (row) => {
    values.seek(row);
    const { bytes, start, end } = values;
    if (end - start > limit) return false;
    const out = cells.begin(position).range(bytes, start, end);
    for (let length = end - start; length < paddedLength; length++) out.byte(0);
    cells.end(position);
    return true;
  };
};

const intoText: Kernel = (data, target) => storeOf(new IntoText(data, target));

class IntoText {
  private readonly values: ByteValues;
  private readonly cells: RowCells;
  private readonly position: number;
  private readonly characterLimit: number;
  private readonly byteLimit: number;
  private readonly lastCodePoint: number;
  private readonly trimsSpaces: boolean;
  /** Absent for Arrow's views, whose bytes may lie in other buffers. */
  private readonly flat: DataView | undefined;
  private readonly isAllAscii: boolean;

  constructor(data: Data, { cells, position, type }: CellTarget) {
    this.values = new ByteValues(data);
    this.cells = cells;
    this.position = position;
    this.characterLimit = limitOf(type);
    this.byteLimit = COUNTED_IN_CHARACTERS.includes(type.code) ? Number.MAX_SAFE_INTEGER : this.characterLimit;
    this.lastCodePoint = LAST_CODE_POINTS[type.charset] ?? LAST_ASCII;
    this.trimsSpaces = type.code === TypeCode.Char;
    this.flat = data.valueOffsets && viewOf(data.values);
    this.isAllAscii = this.flat !== undefined && isAscii(data.values);
  }

  store(row: number): boolean {
    const { values, cells, position, flat } = this;
    values.seek(row);
    const { bytes, start } = values;
    const end = this.trimsSpaces ? endWithoutSpaces(bytes, start, values.end) : values.end;
    const characters = this.isAllAscii ? end - start : countCharacters(bytes, start, end, this.lastCodePoint);
    if (end - start > this.byteLimit || characters > this.characterLimit) return false;
    const out = cells.begin(position);
    if (flat) out.words(flat, start, end);
    else out.range(bytes, start, end);
    cells.end(position);
    return true;
  }
}

/** `UNSURE` for malformed UTF-8, or a character that the column's set may lack. */
function countCharacters(bytes: Uint8Array, start: number, end: number, lastCodePoint: number): number {
  let count = 0;
  for (let at = start; at < end; count++) {
    if (bytes[at] <= LAST_ASCII) {
      at++;
      continue;
    }
    const codePoint = codePointAt(bytes, at, end);
    if (codePoint === MALFORMED || codePoint > lastCodePoint) return UNSURE;
    at += encodedLength(codePoint);
  }
  return count;
}
