// Makes Arrow columns: of NULLs, of texts, and of another column's values in a wider type.
import { Binary, Data, DataType, Int64, makeData, Utf8, Vector } from 'apache-arrow';
import { ByteValues, isArrowBytes, isArrowText } from '../../codec/arrow-in/values/byte-values.js';
import { bindValues, valueTypeOf } from '../../codec/arrow-in/values/values.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { toHex } from '../../codec/bytes.js';

type Cells = readonly (string | Uint8Array | bigint | null)[];

export function validityOf(cells: Cells): Uint8Array {
  const bits = new Uint8Array(Math.ceil(cells.length / 8));
  for (let row = 0; row < cells.length; row++) if (cells[row] !== null) bits[row >> 3] |= 1 << (row & 7);
  return bits;
}

/** `type` is Utf8 or Binary. */
export function bytesColumn(type: DataType, cells: readonly (string | Uint8Array | null)[]): Data {
  const out = new ByteWriter();
  const valueOffsets = new Int32Array(cells.length + 1);
  for (const [row, cell] of cells.entries()) {
    if (typeof cell === 'string') {
      out.reserve(3 * cell.length);
      out.length += out.buffer.write(cell, out.length);
    } else if (cell) out.bytes(cell);
    valueOffsets[row + 1] = out.length;
  }
  const parts = { length: cells.length, nullBitmap: validityOf(cells), valueOffsets, data: out.finish() };
  return DataType.isUtf8(type) ? makeData({ ...parts, type }) : makeData({ ...parts, type: new Binary() });
}

/** With all the buffers that the type needs on the wire, which apache-arrow would leave empty. */
export function nullColumn(type: DataType, length: number): Data {
  if (DataType.isNull(type)) return makeData({ type, length });
  const validity = new Uint8Array(Math.ceil(length / 8));
  if (DataType.isDictionary(type)) {
    const dictionary = new Vector([nullColumn(type.dictionary, 0)]);
    return makeData({ type, length, nullBitmap: validity, data: new type.indices.ArrayType(length), dictionary });
  }
  const { stride, valueOffsets } = makeData({ type });
  const children = type.children?.map((child) => nullColumn(child.type, valueOffsets ? 0 : length * stride));
  const offsets = valueOffsets && new type.OffsetArrayType(length + 1);
  const values = children ? undefined : new type.ArrayType(valueOffsets ? 0 : length * stride);
  return new Data(type, 0, length, length, [offsets, values, validity, undefined], children);
}

/** A type that holds the values of both without loss, if there is one. */
export function commonType(a: DataType, b: DataType): DataType | undefined {
  if (String(a) === String(b) || DataType.isNull(b)) return a;
  if (DataType.isNull(a)) return b;
  const types = [a, b].map(valueTypeOf);
  if (types.every(isArrowText)) return new Utf8();
  if (types.every(isArrowBytes)) return new Binary();
  if (types.every((type) => DataType.isInt(type) && (type.isSigned || type.bitWidth < 64))) return new Int64();
  const areInstants = DataType.isTimestamp(a) && DataType.isTimestamp(b) && a.timezone && b.timezone;
  return areInstants && a.unit === b.unit ? a : undefined;
}

function cellsOf<Cell>(data: Data, bind: (data: Data) => (row: number) => Cell): (Cell | null)[] {
  const read = bindValues<Cell | null>(data, bind, () => null);
  return Array.from({ length: data.length }, (_, row) => read(row));
}

const bytesOf = (data: Data) => {
  const values = new ByteValues(data);
  return (row: number) => {
    values.seek(row);
    return values.bytes.subarray(values.start, values.end);
  };
};

/** Into a type that `commonType` gave. */
export function widened(data: Data, type: DataType): Data {
  if (String(data.type) === String(type)) return data;
  if (DataType.isNull(data.type)) return nullColumn(type, data.length);
  if (DataType.isTimestamp(type)) return data.clone(type);
  if (!DataType.isInt(type)) return bytesColumn(type, cellsOf(data, bytesOf));
  const cells = cellsOf(data, (plain) => (row) => BigInt(plain.values[row]));
  const values = BigInt64Array.from(cells, (cell) => cell ?? 0n);
  return makeData({ type: new Int64(), length: data.length, nullBitmap: validityOf(cells), data: values });
}

export function uuidsAsText(data: Data): Data {
  const spell = (bytes: Uint8Array) => toHex(bytes).replace(/(.{8})(.{4})(.{4})(.{4})/, '$1-$2-$3-$4-');
  return bytesColumn(
    new Utf8(),
    cellsOf(data, bytesOf).map((bytes) => bytes && spell(bytes)),
  );
}
