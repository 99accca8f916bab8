import type { Batch } from '../../codec/batch/batch.js';
import * as kernels from '../../codec/batch/kernels.js';
import {
  load,
  loadNulls,
  MOST_SCALE,
  NULL,
  numberOf,
  POWERS_OF_TEN,
  UNSURE,
  Vector,
  type VectorType,
  vectorTypeOf,
} from '../../codec/batch/vector.js';
import type { ChunkColumn } from '../../codec/chunk/chunk.js';
import type { Selection } from '../../codec/chunk/selected-rows.js';
import { effectiveCollation } from '../../codec/collation/collations.js';
import { endWithoutSpaces } from '../../codec/collation/utf8.js';
import { type ColumnType, familyOf, isUnsigned } from '../../model/column-type.js';
import { type Call, type Constant, type Expr, MIRRORED } from '../bound/expr.js';

// Turns an expression into calls of the vector kernels, if all its parts have one.

/** A batch is done in one piece, so its time and the depth of the stack of vectors are bounded by this. */
const MOST_NODES = 200;
const MOST_TEXTS = 8;

export interface VectorExpr {
  type: VectorType;
  /** The result is valid until any other expression is run. */
  run(batch: Batch): Vector;
}

interface Node {
  type: VectorType;
  /** Leaves its result at `depth` in the stack, and may use the vectors above. */
  run(batch: Batch, depth: number): Vector;
}

/** Shared by all statements: an expression runs to its end without yielding. */
const stack: Vector[] = [];

function vectorAt(depth: number, rows: number): Vector {
  if (!stack[depth] || stack[depth].values.length < rows) stack[depth] = new Vector(rows);
  return stack[depth];
}

const BOOLEAN: VectorType = { kind: 'integer', scale: 0 };
const { Less, Equal, Greater } = kernels.Order;
const HOLDS: Readonly<Record<string, number>> = {
  '<': Less,
  '<=': Less | Equal,
  '=': Equal,
  '<>': Less | Greater,
  '>=': Greater | Equal,
  '>': Greater,
};

export function vectorize(expr: Expr): VectorExpr | undefined {
  const node = nodesLeft(expr, MOST_NODES) >= 0 ? nodeOf(expr) : undefined;
  return node && { type: node.type, run: (batch) => node.run(batch, 0) };
}

/** Negative once the budget is spent. An IN list is one look-up, however long. */
function nodesLeft(expr: Expr, budget: number): number {
  let left = budget - 1;
  if (expr.kind !== 'call') return left;
  for (const arg of expr.name === 'in' ? expr.args.slice(0, 1) : expr.args) if (left >= 0) left = nodesLeft(arg, left);
  return left;
}

function nodeOf(expr: Expr): Node | undefined {
  if (expr.kind === 'constant') return constantNode(expr);
  if (expr.kind === 'call') return expr.isGuarded ? undefined : callNode(expr);
  const type = vectorTypeOf(expr.type);
  return type && columnNode(expr.id, type, (cells, selection, out, from) => load(cells, from, type, selection, out));
}

function constantNode({ type: columnType, value }: Constant): Node | undefined {
  const isDecimal = value !== null && typeof value === 'object' && 'scale' in value;
  const type = vectorTypeOf(isDecimal ? { ...columnType, innerScale: value.scale } : columnType);
  const number = type && (value === null ? 0 : numberOf(value, type));
  if (!type || number === undefined) return undefined;
  return {
    type,
    run({ rows }, depth) {
      const out = vectorAt(depth, rows);
      out.values.fill(number, 0, rows);
      out.states.fill(value === null ? NULL : 0, 0, rows);
      return out;
    },
  };
}

/** A column that the boxed evaluator made is left to it. */
function columnNode(
  id: number,
  type: VectorType,
  fill: (cells: ChunkColumn, selection: Selection, out: Vector, cellType: ColumnType) => void,
): Node {
  return {
    type,
    run(batch, depth) {
      const column = batch.column(id);
      const out = vectorAt(depth, batch.rows);
      if ('cells' in column) fill(column.cells, batch.selection, out, column.type);
      else out.states.fill(UNSURE, 0, batch.rows);
      return out;
    },
  };
}

const unary = (type: VectorType, operand: Node, kernel: (vector: Vector, count: number) => void): Node => ({
  type,
  run(batch, depth) {
    const vector = operand.run(batch, depth);
    kernel(vector, batch.rows);
    return vector;
  },
});

type BinaryKernel = (left: Vector, right: Vector, count: number) => void;

const binary = (type: VectorType, [left, right]: Node[], kernel: BinaryKernel): Node => ({
  type,
  run(batch, depth) {
    const vector = left.run(batch, depth);
    kernel(vector, right.run(batch, depth + 1), batch.rows);
    return vector;
  },
});

function callNode(call: Call): Node | undefined {
  const { name, args } = call;
  const [first] = args;
  if (name === 'in') return familyOf(first.type) === 'string' ? textInNode(call) : inNode(call);
  if (name in HOLDS && familyOf(first.type) === 'string') return textComparison(call);
  if (name === 'isnull' && first.kind === 'column') return testNode(columnNode(first.id, BOOLEAN, loadNulls), 'null');
  const operands = args.map(nodeOf);
  if (!operands.every((operand) => operand !== undefined)) return undefined;
  const kind = operands[0]?.type.kind;
  if (operands.some(({ type }) => type.kind !== kind)) return undefined;
  if (name in HOLDS) {
    const holds = HOLDS[name];
    return binary(BOOLEAN, aligned(operands), (a, b, count) => kernels.compare(a, b, count, holds, kind === 'double'));
  }
  if (name === '+' || name === '-' || name === '*') return arithmeticNode(name, call, operands);
  if (name === 'isnull') return testNode(operands[0], 'null');
  if (kind !== 'integer') return undefined;
  switch (name) {
    case 'and':
    case 'or':
      return operands.length < 2 ? undefined : connected(operands, name);
    case 'not':
      return unary(BOOLEAN, operands[0], kernels.not);
    case 'istrue':
      return testNode(operands[0], 'true');
    case 'isfalse':
      return testNode(operands[0], 'false');
    case 'cast':
      if (familyOf(first.type) !== 'integer' || familyOf(call.type) !== 'double') return undefined;
      return unary({ kind: 'double', scale: 0 }, operands[0], kernels.integersToDoubles);
    default:
      return undefined;
  }
}

function connected(operands: Node[], name: 'and' | 'or'): Node {
  const connect: BinaryKernel = (a, b, count) => kernels.connect(a, b, count, name === 'or' ? 1 : 0);
  return operands.reduce((a, b) => binary(BOOLEAN, [a, b], connect));
}

const testNode = (operand: Node, asked: 'null' | 'true' | 'false'): Node =>
  unary(BOOLEAN, operand, (vector, count) => kernels.test(vector, count, asked));

/** Brings decimals to the greatest scale among them. */
function aligned(operands: Node[]): Node[] {
  const scale = Math.max(...operands.map(({ type }) => type.scale));
  return operands.map((operand) => {
    const factor = POWERS_OF_TEN[scale - operand.type.scale];
    if (factor === 1) return operand;
    return unary({ kind: 'decimal', scale }, operand, (vector, count) => kernels.rescale(vector, count, factor));
  });
}

function arithmeticNode(operator: kernels.Operator, call: Call, written: Node[]): Node | undefined {
  const operands = operator === '*' ? written : aligned(written);
  const [{ type: left }, { type: right }] = operands;
  const { kind } = left;
  const scale = operator === '*' ? left.scale + right.scale : left.scale;
  if (kind === 'date' || scale > MOST_SCALE || call.args.some(({ type }) => familyOf(type) === 'time'))
    return undefined;
  const exact = kind === 'integer' && isUnsigned(call.type) ? kernels.UNSIGNED : kernels.SIGNED;
  const bounds = kind === 'double' ? kernels.FINITE : exact;
  return binary({ kind, scale }, operands, (a, b, count) => kernels.arithmetic(a, b, count, operator, bounds));
}

/** Integers or dates among constants. */
function inNode({ args: [first, ...candidates] }: Call): Node | undefined {
  const operand = nodeOf(first);
  if (operand?.type.kind !== 'integer' && operand?.type.kind !== 'date') return undefined;
  const members = new Set<number>();
  for (const candidate of candidates) {
    if (candidate.kind !== 'constant' || candidate.value === null) return undefined;
    const member = numberOf(candidate.value, operand.type);
    if (member === undefined || !Number.isSafeInteger(member)) return undefined;
    members.add(member);
  }
  return unary(BOOLEAN, operand, (vector, count) => kernels.isMember(vector, count, members));
}

/** A short list is quicker compared text by text than looked up row by row. */
function textInNode(call: Call): Node | undefined {
  const [first, ...candidates] = call.args;
  if (candidates.length > MOST_TEXTS) return undefined;
  const equalities = candidates.map((text) => textComparison({ ...call, name: '=', args: [first, text] }));
  return equalities.every((equality) => equality !== undefined) ? connected(equalities, 'or') : undefined;
}

/** A column against a constant, under a collation that compares bytes. */
function textComparison({ name, args, collation = 'binary' }: Call): Node | undefined {
  const isMirrored = args[0].kind === 'constant';
  const [column, other] = isMirrored ? args.toReversed() : args;
  if (column.kind !== 'column' || other.kind !== 'constant' || !(other.value instanceof Uint8Array)) return undefined;
  const { weights, trimsSpaces } = effectiveCollation(collation, true);
  if (weights || familyOf(column.type) !== 'string') return undefined;
  const { value } = other;
  const text = trimsSpaces ? value.subarray(0, endWithoutSpaces(value, 0, value.length)) : value;
  const holds = HOLDS[(isMirrored && MIRRORED[name]) || name];
  return columnNode(column.id, BOOLEAN, (cells, selection, out) =>
    kernels.compareText(cells, selection, text, trimsSpaces, holds, out),
  );
}
