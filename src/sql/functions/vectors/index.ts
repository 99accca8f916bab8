import { viewOf } from '../../../codec/bytes.js';
import { columnType, familyOf, TypeCode } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Expr } from '../../bound/expr.js';
import { invalid, unsupported } from '../../errors.js';
import { asString, castTo } from '../conversions/convert.js';
import { doubleType, integerType } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';

const { fround } = Math;

function asVector(arg: Expr, binding: Binding): Expr {
  return familyOf(arg.type) === 'vector' ? arg : castTo(arg, columnType(TypeCode.Vector, { scale: 0 }), binding);
}

function elementsOf(vector: Uint8Array): number[] {
  const view = viewOf(vector);
  return Array.from({ length: view.getUint32(0, true) }, (_, at) => view.getFloat32(4 + 4 * at, true));
}

/** Every step is rounded to a float, as in TiDB. */
const sumOf = (a: number[], b: number[], term: (x: number, y: number) => number): number =>
  a.reduce((sum, x, at) => fround(sum + fround(term(x, b[at]))), 0);

const innerProduct = (a: number[], b: number[]): number => sumOf(a, b, (x, y) => x * y);

function cosineDistance(a: number[], b: number[]): number {
  const similarity = innerProduct(a, b) / Math.sqrt(innerProduct(a, a) * innerProduct(b, b));
  return 1 - Math.min(Math.max(similarity, -1), 1);
}

const distance = (name: string, measure: (a: number[], b: number[]) => number): FunctionDefinition => ({
  name,
  arity: [2, 2],
  bind: (args, binding) =>
    binding.make(
      name,
      args.map((arg) => asVector(arg, binding)),
      doubleType(),
    ),
  evaluate: strict(() => (left: Uint8Array, right: Uint8Array) => {
    const [a, b] = [elementsOf(left), elementsOf(right)];
    if (a.length !== b.length)
      throw invalid(MysqlCode.Unknown, `vectors have different dimensions: ${a.length} and ${b.length}`);
    const result = measure(a, b);
    if (Math.abs(result) === Number.POSITIVE_INFINITY)
      throw unsupported(`${name.toUpperCase()} beyond a FLOAT's range`);
    return Number.isNaN(result) ? null : result;
  }),
});

export const VECTOR_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    name: 'vec_dims',
    arity: [1, 1],
    bind: ([arg], binding) => binding.make('vec_dims', [asVector(arg, binding)], integerType()),
    evaluate: strict(() => (vector: Uint8Array) => BigInt(viewOf(vector).getUint32(0, true))),
  },
  {
    name: 'vec_l2_norm',
    arity: [1, 1],
    bind: ([arg], binding) => binding.make('vec_l2_norm', [asVector(arg, binding)], doubleType()),
    evaluate: strict(() => (vector: Uint8Array) => Math.sqrt(elementsOf(vector).reduce((sum, x) => sum + x * x, 0))),
  },
  distance('vec_l1_distance', (a, b) => sumOf(a, b, (x, y) => Math.abs(x - y))),
  distance('vec_l2_distance', (a, b) => Math.sqrt(sumOf(a, b, (x, y) => fround(x - y) ** 2))),
  distance('vec_negative_inner_product', (a, b) => -innerProduct(a, b)),
  distance('vec_cosine_distance', cosineDistance),
  { name: 'vec_from_text', arity: [1, 1], bind: ([arg], binding) => asVector(asString(arg, binding), binding) },
  { name: 'vec_as_text', arity: [1, 1], bind: ([arg], binding) => asString(asVector(arg, binding), binding) },
];
