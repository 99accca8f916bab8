import { sameName } from '../../../model/names.js';
import type { ColumnReference, Expression } from '../../ast/expression.js';
import type { ExpressionField, OrderItem, SelectField } from '../../ast/query.js';
import { unsupported } from '../../errors.js';
import { ambiguousColumn, type Clause, unknownColumn } from '../errors.js';
import type { Scope, SourceColumn } from '../from/scope.js';
import { withoutPlus } from '../walk.js';

/** One column of the result, not yet bound. */
export interface Field {
  name: string;
  expression: Expression;
  /** If it is just a column. */
  column?: SourceColumn;
  /** By which later clauses can refer to it. */
  label?: string;
}

const MAX_NAME_BYTES = 256;

export function expandFields(fields: readonly SelectField[], scope: Scope): Field[] {
  return fields.flatMap((field): Field[] => {
    if (field.kind === 'wildcard') {
      const { span } = field;
      return scope.expand(field).map((column) => {
        const { name } = column;
        return { name, label: name, column, expression: { kind: 'column', name, span } };
      });
    }
    const expression = withoutPlus(field.expression);
    const column = expression.kind === 'column' ? scope.resolve(expression, 'field list') : undefined;
    const name = field.alias || defaultName(expression, field);
    const hasLabel = field.alias || expression.kind === 'column' || expression.kind === 'call';
    return [{ name: shorten(name), label: hasLabel ? name : undefined, column, expression }];
  });
}

/** The field that an unqualified name refers to. Several may have the name if they are all one column. */
export function fieldNamed(fields: readonly Field[], reference: ColumnReference, clause: Clause): Field | undefined {
  if (reference.table !== undefined) return undefined;
  let found: Field | undefined;
  for (const field of fields) {
    if (field.label === undefined || !sameName(field.label, reference.name)) continue;
    if (!field.column) return field;
    if (found && found.column !== field.column) throw ambiguousColumn(reference.name, clause);
    found ??= field;
  }
  return found;
}

/** The field that is a column of this name, whatever its alias. */
export function fieldOfColumn(fields: readonly Field[], reference: ColumnReference, clause: Clause): Field | undefined {
  const plain = fields.flatMap((field) => (field.column ? { ...field, label: field.column.name } : []));
  return fieldNamed(plain, reference, clause);
}

/** The field that an item of GROUP BY or ORDER BY refers to by its number. */
export function fieldAt(fields: readonly Field[], item: OrderItem, clause: Clause): Field | undefined {
  if (item.expression.kind === 'parameter') throw unsupported('a bare parameter in GROUP BY or ORDER BY');
  if (item.position === undefined) return undefined;
  if (item.position < 1 || item.position > fields.length) throw unknownColumn(String(item.position), clause);
  return fields[item.position - 1];
}

function defaultName(expression: Expression, { text }: ExpressionField): string {
  switch (expression.kind) {
    case 'column':
      return expression.name;
    case 'string':
      return (expression.firstPart ?? expression.value).replace(/^[\p{C}\p{Z}]+/u, '');
    case 'null':
      return 'NULL';
    case 'boolean':
      return expression.value ? 'TRUE' : 'FALSE';
    case 'integer':
    case 'decimal':
    case 'float':
      return text.replace(/^[\t\n +(]+|[\t\n )]+$/g, '');
    default:
      // TiDB drops the marks of executable comments, and with them the end of any other comment.
      return text.replace(/\/\*!(M?\d{5,6})?|\*\//g, '');
  }
}

function shorten(name: string): string {
  return Buffer.byteLength(name) > MAX_NAME_BYTES ? Buffer.from(name).toString('utf8', 0, MAX_NAME_BYTES) : name;
}
