import type { CopyLayout } from '../cache/layout.js';
import type { ColumnRef } from '../sql/bound/expr.js';
import type { Relation } from '../sql/bound/relation.js';

/** Rows that the caller supplies. */
export interface InputLeaf {
  kind: 'input';
  /** Its place among the job's inputs. */
  index: number;
  /** At least one. */
  columns: ColumnRef[];
  /** DuckDB chooses the order of joins and their build sides by this. */
  estimatedRows?: number;
  /** Rows that the worker takes from the column cache's file. `columnIds` name the input's columns in the copies. */
  cached?: { copies: CopyLayout[]; columnIds: number[]; hasOtherRows: boolean } | undefined;
}

/** A copy that could be read only so far. The caller supplies its other rows. */
export interface DamagedCopy {
  id: number;
  givenRows: number;
}

export interface ComputeJob {
  relation: Relation<InputLeaf>;
  outputs: ColumnRef[];
  newCollations: boolean;
  /** As in `KeyRules`. */
  cutsAtReplacement?: boolean | undefined;
}

/** Rows in the store's chunk layout, with a TIMESTAMP in UTC and a SET as its mask. */
export type Chunks = Uint8Array[];

/**
 * Starts an input from its beginning. It may be called again, if the job has to start over. With `damaged`, it gives only
 * the rest of those copies.
 */
export type OpenInput = (index: number, signal: AbortSignal, damaged?: readonly DamagedCopy[]) => AsyncIterable<Chunks>;
