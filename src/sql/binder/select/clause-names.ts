import { MysqlCode } from '../../../model/mysql-codes.js';
import { sameName } from '../../../model/names.js';
import type { ColumnReference, Expression } from '../../ast/expression.js';
import type { OrderItem } from '../../ast/query.js';
import { invalid, unsupported } from '../../errors.js';
import { findFunction } from '../../functions/table.js';
import { type Clause, unknownColumn, writtenName } from '../errors.js';
import type { Scope, SourceColumn } from '../from/scope.js';
import { contains, hasAggregate, hasWindow, withoutPlus } from '../walk.js';
import { type Field, fieldAt, fieldNamed, fieldOfColumn } from './select-list.js';

/** A column of a source, or an expression: what a name or a position stands for. */
export type Target = Pick<Field, 'expression' | 'column'>;
export type Resolve = (reference: ColumnReference) => Target;

const isVolatileCall = (node: Expression) => node.kind === 'call' && findFunction(node.name)?.isVolatile === true;

/**
 * Whether a name means a source's column or a field of the select list, which each clause decides in its own way. The
 * rules are those of `gbyResolver` and `havingWindowAndOrderbyExprResolver` in TiDB's logical_plan_builder.go.
 */
export class ClauseNames {
  constructor(
    private readonly fields: readonly Field[],
    private readonly scope: Scope,
  ) {}

  sourceOnly(clause: Clause): Resolve {
    return (expression) => ({ expression, column: this.scope.resolve(expression, clause) });
  }

  sourceFirst(clause: Clause): Resolve {
    return (reference) => {
      const field = this.scope.findUnique(reference) ? undefined : fieldNamed(this.fields, reference, clause);
      if (!field) return this.sourceOnly(clause)(reference);
      const computed = hasAggregate(field.expression) ? 'group' : hasWindow(field.expression) && 'window';
      if (clause !== 'group statement' || !computed) return this.reused(field);
      const problem = `Reference '${reference.name}' not supported (reference to ${computed} function)`;
      throw invalid(MysqlCode.IllegalReference, problem);
    };
  }

  groupTarget(item: OrderItem): Target {
    if (item.ascending || item.descending) throw unsupported('GROUP BY with ASC or DESC');
    const field = fieldAt(this.fields, item, 'group statement');
    if (field && (hasAggregate(field.expression) || hasWindow(field.expression)))
      throw invalid(MysqlCode.WrongGroupField, `Can't group on '${field.name}'`);
    const expression = withoutPlus(item.expression);
    if (field || expression.kind !== 'column') return field ?? item;
    // A source's column wins, but only if the select list does not make the name ambiguous.
    if (expression === item.expression) fieldNamed(this.fields, expression, 'group statement');
    return this.sourceFirst('group statement')(expression);
  }

  /** HAVING sees the columns of GROUP BY and the select list, and no others. */
  havingTarget(reference: ColumnReference, grouped: readonly SourceColumn[]): Target {
    const { fields, scope } = this;
    const isGrouped = grouped.some(({ name }) => sameName(name, reference.name));
    const unique = scope.findUnique(reference);
    if (isGrouped && unique) return { expression: reference, column: unique };
    const field = fieldNamed(fields, reference, 'having clause') ?? fieldOfColumn(fields, reference, 'having clause');
    if (field && hasWindow(field.expression)) {
      throw invalid(
        MysqlCode.WindowInvalidWindowFuncAliasUse,
        `You cannot use the alias '${reference.name}' of a window function's value in HAVING`,
      );
    }
    if (field) return this.reused(field);
    const column = unique && fields.some((it) => it.column === unique) ? unique : scope.findOuter(reference);
    if (column) return { expression: reference, column };
    throw unknownColumn(writtenName(reference), 'having clause');
  }

  sortField(item: OrderItem): Field | undefined {
    const { fields } = this;
    const field = fieldAt(fields, item, 'order clause');
    return (
      field ?? (item.expression.kind === 'column' ? fieldNamed(fields, item.expression, 'order clause') : undefined)
    );
  }

  /**
   * A subquery in HAVING or ORDER BY sees the select list. Which other names it sees depends in TiDB on the helper
   * columns that the rest of the query has added.
   */
  subqueryTarget(reference: ColumnReference, clause: Clause): Target | undefined {
    const seesFields = clause === 'having clause' || clause === 'order clause';
    const field = seesFields ? fieldNamed(this.fields, reference, clause) : undefined;
    const doubt = () => unsupported(`'${writtenName(reference)}' in a subquery of the ${clause}`);
    const isPlain = (it: Field) => it.column !== undefined && sameName(it.name, it.column.name);
    if (field && !isPlain(field) && (clause === 'order clause' || this.scope.findUnique(reference))) throw doubt();
    if (field) return this.reused(field);
    const column = this.scope.lookUp(reference, clause);
    if (column && !column.isOuter) {
      const isSelected = this.fields.some((it) => it.column === column && isPlain(it));
      if (clause === 'having clause' && !isSelected) throw doubt().with({ mysqlCode: MysqlCode.BadField });
      if (this.scope.isRedundant(column)) throw doubt();
    }
    return column && { expression: reference, column };
  }

  /** A field is evaluated again wherever it is referred to. */
  reused(field: Field): Field {
    if (contains(field.expression, isVolatileCall))
      throw unsupported(`a reference to '${field.name}', whose value varies`);
    return field;
  }
}
