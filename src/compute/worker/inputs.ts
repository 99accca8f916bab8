import duckdb, { type DataChunk } from '@duckdb/node-bindings';
import type { CopyLayout } from '../../cache/layout.js';
import { type ChunkColumn, chunkWidth, splitChunk } from '../../codec/chunk/chunk.js';
import type { Chunks, DamagedCopy } from '../job.js';
import type { Supply } from '../protocol.js';
import type { Layout } from '../translate/storage.js';
import { cachedPages } from './cached-pages.js';
import { copyToVector } from './chunk-to-vector.js';
import type { Gateway } from './gateway.js';
import type { Sieve } from './sieve.js';
import { VECTOR_ROWS } from './vector-layout.js';
import { VectorWriter } from './vector-writer.js';

/** The gateway could not read an input, and has kept the error. */
export class BrokenInput extends Error {
  constructor(readonly input: number) {
    super('An input failed');
  }
}

/** A job's pages. Each input is asked for one page ahead, whatever the others do. */
export class Pages {
  private readonly arrived = new Map<number, Supply>();

  constructor(private readonly gateway: Gateway) {}

  /** First the copies that are given, and then what the gateway sends. */
  *of(input: number, copies: readonly CopyLayout[], columnIds: readonly number[]): Generator<Chunks, undefined> {
    const damaged: DamagedCopy[] = [];
    yield* cachedPages(copies, columnIds, damaged);
    for (this.ask(input, damaged); ; ) {
      const supply = this.wait(input);
      if (supply.kind === 'broken') throw new BrokenInput(input);
      if (supply.kind !== 'page') return;
      this.ask(input, []);
      yield supply.chunks;
    }
  }

  private ask(input: number, damaged: DamagedCopy[]): void {
    this.arrived.delete(input);
    this.gateway.send({ kind: 'pull', input, damaged });
  }

  private wait(input: number): Supply {
    for (;;) {
      const supply = this.arrived.get(input);
      if (supply) return supply;
      const message = this.gateway.receive();
      if (message.kind !== 'job') this.arrived.set(message.input, message);
    }
  }
}

/** Turns one input's chunks into DuckDB's. */
export class InputScan {
  private vectors: VectorWriter[];
  private readonly widths: number[];
  private chunks: ChunkColumn[][] = [];
  /** Within the first of the chunks. */
  private row = 0;
  private isPageSieved = false;

  constructor(
    layouts: Layout[],
    private readonly nextPage: () => Uint8Array[] | undefined,
    private readonly sieve?: Sieve,
  ) {
    this.vectors = layouts.map((layout) => new VectorWriter(layout));
    this.widths = layouts.map(({ type }) => chunkWidth(type));
  }

  /** Gives no rows only at the end. It stops at the end of a page, since a LIMIT may need no more. */
  fill(output: DataChunk): void {
    this.load();
    const { sieve, row } = this;
    const chunks = [...this.chunks];
    try {
      this.write(output);
    } catch (error) {
      if (!sieve || this.isPageSieved) throw error;
      this.chunks = chunks.flatMap((chunk, at) => [sieve(chunk, at === 0 ? row : 0)].filter((it) => it !== undefined));
      [this.row, this.isPageSieved] = [0, true];
      this.vectors = this.vectors.map(({ layout }) => new VectorWriter(layout));
      duckdb.data_chunk_reset(output);
      this.fill(output);
    }
  }

  private write(output: DataChunk): void {
    let rows = 0;
    while (rows < VECTOR_ROWS && this.chunks.length > 0) rows += this.copy(this.chunks[0], rows);
    for (const [position, vector] of this.vectors.entries()) {
      if (rows > 0) vector.flush(duckdb.data_chunk_get_vector(output, position), rows);
    }
    duckdb.data_chunk_set_size(output, rows);
  }

  private load(): void {
    while (this.chunks.length === 0) {
      const page = this.nextPage();
      if (!page) return;
      this.isPageSieved = false;
      this.chunks = page.map((chunk) => splitChunk(chunk, this.widths)).filter(([{ rows }]) => rows > 0);
    }
  }

  private copy(columns: ChunkColumn[], at: number): number {
    const [{ rows }] = columns;
    const count = Math.min(rows - this.row, VECTOR_ROWS - at);
    for (const [position, column] of columns.entries()) {
      copyToVector(column, this.row, this.row + count, this.vectors[position], at);
    }
    this.row = (this.row + count) % rows;
    if (this.row === 0) this.chunks.shift();
    return count;
  }
}
