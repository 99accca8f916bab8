import { type ColumnType, familyOf, MAX_PRECISION } from '../../../model/column-type.js';
import type { Aggregate, Binary, Expression, FunctionCall, WindowCall } from '../../ast/expression.js';
import { decimalType, doubleType, integerType } from '../../functions/conversions/types.js';
import { isComparison } from '../expressions/expression.js';

/** Expressions that should have one type: the stated one, or else that of the first which has its own. */
interface Peers {
  members: Expression[];
  type?: ColumnType;
  /** They give the whole expression's value, so they can also take the type that is expected of it. */
  isResult?: boolean;
}

type TypeOf = (node: Expression) => ColumnType | undefined;

const NUMBERS = ['integer', 'decimal', 'float', 'double'];
const INTEGER_OPERATORS = ['&', '|', '^', '<<', '>>'];
const CHOOSERS = ['coalesce', 'ifnull', 'nullif', 'greatest', 'least'];
const AVERAGE_DIGITS = 4;

/** The positions of arguments that are counts. */
const COUNTS = new Map<string, number[]>([
  ...['substring', 'substr', 'mid', 'insert'].map((name): [string, number[]] => [name, [1, 2]]),
  ...[
    'left',
    'right',
    'repeat',
    'lpad',
    'rpad',
    'round',
    'truncate',
    'format',
    'timestampadd',
    'nth_value',
    'lead',
    'lag',
  ].map((name): [string, number[]] => [name, [1]]),
  ...['space', 'elt', 'ntile'].map((name): [string, number[]] => [name, [0]]),
  ...['locate', 'substring_index'].map((name): [string, number[]] => [name, [2]]),
]);

/** What an expression says of the types of its own operands. */
export function peersIn(node: Expression, typeOf: TypeOf): Peers[] {
  switch (node.kind) {
    case 'binary':
      return isComparison(node.operator) ? compared([node.left, node.right]) : operands(node, typeOf);
    case 'between':
      return compared([node.operand, node.low, node.high]);
    case 'in':
      return compared([node.operand, ...node.values]);
    case 'case': {
      const results = [...node.branches.map(({ result }) => result), ...(node.otherwise ? [node.otherwise] : [])];
      const tested = node.operand ? compared([node.operand, ...node.branches.map(({ when }) => when)]) : [];
      return [...tested, { members: results, isResult: true }];
    }
    case 'unary':
      return node.operator === '-' || node.operator === '+' ? [{ members: [node.operand], isResult: true }] : [];
    case 'cast':
      return [{ members: [node.operand], type: typeOf(node) }];
    case 'interval':
      return node.unit.includes('_') ? [] : [{ members: [node.value], type: integerType() }];
    case 'call':
    case 'window':
      return argumentsOf(node);
    default:
      return [];
  }
}

/** Rows are compared field by field. */
function compared(members: Expression[]): Peers[] {
  const [first] = members;
  if (first.kind !== 'row') return [{ members }];
  const fieldsAt = (at: number) => members.flatMap((row) => (row.kind === 'row' ? (row.values[at] ?? []) : []));
  return first.values.flatMap((_, at) => compared(fieldsAt(at)));
}

function operands({ operator, left, right }: Binary, typeOf: TypeOf): Peers[] {
  const members = [left, right];
  if (INTEGER_OPERATORS.includes(operator)) return [{ members, type: integerType(true) }];
  const type = typeOf(left) ?? typeOf(right);
  if (!type || !NUMBERS.includes(familyOf(type))) return [];
  // A factor is often a fraction, which JDBC would cut off to fit an integer.
  const isFactor = (operator === '*' || operator === '/') && familyOf(type) === 'integer';
  return [{ members, type: isFactor ? doubleType() : type }];
}

function argumentsOf({ name, args }: FunctionCall | WindowCall): Peers[] {
  if (CHOOSERS.includes(name)) return [{ members: args, isResult: true }];
  if (name === 'if') return [{ members: args.slice(1), isResult: true }];
  return [{ members: args.filter((_, at) => COUNTS.get(name)?.includes(at)), type: integerType() }];
}

/** Near enough for a value that is compared with it. */
export function aggregateType({ name, args }: Aggregate | WindowCall, typeOf: TypeOf): ColumnType | undefined {
  if (/^(count|approx_count_distinct|row_number|(dense_)?rank|ntile|bit_\w+)$/.test(name)) return integerType();
  if (/^(std|var|percent_rank|cume_dist)/.test(name)) return doubleType();
  const type = args[0] && typeOf(args[0]);
  if (/^(min|max|lead|lag|\w+_value)$/.test(name)) return type;
  if (!type || (name !== 'sum' && name !== 'avg')) return undefined;
  if (familyOf(type) === 'decimal')
    return decimalType(MAX_PRECISION, type.scale + (name === 'avg' ? AVERAGE_DIGITS : 0));
  return name === 'sum' && familyOf(type) === 'integer' ? integerType() : doubleType();
}
