import { Batch, type BatchColumn } from '../codec/batch/batch.js';
import { selectTrue } from '../codec/batch/kernels.js';
import { store, UNSURE, type Vector } from '../codec/batch/vector.js';
import { ByteWriter } from '../codec/byte-writer.js';
import { isNullAt } from '../codec/chunk/chunk.js';
import type { Chunks } from '../compute/job.js';
import { familyOf } from '../model/column-type.js';
import { TiflightError } from '../model/errors.js';
import type { Value } from '../model/value.js';
import type { StoreRead } from '../planner/plan.js';
import { type ColumnRef, columnIdsOf, type Expr } from '../sql/bound/expr.js';
import type { Aggregate, Output, Step } from '../sql/bound/relation.js';
import { compileExpr } from '../sql/functions/evaluate.js';
import { type VectorExpr, vectorize } from '../sql/functions/vectorize.js';
import { isSliceOver, nextSlice } from '../util/time-slice.js';

// The scan route's filter, projection, limit and count. Each tries the vector kernels on a whole batch, and gives what
// they cannot do to the boxed evaluator, a row at a time. Between rows and batches it lets the event loop turn.

/** A step hands on what it has once it has made this much, so its memory does not grow with its values' size. */
export const STEP_BYTES = 1 << 20;
/** About what a boxed value takes in the heap, apart from a string's bytes. */
const BOXED_BYTES = 32;

/** Batches come some at a time, at most a page's. They are valid only until the next are asked for. */
export type Batches = AsyncIterable<Batch[]>;

/** One step of the scan route, over the rows of the step below. */
export function runStep(step: Step<StoreRead>, input: Batches, signal: AbortSignal): Batches {
  if (step.kind === 'filter') return filtered(input, step.conditions.map(conditionOf), signal);
  if (step.kind === 'project') return projected(input, step.outputs, signal);
  if (step.kind === 'limit') return limited(input, Number(step.offset), Number(step.count));
  if (step.kind === 'aggregate') return counted(input, step.aggregates, signal);
  throw new TiflightError('internal', `The scan route has no ${step.kind}`);
}

/** The boxed evaluator for the rows of a batch, by their numbers. It is compiled when it is first needed. */
function boxed(expr: Expr): (batch: Batch) => (row: number) => Value {
  const ids = [...columnIdsOf([expr])];
  let compiled: ReturnType<typeof compileExpr> | undefined;
  return (batch) => {
    compiled ??= compileExpr(expr, ids);
    const [evaluate, read] = [compiled, batch.rowReader(ids)];
    return (row) => evaluate(read(row));
  };
}

interface Condition {
  vectorized: VectorExpr | undefined;
  evaluatorFor: ReturnType<typeof boxed>;
}

const conditionOf = (expr: Expr): Condition => ({ vectorized: vectorize(expr), evaluatorFor: boxed(expr) });

/** Each condition sees only the rows that passed the ones before it. */
async function* filtered(input: Batches, conditions: readonly Condition[], signal: AbortSignal): Batches {
  for await (const batches of input) {
    const output: Batch[] = [];
    for (let batch of batches) {
      for (const { vectorized, evaluatorFor } of conditions) {
        if (batch.rows > 1 && isSliceOver()) await nextSlice(signal);
        const verdicts = vectorized?.run(batch);
        const selection = verdicts && selectTrue(verdicts, batch.selection);
        batch = selection ? batch.select(selection) : await filterRows(batch, evaluatorFor(batch), verdicts, signal);
      }
      if (batch.rows > 0) output.push(batch);
    }
    yield output;
  }
}

/** Evaluates the rows for which the kernels have no verdict. */
async function filterRows(
  batch: Batch,
  evaluate: (row: number) => Value,
  verdicts: Vector | undefined,
  signal: AbortSignal,
): Promise<Batch> {
  const { selection, rows } = batch;
  // Copied, since another statement may overwrite the vector while this one waits.
  const [values, states] = [verdicts?.values.slice(0, rows), verdicts?.states.slice(0, rows)];
  const kept = new Int32Array(rows);
  let count = 0;
  for (let at = 0; at < rows; at++) {
    if (values && states && states[at] < UNSURE) {
      if (states[at] === 0 && values[at] !== 0) kept[count++] = selection[at];
      continue;
    }
    if (isSliceOver()) await nextSlice(signal);
    if (evaluate(selection[at])) kept[count++] = selection[at];
  }
  return batch.select(kept.subarray(0, count));
}

/** How to make an output's column for a whole batch. It gives nothing where the boxed evaluator is needed. */
function columnMaker(expr: Expr): (batch: Batch) => BatchColumn | undefined {
  if (expr.kind === 'column') return (batch) => batch.column(expr.id);
  const { type } = expr;
  const vectorized = ['integer', 'double', 'decimal'].includes(familyOf(type)) ? vectorize(expr) : undefined;
  if (vectorized?.type.kind !== familyOf(type)) return () => undefined;
  return (batch) => {
    const cells = store(vectorized.run(batch), vectorized.type, batch.selection);
    return cells && { type, cells };
  };
}

async function* projected(input: Batches, outputs: readonly Output[], signal: AbortSignal): Batches {
  const makers = outputs.map(({ id, expr }) => ({ id, expr, make: columnMaker(expr), evaluatorFor: boxed(expr) }));
  for await (const batches of input) {
    let output: Batch[] = [];
    let bytes = 0;
    for (const batch of batches) {
      const { selection, rows } = batch;
      const whole: [number, BatchColumn][] = [];
      const byRow = [];
      for (const { id, expr, make, evaluatorFor } of makers) {
        if (expr.kind !== 'column' && rows > 1 && isSliceOver()) await nextSlice(signal);
        const column = make(batch);
        if (column) whole.push([id, column]);
        else byRow.push({ id, type: expr.type, evaluate: evaluatorFor(batch) });
        if (column && 'cells' in column && expr.kind !== 'column') bytes += column.cells.bytes.length;
      }
      for (let from = 0, to = 0; from < rows; from = to) {
        const made = byRow.map(({ id, type }) => ({ id, type, values: new Array<Value>(selection[rows - 1] + 1) }));
        if (byRow.length === 0) to = rows;
        while (to < rows && (to === from || bytes < STEP_BYTES)) {
          const row = selection[to++];
          for (let at = 0; at < byRow.length; at++) {
            if (isSliceOver()) await nextSlice(signal);
            const value = byRow[at].evaluate(row);
            // A short string may be a view of a long one, which it would keep in memory.
            made[at].values[row] = value instanceof Uint8Array ? Buffer.from(value) : value;
            bytes += BOXED_BYTES + (value instanceof Uint8Array ? value.length : 0);
          }
        }
        const columns = new Map([...whole, ...made.map((column): [number, BatchColumn] => [column.id, column])]);
        output.push(new Batch(columns, selection.subarray(from, to)));
        if (bytes < STEP_BYTES) continue;
        yield output;
        [output, bytes] = [[], 0];
      }
    }
    yield output;
  }
}

/** Leaves its input as soon as it has its rows, which stops the scan. */
async function* limited(input: Batches, offset: number, count: number): Batches {
  if (count === 0) return;
  let seen = 0;
  const cut = (batch: Batch): Batch => {
    const start = offset - seen;
    seen += batch.rows;
    return batch.slice(Math.max(start, 0), Math.max(start + count, 0));
  };
  for await (const batches of input) {
    yield batches.map(cut).filter(({ rows }) => rows > 0);
    if (seen - offset >= count) return;
  }
}

/** One row, with the total of each `count` or `sum_counts`. */
async function* counted(input: Batches, aggregates: readonly Aggregate[], signal: AbortSignal): Batches {
  const totals = aggregates.map(() => 0);
  const args = aggregates.flatMap(({ id, args }) => args.map((expr) => ({ id, expr })));
  for await (const batches of args.length > 0 ? projected(input, args, signal) : input) {
    for (const batch of batches) {
      for (const [at, aggregate] of aggregates.entries()) totals[at] += countIn(batch, aggregate);
    }
  }
  const values = totals.map((total) => [BigInt(total)]);
  yield [Batch.ofValues(1, aggregates, values)];
}

/** The batch has the aggregate's argument under the aggregate's own id. */
function countIn(batch: Batch, { id, name, args }: Aggregate): number {
  if (args.length === 0) return batch.rows;
  if (name === 'sum_counts') return batch.mapRows([id], ([part]) => Number(part)).reduce((sum, part) => sum + part, 0);
  const column = batch.column(id);
  let count = 0;
  for (const row of batch.selection) {
    if ('cells' in column ? !isNullAt(column.cells, row) : column.values[row] !== null) count++;
  }
  return count;
}

/** From streams that have ended. Growing a new one for each endpoint shows in the CPU time of a scan. */
const spareWriters: ByteWriter[] = [];
const MOST_SPARE_WRITERS = 4;

/** Writes batches as pages of about `STEP_BYTES`. If `reusesMemory`, each is valid only until the next is asked for. */
export async function* encoded(
  input: Batches,
  columns: readonly ColumnRef[],
  reusesMemory: boolean,
  signal: AbortSignal,
): AsyncGenerator<Chunks> {
  let out = (reusesMemory && spareWriters.pop()) || new ByteWriter();
  let ends: number[] = [];
  const takePage = (): Chunks => {
    const page = ends.map((end, at) => out.buffer.subarray(ends[at - 1] ?? 0, end));
    if (reusesMemory) out.length = 0;
    else out = new ByteWriter();
    ends = [];
    return page;
  };
  for await (const batches of input) {
    for (const batch of batches) {
      for (const part of batch.cut(columns, STEP_BYTES)) {
        ends.push(part.writeChunk(out, columns).length);
        if (out.length < STEP_BYTES) continue;
        yield takePage();
        if (isSliceOver()) await nextSlice(signal);
      }
    }
    if (ends.length > 0) yield takePage();
  }
  if (reusesMemory && spareWriters.length < MOST_SPARE_WRITERS && out.buffer.length <= 4 * STEP_BYTES)
    spareWriters.push(out);
}
