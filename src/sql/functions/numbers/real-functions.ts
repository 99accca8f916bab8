import { unsupported } from '../../errors.js';
import { overflow } from '../conversions/limits.js';
import { doubleType, notNullIf } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { always, Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { asKind } from './operands.js';
import { log2, log10, power } from './powers.js';

// Most have no other form: TiKV's and DuckDB's libraries differ in the last bit, so the plan would decide the answer.

/** `compute` gives NULL outside its domain. A result that is not finite is an error. */
function real(
  name: string,
  arity: [number, number],
  compute: (...values: number[]) => number | null,
): FunctionDefinition {
  return {
    name,
    arity,
    bind: (args, binding) => binding.make(name, asKind('double', args, binding), doubleType()),
    evaluate: strict(() => (...values: number[]) => {
      const result = compute(...values);
      if (result === null || Number.isFinite(result)) return result;
      throw overflow('DOUBLE', `${name}(${values.join(', ')})`);
    }),
  };
}

const unary = (name: string, compute: (value: number) => number, isInDomain = (_value: number) => true) =>
  real(name, [1, 1], (value) => (isInDomain(value) ? compute(value) : null));

const isPositive = (value: number): boolean => value > 0;
const isSine = (value: number): boolean => Math.abs(value) <= 1;

function logarithm(first: number, second?: number): number | null {
  if (second === undefined) return first > 0 ? Math.log(first) : null;
  return first > 0 && first !== 1 && second > 0 ? Math.log(second) / Math.log(first) : null;
}

export const REAL_FUNCTIONS: readonly FunctionDefinition[] = [
  { ...unary('sqrt', Math.sqrt, (value) => value >= 0), tikv: always(Signature.Sqrt) },
  { ...real('pow', [2, 2], power), aliases: ['power'] },
  unary('exp', Math.exp),
  unary('ln', Math.log, isPositive),
  real('log', [1, 2], logarithm),
  unary('log2', log2, isPositive),
  unary('log10', log10, isPositive),
  unary('sin', Math.sin),
  unary('cos', Math.cos),
  unary('tan', Math.tan),
  unary('cot', (value) => 1 / Math.tan(value)),
  unary('asin', Math.asin, isSine),
  unary('acos', Math.acos, isSine),
  {
    ...real('atan', [1, 2], (y, x?: number) => (x === undefined ? Math.atan(y) : Math.atan2(y, x))),
    aliases: ['atan2'],
  },
  unary('degrees', (value) => (value * 180) / Math.PI),
  unary('radians', (value) => value * (Math.PI / 180)),
  {
    ...real('pi', [0, 0], () => Math.PI),
    bind: (args, binding) => binding.make('pi', args, { ...doubleType(), length: 8, scale: 6 }),
  },
  {
    ...real('rand', [0, 1], Math.random),
    bind(args, binding) {
      if (args.length > 0) throw unsupported("RAND with a seed, whose values depend on TiDB's order of rows");
      return binding.make('rand', [], notNullIf(doubleType(), []));
    },
    isVolatile: true,
  },
];
