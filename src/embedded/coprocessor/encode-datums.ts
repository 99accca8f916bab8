import type { ByteWriter } from '../../codec/byte-writer.js';
import { highHalf, lowHalf } from '../../codec/chunk/from-cells.js';
import { DatumFlag, isStoredSigned } from '../../codec/datum.js';
import { type ColumnType, familyOf, type TypeFamily } from '../../model/column-type.js';
import { type Column, NULL_CELL } from './batch.js';

type DatumWriter = (out: ByteWriter, cell: Uint8Array, start: number, end: number) => void;

/** Families whose cells are a datum's payload as they stand. */
const PAYLOAD_FLAGS: Partial<Record<TypeFamily, number>> = {
  float: DatumFlag.Float,
  double: DatumFlag.Float,
  decimal: DatumFlag.Decimal,
  json: DatumFlag.Json,
  vector: DatumFlag.Vector,
};

/** TypeDefault: row after row, a datum for each cell. TIMESTAMP stays in UTC whatever the request's zone. */
export function datumEncoder(types: readonly ColumnType[]) {
  const writers = types.map(datumWriter);
  return (out: ByteWriter, columns: Column[], rows: number): void => {
    for (let row = 0; row < rows; row++) {
      for (let position = 0; position < columns.length; position++) {
        const { bytes, starts, ends } = columns[position];
        if (starts[row] === NULL_CELL) out.byte(DatumFlag.Null);
        else writers[position](out, bytes, starts[row], ends[row]);
      }
    }
  };
}

function datumWriter(type: ColumnType): DatumWriter {
  const family = familyOf(type);
  const payloadFlag = PAYLOAD_FLAGS[family];
  if (payloadFlag) return (out, cell, start, end) => out.byte(payloadFlag).range(cell, start, end);
  if (family === 'string') return writeString;
  if (family === 'time') return integerWriter(DatumFlag.Duration);
  return integerWriter(isStoredSigned(type) ? DatumFlag.Int : DatumFlag.Uint);
}

const writeString: DatumWriter = (out, cell, start, end) => {
  out.byte(DatumFlag.CompactBytes);
  let zigzag = 2 * (end - start);
  for (; zigzag >= 0x80; zigzag >>>= 7) out.byte(zigzag | 0x80);
  out.byte(zigzag).range(cell, start, end);
};

function integerWriter(flag: number): DatumWriter {
  const isSigned = flag !== DatumFlag.Uint;
  return (out, cell, start, end) => {
    const high = highHalf(cell, start, end - start, isSigned) ^ (isSigned ? 1 << 31 : 0);
    const low = lowHalf(cell, start, end - start, isSigned);
    out.byte(flag).halves(low, high);
  };
}
