// A file's Arrow columns into chunks, by the casts of a load, so that a catalog gives the values that a load would store.
import type { Data, Field } from 'apache-arrow';
import { ColumnReader } from '../../codec/arrow-in/column-reader.js';
import { columnTypeOf } from '../../codec/arrow-in/column-types.js';
import { lostDigitsCheck } from '../../codec/arrow-in/losses/lost-digits.js';
import type { ByteWriter } from '../../codec/byte-writer.js';
import { DECIMAL_WIDTH } from '../../codec/chunk/chunk.js';
import { columnWriter } from '../../codec/row/cell-columns.js';
import { RowCells } from '../../codec/row/row-cells.js';
import { UTC } from '../../codec/time-zone.js';
import { invalid } from '../../files/errors.js';
import { messageOf } from '../../model/errors.js';

/** The column writers read whole words, a little before and after a cell. */
const MARGIN = 8;

/** Gives what appends the field's values to a chunk. `placeOf` names a row for a message. */
export function chunkWriterOf(field: Field) {
  const type = columnTypeOf(field);
  const cells = new RowCells([{ type }]);
  const reader = ColumnReader.create(field.type, { cells, position: 0, type, timeZone: UTC, newCollations: true });
  if (!reader) throw invalid(`column '${field.name}' has the type ${field.type}, which TiDB lacks`);
  const write = columnWriter(type);
  return (out: ByteWriter, data: Data, placeOf: (row: number) => string): void => {
    const rows = data.length;
    const [read, checkDigits] = [reader.bind(data), lostDigitsCheck(field, data, type)];
    const [places, validity] = [new Int32Array(2 * rows), new Uint8Array((rows + 7) >> 3)];
    let [row, nulls] = [0, 0];
    cells.data.length = MARGIN;
    try {
      for (; row < rows; row++) {
        checkDigits?.(row);
        read(row);
        places[2 * row] = cells.starts[0];
        places[2 * row + 1] = cells.ends[0];
        if (cells.isNull(0)) nulls++;
        else validity[row >> 3] |= 1 << (row & 7);
      }
    } catch (error) {
      throw invalid(`${placeOf(row)}, column '${field.name}': ${messageOf(error)}`);
    }
    out.uint32(rows).uint32(nulls);
    if (nulls > 0) out.bytes(validity);
    cells.data.reserve(MARGIN);
    out.reserve(DECIMAL_WIDTH * (rows + 1) + cells.data.length);
    write({ bytes: cells.data.buffer, view: cells.data.view, places, first: 0, rows }, out);
  };
}
