import { toHex } from '../../../codec/bytes.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import { quoteName } from '../../../model/names.js';
import type { Cast, Expression } from '../../../sql/ast/expression.js';
import { mysqlError } from '../../../tidb/mysql-errors.js';
import { notEmbedded } from '../errors.js';

export interface ExpressionText {
  /** As TiDB stores it, except that only the parentheses that matter are kept. */
  text: string;
  /** As written, in order, with repeats. */
  columns: string[];
  functions: string[];
}

export const quoteText = (text: string): string => `'${text.replaceAll('\\', '\\\\').replaceAll("'", "''")}'`;

/** From the loosest to the tightest. */
const LEVELS = [
  ['or'],
  ['xor'],
  ['and'],
  ['not'],
  ['=', '<=>', '<>', '<', '<=', '>', '>=', 'is', 'between', 'in', 'like', 'regexp'],
  ['|'],
  ['&'],
  ['<<', '>>'],
  ['+', '-'],
  ['*', '/', 'div', '%'],
  ['^'],
  ['unary', 'collate'],
];

function levelOf(node: Expression): number {
  const isPrefix = node.kind === 'unary' && node.operator !== 'not';
  const operator = 'operator' in node && !isPrefix && node.kind !== 'like' ? node.operator : node.kind;
  const level = LEVELS.findIndex((operators) => operators.includes(operator));
  return level < 0 ? LEVELS.length : level;
}

const COMPARISON_LEVEL = LEVELS.findIndex((operators) => operators.includes('='));

/** The form of a generated column, an expression index, a default or a CHECK. */
export function describeExpression(expression: Expression): ExpressionText {
  const printer = new Printer();
  return { text: printer.print(expression), columns: printer.columns, functions: printer.functions };
}

class Printer {
  readonly columns: string[] = [];
  readonly functions: string[] = [];

  print(node: Expression): string {
    const operand = (child: Expression) => this.#enclose(child, levelOf(child) <= levelOf(node));
    const subject = (word: string, { operand: child, negated }: { operand: Expression; negated: boolean }) =>
      `${operand(child)} ${negated ? 'not ' : ''}${word}`;
    switch (node.kind) {
      case 'column':
        this.columns.push(node.name);
        return quoteName(node.name);
      case 'call':
        if (node.database !== undefined)
          throw mysqlError(MysqlCode.SpDoesNotExist, `FUNCTION ${node.database}.${node.name} does not exist`);
        this.functions.push(node.name);
        return `${node.name}(${this.#arguments(node.name, node.args)})`;
      case 'unary':
        return `${node.operator}${/\w/.test(node.operator) ? ' ' : ''}${operand(node.operand)}`;
      case 'binary': {
        const chains = levelOf(node.left) === levelOf(node) && levelOf(node) > COMPARISON_LEVEL;
        const left = chains ? this.print(node.left) : operand(node.left);
        return `${left} ${node.operator === '<>' ? '!=' : node.operator} ${operand(node.right)}`;
      }
      case 'logical':
        return node.operands.map(operand).join(` ${node.operator} `);
      case 'is':
        return `${operand(node.operand)} is ${node.negated ? 'not ' : ''}${node.test}`;
      case 'between':
        return `${subject('between', node)} ${operand(node.low)} and ${operand(node.high)}`;
      case 'in':
        return `${subject('in', node)} (${node.values.map((value) => this.print(value)).join(',')})`;
      case 'like': {
        const clause = node.escape === undefined ? '' : ` escape ${quoteText(node.escape)}`;
        return `${subject(node.operator, node)} ${operand(node.pattern)}${clause}`;
      }
      case 'regexp':
        return `${subject('regexp', node)} ${operand(node.pattern)}`;
      case 'case': {
        const start = node.operand ? ` ${this.print(node.operand)}` : '';
        const branches = node.branches.map(
          ({ when, result }) => ` when ${this.print(when)} then ${this.print(result)}`,
        );
        return `case${start}${branches.join('')}${node.otherwise ? ` else ${this.print(node.otherwise)}` : ''} end`;
      }
      case 'cast':
        return `cast(${this.print(node.operand)} as ${castTarget(node)})`;
      case 'convert':
        return `convert(${this.print(node.operand)} using ${quoteText(node.charset)})`;
      case 'collate':
        return `${operand(node.operand)} collate ${node.collation}`;
      case 'interval':
        return `interval ${this.print(node.value)} ${node.unit}`;
      default:
        return literalText(node);
    }
  }

  #enclose(node: Expression, needsParentheses: boolean): string {
    return needsParentheses ? `(${this.print(node)})` : this.print(node);
  }

  #arguments(name: string, args: readonly Expression[]): string {
    const hasOwnSyntax = name === 'position' || (name === 'trim' && args.length > 1);
    if (hasOwnSyntax) throw notEmbedded(`this form of ${name.toUpperCase()} in a table's definition`);
    return args.map((argument) => this.print(argument)).join(', ');
  }
}

function castTarget({ type, array }: Cast): string {
  const sizes = [type.length, type.scale].filter((size) => size !== undefined);
  const attributes = [type.binary && 'binary', type.charset && `charset ${type.charset}`, array && 'array'];
  return [sizes.length > 0 ? `${type.name}(${sizes.join(', ')})` : type.name, ...attributes].filter(Boolean).join(' ');
}

function literalText(node: Expression): string {
  switch (node.kind) {
    case 'null':
      return 'null';
    case 'boolean':
    case 'integer':
      return String(node.value);
    case 'decimal':
      return node.text;
    case 'float':
      return node.value.toExponential();
    case 'string':
      return `_${node.charset ?? 'utf8mb4'}${quoteText(node.value)}`;
    case 'hex':
    case 'bit':
      return `${node.charset ? `_${node.charset} ` : ''}x'${toHex(node.bytes)}'`;
    case 'temporal':
      return `${node.type} ${quoteText(node.text)}`;
    default:
      throw notEmbedded(`this kind of expression (${node.kind}) in a table's definition`);
  }
}

/** Their results depend on more than the row. */
const UNSTABLE_FUNCTIONS = new Set(
  `now sysdate curdate curtime current_date current_time current_timestamp localtime localtimestamp unix_timestamp
  utc_date utc_time utc_timestamp rand uuid uuid_short connection_id database schema user current_user session_user
  system_user version found_rows row_count last_insert_id values sleep benchmark load_file get_lock release_lock
  release_all_locks is_free_lock is_used_lock nextval lastval setval`.split(/\s+/),
);

export const isUnstable = ({ functions }: ExpressionText): boolean =>
  functions.some((name) => UNSTABLE_FUNCTIONS.has(name));
