import { type ColumnType, columnType, familyOf, TypeCode, TypeFlag } from '../../model/column-type.js';
import type { Index, IndexPart, Table } from '../../model/table.js';
import { ByteWriter } from '../byte-writer.js';
import { effectiveCollation } from '../collation/collations.js';
import { endWithoutSpaces } from '../collation/utf8.js';
import { positionOf } from './key-parts.js';
import { writePrefix } from './prefix.js';
import { RowCells } from './row-cells.js';
import { RowValueWriter } from './row-format.js';

// A sort key can lose letter case, accents and trailing spaces. An index entry's value then holds "restored data", a
// row of format 2 from which a reader gets the strings back. See `GenIndexValuePortal` in TiDB's
// pkg/tablecodec/tablecodec.go.

/** Whether the column's value cannot be read back from a key. */
export function needsRestoredData(type: ColumnType, newCollations: boolean): boolean {
  if (familyOf(type) !== 'string') return false;
  const { weights, trimsSpaces } = effectiveCollation(type.collation, newCollations);
  const isVarChar = type.code === TypeCode.VarChar || type.code === TypeCode.VarString;
  return weights !== undefined || (trimsSpaces && isVarChar);
}

interface RestoredPart {
  part: IndexPart;
  position: number;
  /** The type of what is stored, which for a count is not the column's. */
  type: ColumnType;
  /** Only the number of trailing spaces is stored, since the key has the rest. */
  countsSpaces: boolean;
}

/** Index values of version 0 restore all indexed columns, or none. */
export function restoredInVersion0(table: Table, index: Index, newCollations: boolean): RestoredData | undefined {
  if (!index.parts.some(({ column }) => needsRestoredData(column.type, newCollations))) return undefined;
  return new RestoredData(index.parts.map((part) => restoreWhole(table, part)));
}

/** Index values of version 1 restore just the columns that need it, of the index and of the primary key. */
export function restoredInVersion1(
  table: Table,
  index: Index,
  primary: Index,
  newCollations: boolean,
): RestoredData | undefined {
  const isNeeded = ({ column }: IndexPart): boolean => needsRestoredData(column.type, newCollations);
  const own = index.parts.filter((part) => isNeeded(part) && !sameColumnIn(primary, part));
  const ofHandle = primary.parts.filter(isNeeded).map((part) => longerOf(part, sameColumnIn(index, part) ?? part));
  const parts = [
    // TiDB stores the count of spaces unsigned for the index's columns and signed for the handle's. The bytes differ
    // from 128 up.
    ...own.map((part) => restoreBriefly(table, part, TypeFlag.Unsigned)),
    ...ofHandle.map((part) => restoreBriefly(table, part, 0)),
  ];
  return parts.length > 0 ? new RestoredData(parts) : undefined;
}

const sameColumnIn = (index: Index, { column }: IndexPart): IndexPart | undefined =>
  index.parts.find((part) => part.column.id === column.id);

const longerOf = (a: IndexPart, b: IndexPart): IndexPart =>
  a.prefixLength < 0 || (b.prefixLength >= 0 && a.prefixLength > b.prefixLength) ? a : b;

function restoreWhole(table: Table, part: IndexPart): RestoredPart {
  return { part, position: positionOf(table, part.column), type: part.column.type, countsSpaces: false };
}

function restoreBriefly(table: Table, part: IndexPart, countFlags: number): RestoredPart {
  const whole = restoreWhole(table, part);
  if (effectiveCollation(part.column.type.collation, true).weights) return whole;
  return { ...whole, type: columnType(TypeCode.BigInt, { flags: countFlags }), countsSpaces: true };
}

export class RestoredData {
  readonly #parts: readonly RestoredPart[];
  readonly #restored: RowCells;
  readonly #writer: RowValueWriter;
  readonly #text = new ByteWriter();

  constructor(parts: readonly RestoredPart[]) {
    this.#parts = parts;
    this.#restored = new RowCells(parts);
    this.#writer = new RowValueWriter(
      parts.map(({ part }, position) => ({ id: part.column.id, position, listsNull: true })),
    );
  }

  write(out: ByteWriter, cells: RowCells): void {
    const restored = this.#restored;
    restored.reset();
    for (let i = 0; i < this.#parts.length; i++) {
      const { part, position, countsSpaces } = this.#parts[i];
      if (countsSpaces) restored.setInt32(i, this.#trailingSpaces(part, cells, position));
      else if (!cells.isNull(position)) {
        writePrefix(restored.begin(i), part, cells, position);
        restored.end(i);
      }
    }
    this.#writer.write(out, restored);
  }

  /** A NULL is stored as 0 spaces. */
  #trailingSpaces(part: IndexPart, cells: RowCells, position: number): number {
    const text = this.#text;
    text.length = 0;
    if (!cells.isNull(position)) writePrefix(text, part, cells, position);
    return text.length - endWithoutSpaces(text.buffer, 0, text.length);
  }
}
