import { type Expr, idsOf } from '../../sql/bound/expr.js';
import type { BoxFinder } from './boxes.js';
import { type Narrowed, narrow } from './narrow.js';
import type { Path } from './paths.js';

const LONG_LIST = 100;

interface Known {
  path: Path;
  conditions: readonly Expr[];
  copies: number;
  narrowed: Narrowed;
}

/** Remembers the key ranges of conditions that begin with a long list, since a statement may plan them more than once. */
export class NarrowingCache {
  private readonly known: Known[] = [];

  narrow(path: Path, conditions: readonly Expr[], finder: BoxFinder, copies: number): Narrowed {
    const isSame = (other: Known) =>
      other.path.index === path.index &&
      String(idsOf(other.path.parts)) === String(idsOf(path.parts)) &&
      other.copies === copies &&
      other.conditions.length === conditions.length &&
      other.conditions.every((condition, at) => condition === conditions[at]);
    const same = this.known.find(isSame);
    if (same) return same.narrowed;
    const narrowed = narrow(path, conditions, finder, copies);
    const [first] = conditions;
    if (first?.kind === 'call' && first.args.length > LONG_LIST)
      this.known.push({ path, conditions, copies, narrowed });
    return narrowed;
  }
}
