import { TypeFlag } from '../../model/column-type.js';
import { TiflightError } from '../../model/errors.js';
import type { Call, Expr } from '../bound/expr.js';
import { type Constant, constant } from '../bound/expr.js';
import type { Binding, BindSettings } from './definition.js';
import { missingFunction, wrongArgumentCount } from './errors.js';
import { compileExpr } from './evaluate.js';
import { findFunction } from './table.js';
import { DIVISIONS, guardOf } from './warnings/guards.js';

export function createBinding(settings: BindSettings): Binding {
  const binding: Binding = {
    ...settings,
    call(name, args, option) {
      const definition = findFunction(name);
      if (!definition?.bind) throw missingFunction(name, settings.database);
      const [least, most] = definition.arity ?? [0, Number.POSITIVE_INFINITY];
      if (args.length < least || args.length > most) throw wrongArgumentCount(name);
      return definition.bind(args, binding, option);
    },
    make(name, args, type, details) {
      const call: Call = { kind: 'call', name, args, type, ...details };
      return fold(settings.isStrict && guardOf(call) ? { ...call, isGuarded: true } : call);
    },
  };
  return binding;
}

function fold(call: Call): Expr {
  if (call.args.some((arg) => arg.kind !== 'constant') || findFunction(call.name)?.isVolatile) return call;
  try {
    const value = compileExpr(call, [])([]);
    const flags = value === null ? call.type.flags & ~TypeFlag.NotNull : call.type.flags | TypeFlag.NotNull;
    const folded = { ...constant(value, { ...call.type, flags }), coercibility: call.coercibility };
    const args = call.args as Constant[];
    const dividesByZero = DIVISIONS.has(call.name) && value === null && args.every((arg) => arg.value !== null);
    return dividesByZero || args.some((arg) => arg.hasWarned) ? { ...folded, hasWarned: true } : folded;
  } catch (error) {
    // TiDB converts constants as it plans.
    if (call.isGuarded && call.name === 'cast') throw error;
    // It fails only if a row reaches it, which in a branch not taken none does.
    if (error instanceof TiflightError && error.kind === 'invalid') return call;
    throw error;
  }
}
