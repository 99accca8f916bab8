import { TiflightError } from '../../../model/errors.js';
import { foldName, quoteName } from '../../../model/names.js';
import type { Expression } from '../../ast/expression.js';
import type { Node, TableName } from '../../ast/node.js';
import type { OrderItem, Query, SelectField, TableSource, With } from '../../ast/query.js';
import { nodesIn } from '../from/table-names.js';
import { withoutPlus } from '../walk.js';

// Spark, SQLAlchemy and pandas write a column as "a". TiDB reads that as a string, and answers with a constant.
// This works on the syntax tree alone, so that it also serves statements that only TiDB can bind.

/** The names of a table's columns; none if there is no such table. */
export type ColumnsOf = (table: TableName) => Promise<readonly string[]>;

/** A query, an UPDATE or a DELETE. */
interface Block {
  with?: With;
  from?: TableSource;
  fields?: SelectField[];
  orderBy: OrderItem[];
}

type Names = () => Promise<readonly string[]>;

interface Scope {
  /** By folded name. */
  commonTables: ReadonlyMap<string, Names>;
  /** The columns of this block's tables, and then of the blocks around it. */
  columns: Names[];
}

const BLOCK_KINDS: readonly unknown[] = ['select', 'set-operation', 'nested-query', 'update', 'delete'];
const COMPARISONS: readonly string[] = ['=', '<=>', '<>', '<', '<=', '>', '>='];
const CONSTANT_KINDS: readonly string[] = [
  'null',
  'boolean',
  'integer',
  'decimal',
  'float',
  'string',
  'temporal',
  'parameter',
];

const isBlock = (node: object): node is Block => 'kind' in node && BLOCK_KINDS.includes(node.kind);

/** Throws if a double-quoted string names a column, where a constant would make no sense. */
export async function refuseQuotedColumns(statement: Node, sql: string, columnsOf: ColumnsOf): Promise<void> {
  if (!sql.includes('"')) return;
  const suspects = new Map<object, string>();
  for (const node of nodesIn(statement).flatMap(columnPlacesOf).map(withoutPlus)) {
    const isQuoted = node.kind === 'string' && sql[node.span.start] === '"' && node.firstPart === undefined;
    if (isQuoted) suspects.set(node, node.value);
  }
  if (suspects.size === 0) return;
  const pending: [object, Scope][] = [[statement, { commonTables: new Map(), columns: [] }]];
  for (const [node, scope] of pending) {
    const name = suspects.get(node);
    if (name !== undefined && (await isColumn(name, scope))) throw quotedColumn(name);
    if (node instanceof Uint8Array) continue;
    const scopeOf = isBlock(node) ? partScopes(node, scope, columnsOf) : () => scope;
    for (const [key, part] of Object.entries(node)) {
      if (typeof part === 'object' && part !== null) pending.push([part, scopeOf(key)]);
    }
  }
}

/** Select items, keys of grouping and sorting, aggregates' arguments, and what a filter tests against constants. */
function columnPlacesOf(part: object): Expression[] {
  // A select item, or an item of GROUP BY, ORDER BY or PARTITION BY.
  if ('expression' in part && ('text' in part || 'descending' in part)) return [part.expression as Expression];
  const node = part as Expression;
  const ifConstant = (operand: Expression, others: Expression[]) => (others.every(isConstant) ? [operand] : []);
  switch (node.kind) {
    case 'aggregate':
    case 'window':
      return node.args;
    case 'is':
      return [node.operand];
    case 'binary':
      return COMPARISONS.includes(node.operator) ? ifConstant(node.left, [node.right]) : [];
    case 'in':
      return ifConstant(node.operand, node.values);
    case 'between':
      return ifConstant(node.operand, [node.low, node.high]);
    case 'like':
      return ifConstant(node.operand, [node.pattern]);
    default:
      return [];
  }
}

const isConstant = (node: Expression): boolean =>
  node.kind === 'unary' ? isConstant(node.operand) : CONSTANT_KINDS.includes(node.kind);

async function isColumn(name: string, { columns }: Scope): Promise<boolean> {
  for (const names of columns) if ((await names()).some((it) => foldName(it) === foldName(name))) return true;
  return false;
}

/** What each of a block's fields can see. */
function partScopes(block: Block, around: Scope, columnsOf: ColumnsOf): (key: string) => Scope {
  const commonTables = commonTablesOf(block, around.commonTables, columnsOf);
  const inputs = once(() => sourceNames(block.from, commonTables, columnsOf));
  const outputs = once(async () =>
    block.fields
      ? block.fields.flatMap((field) => (field.kind === 'expression' && field.alias ? [field.alias] : []))
      : outputNames(block, around.commonTables, columnsOf),
  );
  return (key) => {
    if (key === 'with') return { commonTables, columns: around.columns };
    const seesOutputs = key === 'orderBy' || key === 'groupBy' || key === 'having';
    return { commonTables, columns: [inputs, ...(seesOutputs ? [outputs] : []), ...around.columns] };
  };
}

function commonTablesOf(block: Block, around: Scope['commonTables'], columnsOf: ColumnsOf): Scope['commonTables'] {
  let tables = around;
  for (const { name, columns, query } of block.with?.tables ?? []) {
    const earlier = tables;
    const names = once(async () => columns ?? outputNames(query, earlier, columnsOf));
    tables = new Map(earlier).set(foldName(name), names);
  }
  return tables;
}

/** Each name once, so that a chain of common tables cannot double the list at every step. */
async function sourceNames(
  from: TableSource | undefined,
  commonTables: Scope['commonTables'],
  columnsOf: ColumnsOf,
  qualifier?: string,
): Promise<string[]> {
  const names = new Set<string>();
  const sources = from ? [from] : [];
  for (const source of sources) {
    if (source.kind === 'join') {
      sources.push(source.left, source.right);
      continue;
    }
    const label = source.alias ?? (source.kind === 'table' ? source.table.name : '');
    if (qualifier !== undefined && foldName(qualifier) !== foldName(label)) continue;
    const isBare = source.kind === 'table' && source.table.database === undefined;
    const common = isBare ? commonTables.get(foldName(source.table.name)) : undefined;
    const found =
      source.kind === 'derived'
        ? outputNames(source.query, commonTables, columnsOf)
        : (common?.() ?? columnsOf(source.table));
    for (const name of await found) names.add(name);
  }
  return [...names];
}

async function outputNames(block: Block, around: Scope['commonTables'], columnsOf: ColumnsOf): Promise<string[]> {
  const commonTables = commonTablesOf(block, around, columnsOf);
  const query = block as Query;
  if (query.kind === 'set-operation') return outputNames(query.first, commonTables, columnsOf);
  if (query.kind === 'nested-query') return outputNames(query.query, commonTables, columnsOf);
  const names: string[] = [];
  const expanded = new Set<string | undefined>();
  for (const field of block.fields ?? []) {
    if (field.kind === 'expression') {
      names.push(field.alias || (field.expression.kind === 'column' ? field.expression.name : field.text.trim()));
    } else if (!expanded.has(field.table)) {
      expanded.add(field.table);
      names.push(...(await sourceNames(block.from, commonTables, columnsOf, field.table)));
    }
  }
  return names;
}

function once(load: Names): Names {
  let names: ReturnType<Names> | undefined;
  return () => {
    names ??= load();
    return names;
  };
}

function quotedColumn(name: string): TiflightError {
  const text = `'${name.replaceAll("'", "''")}'`;
  const problem = `"${name}" names a column, but in TiDB double quotes make it a constant string`;
  const remedy = `Write ${quoteName(name)} for the column or ${text} for the string, or add ANSI_QUOTES to sql_mode`;
  return new TiflightError('invalid', problem, { remedy });
}
