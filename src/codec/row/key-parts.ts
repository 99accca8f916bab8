import { type ColumnType, familyOf } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import type { Column, IndexPart, Table } from '../../model/table.js';
import { ByteWriter } from '../byte-writer.js';
import { type Collation, effectiveCollation } from '../collation/collations.js';
import { writeSortKey } from '../collation/sort-key.js';
import { DatumFlag, isStoredSigned } from '../datum.js';
import { writePrefix } from './prefix.js';
import type { RowCells } from './row-cells.js';

export const SIGN_BIT = 1 << 31;

export const positionOf = (table: Table, column: Column): number =>
  table.columns.findIndex(({ id }) => id === column.id);

/** How a cluster turns strings into keys. */
export interface KeyRules {
  newCollations: boolean;
  /** Whether it ends a Unicode collation's key at U+FFFD, or weighs that as any character. If unknown, such a key is refused. */
  cutsAtReplacement: boolean | undefined;
}

interface KeyPart {
  part: IndexPart;
  position: number;
  flag: number;
  /** Of a string only. */
  collation: Collation | undefined;
}

/** Writes an index's columns as key datums, straight from their stored bytes. */
export class KeyPartsWriter {
  readonly #parts: readonly KeyPart[];
  readonly #cutsAtReplacement: boolean | undefined;
  readonly #text = new ByteWriter();
  readonly #sortKey = new ByteWriter();

  constructor(table: Table, parts: readonly IndexPart[], { newCollations, cutsAtReplacement }: KeyRules) {
    this.#cutsAtReplacement = cutsAtReplacement;
    this.#parts = parts.map((part) => {
      const { type } = part.column;
      const collation = familyOf(type) === 'string' ? effectiveCollation(type.collation, newCollations) : undefined;
      return { part, position: positionOf(table, part.column), flag: keyFlag(type), collation };
    });
  }

  /** Returns whether any of them is NULL. */
  write(out: ByteWriter, cells: RowCells): boolean {
    let hasNull = false;
    for (let i = 0; i < this.#parts.length; i++) {
      const { part, position, flag, collation } = this.#parts[i];
      if (cells.isNull(position)) {
        out.byte(DatumFlag.Null);
        hasNull = true;
      } else if (collation) this.#writeString(out.byte(flag), part, collation, cells, position);
      else writeNumber(out.byte(flag), flag, cells, position);
    }
    return hasNull;
  }

  #writeString(out: ByteWriter, part: IndexPart, collation: Collation, cells: RowCells, position: number): void {
    const text = this.#text;
    const sortKey = this.#sortKey;
    text.length = sortKey.length = 0;
    writePrefix(text, part, cells, position);
    if (!writeSortKey(sortKey, collation, text.buffer, 0, text.length, this.#cutsAtReplacement))
      throw unstableKey(part.column);
    out.comparableBytes(sortKey.buffer, 0, sortKey.length);
  }
}

function keyFlag(type: ColumnType): number {
  switch (familyOf(type)) {
    case 'string':
      return DatumFlag.ComparableBytes;
    case 'float':
    case 'double':
      return DatumFlag.Float;
    case 'decimal':
      return DatumFlag.Decimal;
    case 'time':
      return DatumFlag.Duration;
    default:
      return isStoredSigned(type) ? DatumFlag.Int : DatumFlag.Uint;
  }
}

/** Rows hold floats and decimals in their comparable form already. */
function writeNumber(out: ByteWriter, flag: number, cells: RowCells, position: number): void {
  if (flag === DatumFlag.Float || flag === DatumFlag.Decimal) {
    out.range(cells.data.buffer, cells.starts[position], cells.ends[position]);
  } else {
    out.halves(cells.low(position), cells.high(position) ^ (flag === DatumFlag.Uint ? 0 : SIGN_BIT));
  }
}

function unstableKey({ name, type }: Column): TiflightError {
  return new TiflightError(
    'needs-tidb',
    `A value for the indexed column '${name}' holds U+FFFD, U+2CEA1 or malformed text, whose key under ` +
      `${type.collation} differs among TiDB's versions. Remove the character, or insert the row through TiDB`,
  );
}
