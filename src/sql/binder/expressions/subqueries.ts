import { columnType, familyOf, TypeCode } from '../../../model/column-type.js';
import type * as ast from '../../ast/expression.js';
import type { Query } from '../../ast/query.js';
import { type ColumnRef, columnIdsOf, columnRef, conjunctsOf, type Expr, nullable } from '../../bound/expr.js';
import { integerConstant } from '../../bound/literals.js';
import type { Relation, Subquery, TableLeaf } from '../../bound/relation.js';
import { unsupported } from '../../errors.js';
import { Coercibility } from '../../functions/conditions/collation.js';
import { asCondition } from '../../functions/conversions/convert.js';
import { booleanType, notNullIf } from '../../functions/conversions/types.js';
import type { Binding } from '../../functions/definition.js';
import type { OuterColumns, StatementEnvironment } from '../environment.js';
import { operandColumns } from '../errors.js';
import { bindRows } from '../query.js';
import { compareOperands, type Operand } from './row-comparison.js';
import { type BoundRows, isRepeatable, standIn, unordered } from './rows.js';

export type SubqueryNode = ast.Subquery | ast.Exists | ast.InQuery | ast.Quantified;

/** The place in a block where a subquery stands. */
interface SubquerySite {
  outer: OuterColumns;
  /** Binds what IN, ANY or ALL compares. */
  operand(node: ast.Expression): Operand;
}

const OPPOSITE = { '=': '<>', '<>': '=', '<': '>=', '<=': '>', '>': '<=', '>=': '<' } as const;

/** Unlike other conditions, IN and EXISTS are a TINYINT, and a number in JSON. */
const MATCH_TYPE = columnType(TypeCode.TinyInt, { length: 4, scale: 0 });

/** NOT IN and NOT EXISTS. */
export const negatedMatch = (match: Expr, binding: Binding): Expr => ({
  ...binding.call('not', [match]),
  type: match.type,
});

/** The subqueries that are worked out for the rows at one point of a block. Each gives those rows one more column. */
export class Subqueries {
  private readonly steps: Omit<Subquery<TableLeaf>, 'left'>[] = [];
  private readonly values = new Map<SubqueryNode, Operand>();

  constructor(private readonly environment: StatementEnvironment) {}

  get results(): ColumnRef[] {
    return this.steps.map(({ result }) => result);
  }

  has(node: SubqueryNode): boolean {
    return this.values.has(node);
  }

  /** The step whose result is the value. */
  stepOf(value: Operand): Omit<Subquery<TableLeaf>, 'left'> | undefined {
    return this.steps.find(({ result }) => result === value);
  }

  /** A node that is reached again, through an alias, has the same value. */
  bind(node: SubqueryNode, site: SubquerySite): Operand {
    const value = this.values.get(node) ?? this.bindNew(node, site);
    this.values.set(node, value);
    return value;
  }

  over(input: Relation<TableLeaf>, condition?: Expr): Relation<TableLeaf> {
    return this.filtered(input, condition ? conjunctsOf(asCondition(condition, this.environment.binding)) : []);
  }

  /** Each conjunct is tested as soon as the subqueries that it needs are there. */
  filtered(input: Relation<TableLeaf>, conjuncts: Expr[]): Relation<TableLeaf> {
    const { steps } = this;
    const lastNeeded = conjuncts.map((conjunct) => {
      const ids = columnIdsOf([conjunct]);
      return steps.map(({ result }) => ids.has(result.id)).lastIndexOf(true);
    });
    const filtered = (rows: Relation<TableLeaf>, after: number): Relation<TableLeaf> => {
      const conditions = conjuncts.filter((_, at) => lastNeeded[at] === after);
      return conditions.length > 0 ? { kind: 'filter', input: rows, conditions } : rows;
    };
    return steps.reduce((left, step, at) => filtered({ ...step, left }, at), filtered(input, -1));
  }

  private bindNew(node: SubqueryNode, site: SubquerySite): Operand {
    if (node.kind === 'subquery') return this.scalars(node.query, site);
    if (node.kind === 'exists') {
      const result = this.flag(notNullIf(MATCH_TYPE, []));
      return this.add(this.rows(node.query, site), 'exists', integerConstant(1n), result);
    }
    const operand = site.operand(node.operand);
    const rows = this.rows(node.query, site);
    const { binding } = this.environment;
    if (node.kind === 'in-query') {
      const found = this.any('=', operand, rows);
      return node.negated ? negatedMatch(found, binding) : found;
    }
    if (node.operator === '<=>') throw unsupported('<=> with ANY or ALL');
    const operator = node.quantifier === 'all' ? OPPOSITE[node.operator] : node.operator;
    if (operator !== '=') checkOrdered(operand, rows);
    const found = this.any(operator, operand, rows);
    if (node.quantifier === 'any') return found;
    return operator === '=' ? negatedMatch(found, binding) : binding.call('not', [found]);
  }

  private rows(query: Query, { outer }: SubquerySite): BoundRows {
    return unordered(bindRows(query, { ...this.environment, outer }));
  }

  /** A row of several values takes one run for each. */
  private scalars(query: Query, site: SubquerySite): Operand {
    const first = this.rows(query, site);
    const scalar = (rows: BoundRows, at: number) => {
      const { ref } = rows.columns[at];
      return this.add(rows, 'scalar', ref, nullable(standIn(this.environment.newColumnId(), ref)));
    };
    if (first.columns.length === 1) return scalar(first, 0);
    if (!isRepeatable(first)) throw unsupported('a row subquery that may give another row each time');
    return first.columns.map((_, at) => scalar(at === 0 ? first : this.rows(query, site), at));
  }

  private any(operator: ast.ComparisonOperator, operand: Operand, rows: BoundRows): Expr {
    const refs = rows.columns.map(({ ref }) => ref);
    const test = compareOperands(operator, operand, refs.length === 1 ? refs[0] : refs, this.environment.binding);
    return this.add(rows, 'any', test, this.flag(notNullIf(operator === '=' ? MATCH_TYPE : booleanType(), [test])));
  }

  private flag(type: Expr['type']): ColumnRef {
    return columnRef(this.environment.newColumnId(), type);
  }

  private add({ relation }: BoundRows, form: Subquery<TableLeaf>['form'], expr: Expr, result: ColumnRef): ColumnRef {
    this.steps.push({ kind: 'subquery', right: relation, form, expr, result });
    return result;
  }
}

/** TiDB compares with the subquery's MIN or MAX, which is the same only if the comparison orders values as they do. */
function checkOrdered(operand: Operand, { columns }: BoundRows): void {
  if (Array.isArray(operand) || columns.length > 1) throw operandColumns(1);
  const [own, other] = [columns[0].ref.type, operand.type];
  const family = familyOf(own);
  const isAlike = familyOf(other) === family && own.collation === other.collation;
  const keepsCollation =
    operand.kind === 'constant' && familyOf(other) === 'string' && operand.coercibility !== Coercibility.Explicit;
  const isOdd = family === 'string' ? !isAlike && !keepsCollation : ['enum', 'set', 'json', 'bit'].includes(family);
  if (isOdd) throw unsupported('ANY or ALL over values that the comparison converts');
}
