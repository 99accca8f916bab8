import type { Expr } from './expr.js';
import type { Branch, Leaf, Relation, SortKey, Step } from './relation.js';
import type { FrameEdge } from './window.js';

export const isStep = <L extends Leaf>(relation: Relation<L>): relation is Step<L> => 'input' in relation;

const isLeaf = <L extends Leaf>(relation: Relation<L>): relation is L =>
  relation.kind === 'table' || relation.kind === 'read' || relation.kind === 'input';

export function inputsOf<L extends Leaf>(relation: Relation<L>): Relation<L>[] {
  if (isLeaf(relation)) return [];
  if (isStep(relation)) return [relation.input];
  if ('left' in relation) return [relation.left, relation.right];
  return 'branches' in relation ? relation.branches.map((branch) => branch.relation) : [];
}

/** The relation and all that it stands on, each before its inputs. */
export function stepsOf<L extends Leaf>(relation: Relation<L>): Relation<L>[] {
  const steps: Relation<L>[] = [];
  const visit = (step: Relation<L>): void => {
    steps.push(step);
    for (const input of inputsOf(step)) visit(input);
  };
  visit(relation);
  return steps;
}

/** The same relation over other inputs. */
export function mapInputs<From extends Leaf, To extends Leaf>(
  relation: Exclude<Relation<From>, From>,
  map: (input: Relation<From>) => Relation<To>,
): Relation<To> {
  const own = relation as Relation<never>;
  const mapBranch = (branch: Branch<never>): Branch<To> => ({ ...branch, relation: map(branch.relation) });
  if (isStep(own)) return { ...own, input: map(own.input) };
  if ('left' in own) return { ...own, left: map(own.left), right: map(own.right) };
  if (own.kind === 'union') return { ...own, branches: own.branches.map(mapBranch) };
  return own.kind === 'recursion'
    ? { ...own, branches: [mapBranch(own.branches[0]), mapBranch(own.branches[1])] }
    : own;
}

/** The same steps over other leaves. */
export function mapLeaves<From extends Leaf, To extends Leaf>(
  relation: Relation<From>,
  map: (leaf: From) => To,
): Relation<To> {
  if (isLeaf(relation)) return map(relation);
  return mapInputs<From, To>(relation as Exclude<Relation<From>, From>, (input) => mapLeaves(input, map));
}

/** The same step with each of its own expressions replaced. */
export function mapExpressions<L extends Leaf>(step: Step<L>, map: (expr: Expr) => Expr): Step<L> {
  const mapEach = <Holder extends { expr: Expr }>(holders: Holder[]) =>
    holders.map((it) => ({ ...it, expr: map(it.expr) }));
  switch (step.kind) {
    case 'filter':
      return { ...step, conditions: step.conditions.map(map) };
    case 'project':
      return { ...step, outputs: mapEach(step.outputs) };
    case 'sort':
      return { ...step, keys: mapEach<SortKey>(step.keys) };
    case 'limit':
      return step;
    case 'aggregate': {
      const aggregates = step.aggregates.map((aggregate) => ({
        ...aggregate,
        args: aggregate.args.map(map),
        concat: aggregate.concat && { ...aggregate.concat, orderBy: mapEach(aggregate.concat.orderBy) },
      }));
      return { ...step, groups: mapEach(step.groups), aggregates };
    }
    case 'window': {
      const mapEdge = (edge: FrameEdge): FrameEdge => ('expr' in edge ? { ...edge, expr: map(edge.expr) } : edge);
      const functions = step.functions.map(({ frame, args, ...rest }) => ({
        ...rest,
        args: args.map(map),
        frame: frame && { ...frame, start: mapEdge(frame.start), end: mapEdge(frame.end) },
      }));
      return { ...step, partitionBy: step.partitionBy.map(map), orderBy: mapEach(step.orderBy), functions };
    }
  }
}

export function expressionsOf<L extends Leaf>(step: Step<L>): Expr[] {
  const found: Expr[] = [];
  mapExpressions(step, (expr) => {
    found.push(expr);
    return expr;
  });
  return found;
}
