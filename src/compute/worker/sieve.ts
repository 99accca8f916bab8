import { Batch } from '../../codec/batch/batch.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { type ChunkColumn, chunkWidth, splitChunk } from '../../codec/chunk/chunk.js';
import { type ColumnRef, type Expr, idsOf } from '../../sql/bound/expr.js';
import { compileExpr } from '../../sql/functions/evaluate.js';

/** A chunk's rows from `first` on that pass. */
export type Sieve = (chunk: ChunkColumn[], first: number) => ChunkColumn[] | undefined;

/**
 * The cache gives rows that TiKV would have filtered out. One of them may hold what DuckDB's usual types cannot, such as
 * text that is not UTF-8, and must not fail the query for that.
 */
export function sieveOf(columns: readonly ColumnRef[], conditions: readonly Expr[]): Sieve {
  const ids = idsOf(columns);
  const widths = columns.map(({ type }) => chunkWidth(type));
  return (chunk, first) => {
    const tests = conditions.map((condition) => compileExpr(condition, ids));
    const rest = Int32Array.from({ length: chunk[0].rows - first }, (_, at) => first + at);
    const batch = new Batch(new Map(columns.map(({ id, type }, at) => [id, { type, cells: chunk[at] }])), rest);
    const read = batch.rowReader(ids);
    const passing = batch.select(rest.filter((row) => tests.every((test) => test(read(row)))));
    return passing.rows > 0 ? splitChunk(passing.writeChunk(new ByteWriter(), columns).finish(), widths) : undefined;
  };
}
