import { PageConverter } from '../codec/arrow-out/page-converter.js';
import { ByteWriter } from '../codec/byte-writer.js';
import { writeValues } from '../codec/chunk/values.js';
import { type ColumnType, columnType, familyOf, isNotNull, TypeCode } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import type { ResultColumn } from '../model/result-column.js';
import { cellReader } from './cells.js';
import type { Reply } from './reply.js';

const TEXT = columnType(TypeCode.VarString, { charset: 'utf8mb4', collation: 'utf8mb4_bin' });

/** TiDB sends JSON, ENUM and SET as text, which is also their form in Arrow. */
const carrierOf = (type: ColumnType): ColumnType => (['json', 'enum', 'set'].includes(familyOf(type)) ? TEXT : type);

/** The reply's rows as serialised FlightData of the given columns, each frame valid until the next is asked for. */
export async function* framesOf(
  reply: Reply,
  columns: readonly ResultColumn[],
  signal: AbortSignal,
): AsyncGenerator<Uint8Array> {
  const sent = (reply.columns ?? []).map(({ type }) => type);
  const carriers = columns.map((column) => ({ ...column, type: carrierOf(column.type) }));
  const converter = new PageConverter(carriers);
  for await (const rows of reply.pages(signal)) {
    const chunk = new ByteWriter(1 << 16);
    for (const [at, column] of carriers.entries()) {
      const read = cellReader(sent[at], column, reply.source);
      const cells = rows.map((row) => row[at]);
      const isSameKind = familyOf(carrierOf(sent[at])) === familyOf(column.type);
      if (cells.some((cell) => (cell ? !isSameKind : isNotNull(column.type)))) throw unexpected(column);
      const values = cells.map((cell) => cell && read(cell));
      writeValues(chunk, column.type, values);
    }
    yield* converter.frames({ encoding: 'chunk', chunks: [chunk.finish()] });
  }
}

function unexpected({ name }: ResultColumn): TiflightError {
  const problem = `TiDB gave column '${name}' another type than the one announced`;
  return new TiflightError('unsupported', problem, { remedy: "SET tiflight_route = 'tidb', and run the query again" });
}
