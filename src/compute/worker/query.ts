import duckdb, { type Connection, type DataChunk, type Result, type Vector } from '@duckdb/node-bindings';
import { ByteWriter } from '../../codec/byte-writer.js';
import { viewOf } from '../../codec/bytes.js';
import { messageOf } from '../../model/errors.js';
import type { Value } from '../../model/value.js';
import { unsupported } from '../../sql/errors.js';
import type { Evaluator } from '../../sql/functions/definition.js';
import type { Chunks, ComputeJob } from '../job.js';
import { jobSql } from '../translate/relation.js';
import type { Layout } from '../translate/storage.js';
import { type InputShape, Translation } from '../translate/translation.js';
import { HOST_FAILED, type Host } from './database.js';
import type { Gateway } from './gateway.js';
import { InputScan, Pages } from './inputs.js';
import { sieveOf } from './sieve.js';
import { VectorReader } from './vector-reader.js';
import { writeColumn } from './vector-to-chunk.js';
import { readVector, writeVector } from './vector-values.js';
import { VectorWriter } from './vector-writer.js';

/** Rows are held until there are this many bytes of them, so a small result can always start again in the exact mode. */
const PAGE_BYTES = 512 * 1024;

/** One job in one mode. */
export class Query implements Host {
  private readonly translation: Translation;
  private readonly pages: Pages;
  private readonly scans = new Map<number, { pass: number; scan: InputScan }>();
  private readonly callbacks = new Map<number, { evaluate: Evaluator; vector: VectorWriter }>();
  /** DuckDB passes on only a message, and may pass over an error in a constant. */
  private hostError: unknown;

  constructor(
    private readonly job: ComputeJob,
    isExact: boolean,
    private readonly gateway: Gateway,
    /** The pages of an input that is a file table. */
    private readonly filePages: (input: number) => Generator<Chunks, undefined> | undefined,
    residentTables: ReadonlyMap<number, string>,
  ) {
    this.translation = new Translation(isExact, job.newCollations, residentTables);
    this.pages = new Pages(gateway);
  }

  async run(connection: Connection): Promise<void> {
    const statement = await duckdb.prepare(connection, jobSql(this.translation, this.job));
    let result: Result | undefined;
    try {
      result = await duckdb.execute_prepared_streaming(statement);
      await this.sendRows(result);
    } catch (error) {
      throw messageOf(error).includes(HOST_FAILED) ? this.hostError : error;
    } finally {
      if (result) duckdb.destroy_result_sync(result);
      duckdb.destroy_prepare_sync(statement);
    }
  }

  shapeOf(input: number): InputShape {
    return this.translation.inputs.get(input) ?? { layouts: [], estimatedRows: undefined };
  }

  scan(input: number, pass: number, output: DataChunk): boolean {
    return this.succeeds(() => {
      const started = this.scans.get(input) ?? { pass, scan: this.startScan(input) };
      if (started.pass !== pass) throw unsupported('a query for which DuckDB reads a table twice');
      this.scans.set(input, started);
      started.scan.fill(output);
    });
  }

  call(args: DataChunk, output: Vector): boolean {
    return this.succeeds(() => {
      const rows = duckdb.data_chunk_get_size(args);
      if (rows === 0) return;
      const number = viewOf(duckdb.vector_get_data(duckdb.data_chunk_get_vector(args, 0), 4)).getInt32(0, true);
      const { args: layouts, result, compile } = this.translation.callbacks[number];
      const callback = this.callbacks.get(number) ?? { evaluate: compile(), vector: new VectorWriter(result) };
      // A failure would leave the vector half written.
      this.callbacks.delete(number);
      writeVector(callback.vector, 0, mapRows(readersOf(args, layouts, 1).map(readVector), rows, callback.evaluate));
      callback.vector.flush(output, rows);
      this.callbacks.set(number, callback);
    });
  }

  private startScan(input: number): InputScan {
    const { layouts, cached, filter } = this.shapeOf(input);
    const pages = this.filePages(input) ?? this.pages.of(input, cached?.copies ?? [], cached?.columnIds ?? []);
    return new InputScan(layouts, () => pages.next().value, filter && sieveOf(filter.columns, filter.conditions));
  }

  private succeeds(work: () => void): boolean {
    try {
      work();
      return true;
    } catch (error) {
      this.hostError = error;
      return false;
    }
  }

  private async sendRows(result: Result): Promise<void> {
    const layouts = this.job.outputs.map(({ type }) => this.translation.layoutOf(type));
    const out = new ByteWriter();
    const ends: number[] = [];
    const send = () => {
      this.gateway.send({ kind: 'rows', chunks: ends.map((end, at) => out.buffer.subarray(ends[at - 1] ?? 0, end)) });
      ends.length = out.length = 0;
    };
    for (;;) {
      const chunk = await duckdb.fetch_chunk(result);
      if (!chunk || duckdb.data_chunk_get_size(chunk) === 0) break;
      for (const vector of readersOf(chunk, layouts, 0)) writeColumn(out, vector);
      // This also keeps the chunk, which owns the strings, from being collected until here.
      duckdb.data_chunk_reset(chunk);
      ends.push(out.length);
      if (out.length >= PAGE_BYTES) send();
    }
    if (ends.length > 0) send();
  }
}

function readersOf(chunk: DataChunk, layouts: Layout[], first: number): VectorReader[] {
  const rows = duckdb.data_chunk_get_size(chunk);
  return layouts.map((layout, at) => new VectorReader(duckdb.data_chunk_get_vector(chunk, first + at), rows, layout));
}

function mapRows(columns: Value[][], rows: number, evaluate: Evaluator): Value[] {
  const row: Value[] = columns.map(() => null);
  const values: Value[] = [];
  for (let at = 0; at < rows; at++) {
    for (let position = 0; position < columns.length; position++) row[position] = columns[position][at];
    values.push(evaluate(row));
  }
  return values;
}
