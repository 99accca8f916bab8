import { crc32 } from 'node:zlib';
import { TypeFlag } from '../../model/column-type.js';
import type { Value } from '../../model/value.js';
import type { Call, Expr } from './expr.js';

export function sameData(a: unknown, b: unknown): boolean {
  if (Object.is(a, b)) return true;
  if (typeof a !== 'object' || typeof b !== 'object' || a === null || b === null) return false;
  const names = new Set([...Object.keys(a), ...Object.keys(b)]);
  return [...names].every((name) => sameData(Reflect.get(a, name), Reflect.get(b, name)));
}

function headOf({ type, ...call }: Call) {
  return {
    ...call,
    type: { ...type, flags: type.flags & ~TypeFlag.NotNull },
    args: undefined,
    coercibility: undefined,
  };
}

export function sameExpr(a: Expr, b: Expr): boolean {
  if (a === b) return true;
  if (a.kind === 'column' && b.kind === 'column') return a.id === b.id;
  if (a.kind !== 'call' || b.kind !== 'call') return sameData(a, b);
  if (a.name !== b.name || a.args.length !== b.args.length) return false;
  return a.args.every((arg, at) => sameExpr(arg, b.args[at])) && sameData(headOf(a), headOf(b));
}

const hashes = new WeakMap<Call, number>();

/** Equal for expressions of which `sameExpr` holds. */
function hashOf(expr: Expr): number {
  if (expr.kind === 'column') return expr.id;
  if (expr.kind === 'constant') return crc32(contentOf(expr.value));
  const { name, option, type, args } = expr;
  const hash = hashes.get(expr) ?? hashOfAll(args, crc32(`${name} ${option} ${type.length} ${type.scale}`));
  hashes.set(expr, hash);
  return hash;
}

const FNV_PRIME = 0x01000193;

export const hashOfAll = (expressions: readonly Expr[], seed = 0): number =>
  expressions.reduce((hash, expr) => Math.imul(hash ^ (hash >>> 15), FNV_PRIME) ^ hashOf(expr), seed);

function contentOf(value: Value): string | Uint8Array {
  if (value instanceof Uint8Array) return value;
  return typeof value === 'object' && value !== null ? `${value.unscaled} ${value.scale}` : String(value);
}

/** A hash table with expressions for keys, so that finding one among thousands does not compare it with each. */
export class ExprMap<V> {
  private readonly buckets = new Map<number, [Expr, V][]>();

  get(key: Expr): V | undefined {
    return this.buckets.get(hashOf(key))?.find(([other]) => sameExpr(other, key))?.[1];
  }

  /** Says whether the key is new. If not, it keeps its value. */
  add(key: Expr, value: V): boolean {
    if (this.get(key) !== undefined) return false;
    const hash = hashOf(key);
    this.buckets.set(hash, [...(this.buckets.get(hash) ?? []), [key, value]]);
    return true;
  }
}

export class ExprSet {
  private readonly members = new ExprMap<true>();

  constructor(members: readonly Expr[] = []) {
    for (const member of members) this.add(member);
  }

  has(expr: Expr): boolean {
    return this.members.get(expr) === true;
  }

  /** Says whether it is new. */
  add(expr: Expr): boolean {
    return this.members.add(expr, true);
  }
}
