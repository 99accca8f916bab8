import { familyOf } from '../../../model/column-type.js';
import type { Value } from '../../../model/value.js';
import type { Expr } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import { asCondition, asInteger, asJson } from '../conversions/convert.js';
import { booleanType, isTemporal, notNullIf } from '../conversions/types.js';
import type { Binding, Evaluator, FunctionDefinition } from '../definition.js';
import { always, Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { tikvVariants } from './forms.js';

/** DuckDB nests a sum as deep as it is long. */
const LONGEST_XOR = 100;

function bindChain(name: string, args: Expr[], binding: Binding): Expr {
  const parts = args.flatMap((arg) =>
    arg.kind === 'call' && arg.name === name ? arg.args : asCondition(arg, binding),
  );
  return binding.make(name, parts, notNullIf(booleanType(), parts));
}

/** AND is settled by the first part that is false, and OR by the first that is true. */
function chain(name: 'and' | 'or', signature: Signature): FunctionDefinition {
  const [settled, otherwise] = name === 'or' ? [1n, 0n] : [0n, 1n];
  const settlesOnZero = name === 'and';
  return {
    name,
    arity: [2, Number.POSITIVE_INFINITY],
    bind: (args, binding) => bindChain(name, args, binding),
    evaluate: (_, parts) => (row) => {
      let result: Value = otherwise;
      for (const part of parts) {
        const value = part(row);
        if (value === null) result = null;
        else if ((value === 0n) === settlesOnZero) return settled;
      }
      return result;
    },
    tikv: always(signature),
    duckdb: (_, args, dialect) => `(${args.map((arg) => dialect.truth(arg)).join(` ${name.toUpperCase()} `)})`,
  };
}

const xor: FunctionDefinition = {
  name: 'xor',
  arity: [2, Number.POSITIVE_INFINITY],
  bind: (args, binding) => bindChain('xor', args, binding),
  evaluate: (_, parts) => (row) => {
    let isOdd = false;
    for (const part of parts) {
      const value = part(row);
      if (value === null) return null;
      if (value !== 0n) isOdd = !isOdd;
    }
    return isOdd ? 1n : 0n;
  },
  tikv: always(Signature.LogicalXor),
  duckdb(_, args, dialect) {
    if (args.length > LONGEST_XOR) return undefined;
    return `((${args.map((arg) => `CAST(${dialect.truth(arg)} AS INTEGER)`).join(' + ')}) % 2)`;
  },
};

const not: FunctionDefinition = {
  name: 'not',
  arity: [1, 1],
  bind([arg], binding) {
    if (familyOf(arg.type) === 'json') return binding.call('=', [arg, asJson(integerConstant(0n), binding)]);
    // Here alone, a fraction of a second is rounded away.
    const condition = isTemporal(arg.type) ? asInteger(arg, binding) : asCondition(arg, binding);
    return binding.make('not', [condition], notNullIf(booleanType(), [condition]));
  },
  evaluate: strict<[bigint]>(() => (value) => (value === 0n ? 1n : 0n)),
  tikv: always(Signature.UnaryNotInt),
  duckdb: (_, [arg], dialect) => `(NOT ${dialect.truth(arg)})`,
};

const asks =
  (holds: (value: Value) => boolean) =>
  (_: unknown, [arg]: Evaluator[]): Evaluator =>
  (row) =>
    holds(arg(row)) ? 1n : 0n;

function truthTest(outcome: 'true' | 'false', signature: Signature): FunctionDefinition {
  const name = `is${outcome}`;
  return {
    name,
    arity: [1, 1],
    bind: ([arg], binding) => binding.make(name, [asCondition(arg, binding)], notNullIf(booleanType(), [])),
    evaluate: asks(outcome === 'true' ? (value) => value !== null && value !== 0n : (value) => value === 0n),
    tikv: always(signature),
    duckdb: (_, [arg], dialect) => `(${dialect.truth(arg)} IS ${outcome.toUpperCase()})`,
  };
}

const isNull: FunctionDefinition = {
  name: 'isnull',
  arity: [1, 1],
  bind: (args, binding) => binding.make('isnull', args, notNullIf(booleanType(), [])),
  evaluate: asks((value) => value === null),
  tikv: tikvVariants(
    [
      Signature.IntIsNull,
      Signature.RealIsNull,
      Signature.DecimalIsNull,
      Signature.StringIsNull,
      Signature.TimeIsNull,
      Signature.DurationIsNull,
    ],
    ({ args }) => args[0].type,
  ),
  duckdb: (_, [arg]) => `(${arg} IS NULL)`,
};

export const LOGIC: readonly FunctionDefinition[] = [
  chain('and', Signature.LogicalAnd),
  chain('or', Signature.LogicalOr),
  xor,
  not,
  truthTest('true', Signature.IntIsTrue),
  truthTest('false', Signature.IntIsFalse),
  isNull,
];
