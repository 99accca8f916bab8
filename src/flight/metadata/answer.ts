import { type DataType, Field, makeData, RecordBatch, Schema, Struct, Utf8, vectorFromArray } from 'apache-arrow';
import type { Session } from '../../session/session.js';
import type { StatementContext } from '../../session/statement-context.js';
import type { ResultFormat } from '../verbs/replies/result-format.js';

export interface MetadataContext {
  session: Session;
  context: StatementContext;
  format: ResultFormat;
  isReadOnly: boolean;
}

/** The result of a metadata command. Its schema is known without any work. */
export interface Answer {
  schema: Schema;
  batches(metadata: MetadataContext): Iterable<RecordBatch> | AsyncIterable<RecordBatch>;
}

export type Row = (string | number | boolean | Uint8Array | readonly string[] | null)[];

/** Clients compare these schemas whole, so the fields have no metadata. */
export const required = (name: string, type: DataType = new Utf8()): Field => new Field(name, type, false);
export const optional = (name: string, type: DataType = new Utf8()): Field => new Field(name, type, true);

/** Text counts in UTF-16 units, which take up to three bytes, so a batch stays under a client's 4 MiB. */
const BATCH_SIZE = 1 << 20;
const CELL_SIZE = 8;

export function answerOf(
  fields: Field[],
  rowsOf: (metadata: MetadataContext) => Iterable<Row> | AsyncIterable<Row>,
): Answer {
  const schema = new Schema(fields);
  return { schema, batches: (metadata) => batchesOf(schema, rowsOf(metadata)) };
}

/** Yields at least one batch, since ADBC reads the first without checking that there is one. */
async function* batchesOf(schema: Schema, rows: Iterable<Row> | AsyncIterable<Row>): AsyncGenerator<RecordBatch> {
  let pending: Row[] = [];
  let size = 0;
  for await (const row of rows) {
    const added = sizeOf(row);
    if (pending.length > 0 && size + added > BATCH_SIZE) {
      yield batchOf(schema, pending);
      [pending, size] = [[], 0];
    }
    pending.push(row);
    size += added;
  }
  yield batchOf(schema, pending);
}

const sizeOf = (row: Row): number =>
  row.reduce<number>(
    (sum, cell) => sum + CELL_SIZE + (typeof cell === 'string' || cell instanceof Uint8Array ? cell.length : 0),
    0,
  );

function batchOf(schema: Schema, rows: Row[]): RecordBatch {
  const cellsAt = (at: number) => rows.map((row) => row[at]);
  const children = schema.fields.map(({ type }, at) => vectorFromArray(cellsAt(at), type).data[0]);
  const data = makeData({ type: new Struct(schema.fields), length: rows.length, nullCount: 0, children });
  return new RecordBatch(schema, data);
}
