import { familyOf } from '../../../model/column-type.js';
import type * as ast from '../../ast/expression.js';
import type { NamedWindow, OrderItem } from '../../ast/query.js';
import { columnIdsOf, columnRef, type Expr } from '../../bound/expr.js';
import type { Relation, Step, TableLeaf } from '../../bound/relation.js';
import { mapExpressions } from '../../bound/relation-tree.js';
import { sameData } from '../../bound/same-expr.js';
import type { Frame } from '../../bound/window.js';
import { unsupported } from '../../errors.js';
import { asDatetime } from '../../functions/conversions/convert.js';
import { isEnumOrSet } from '../../functions/conversions/types.js';
import { misplacedWindow } from '../errors.js';
import { bindExpression, type ExpressionContext } from '../expressions/expression.js';
import { bindFrame } from './frame.js';
import { bindWindowFunction, ignoresFrame } from './functions.js';
import { type ResolvedSpec, WindowSpecs } from './specs.js';

type Window = Omit<Extract<Step<TableLeaf>, { kind: 'window' }>, 'input'>;

const UP_TO_PEERS: Frame = { unit: 'range', start: { kind: 'unbounded-preceding' }, end: { kind: 'current-row' } };

/** The window steps of one SELECT in the making. Functions with one partitioning and order share a step. */
export class Windows {
  private readonly specs: WindowSpecs;
  private readonly windows: Window[] = [];
  /** A field is bound again wherever it is referred to. */
  private readonly values = new Map<ast.WindowCall, Expr>();
  private isBinding = false;

  constructor(
    named: readonly NamedWindow[],
    private readonly newColumnId: () => number,
  ) {
    this.specs = new WindowSpecs(named);
  }

  /** `context` is that of the rows that HAVING leaves. */
  bind(node: ast.WindowCall, context: ExpressionContext): Expr {
    if (this.isBinding) throw misplacedWindow(node.name);
    this.isBinding = true;
    const value = this.values.get(node) ?? this.add(node, context);
    this.isBinding = false;
    this.values.set(node, value);
    return value;
  }

  /** A named window's faults are errors even if nothing uses it. */
  checkNamed(context: ExpressionContext): void {
    this.isBinding = true;
    for (const spec of this.specs.all()) bindSpec(spec, context);
    this.isBinding = false;
  }

  gives(columnId: number): boolean {
    return this.windows.some(({ functions }) => functions.some(({ id }) => id === columnId));
  }

  isUsedIn(expr: Expr): boolean {
    return [...columnIdsOf([expr])].some((id) => this.gives(id));
  }

  /** To be called when nothing is left to bind. `lift` takes expressions through the aggregation beneath. */
  over(input: Relation<TableLeaf>, lift: (expr: Expr) => Expr): Relation<TableLeaf> {
    return this.windows.reduce((rows, window) => mapExpressions<TableLeaf>({ ...window, input: rows }, lift), input);
  }

  private add(node: ast.WindowCall, context: ExpressionContext): Expr {
    const { frame, ...keys } = bindSpec(this.specs.resolve(node.over), context);
    const known = this.windows.find(({ partitionBy, orderBy }) => sameData({ partitionBy, orderBy }, keys));
    const window: Window = known ?? { kind: 'window', ...keys, functions: [] };
    if (!known) this.windows.push(window);
    return bindWindowFunction(node, context, (wanted) => {
      const id = this.newColumnId();
      const own = ignoresFrame(wanted.name) ? undefined : frame;
      // TiDB sorts these by their numbers, and then looks for a row's peers by their names.
      if (own?.unit === 'range' && keys.orderBy.some(({ expr }) => isEnumOrSet(expr.type))) {
        throw unsupported('a RANGE frame in the order of an ENUM or a SET');
      }
      window.functions.push({ ...wanted, id, frame: own });
      return columnRef(id, wanted.type);
    });
  }
}

function bindSpec(
  spec: ResolvedSpec,
  context: ExpressionContext,
): Pick<Window, 'partitionBy' | 'orderBy'> & { frame: Frame } {
  const { name, frame } = spec;
  const bindKey = ({ expression, position }: OrderItem): Expr => {
    if (position === undefined) return bindExpression(expression, context);
    throw unsupported("a position in a window's PARTITION BY or ORDER BY");
  };
  const hasDistance = frame?.unit === 'range' && [frame.start, frame.end].some((bound) => 'offset' in bound);
  // An interval is counted on the connection's clock.
  const local = (key: Expr) =>
    hasDistance && familyOf(key.type) === 'timestamp' ? asDatetime(key, context.binding) : key;
  const partitionBy = spec.partitionBy.map(bindKey);
  const orderBy = spec.orderBy.map((item) => ({ expr: local(bindKey(item)), descending: item.descending }));
  return { partitionBy, orderBy, frame: frame ? bindFrame(frame, { name, orderBy, context }) : UP_TO_PEERS };
}
