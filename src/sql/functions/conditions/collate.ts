import { type Collation, findCollation } from '../../../codec/collation/collations.js';
import { familyOf, TypeCode } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Expr } from '../../bound/expr.js';
import { invalid, unsupported } from '../../errors.js';
import { asString, castTo } from '../conversions/convert.js';
import { binaryType, stringType } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { Coercibility } from './collation.js';

function collationNamed(name: string, { newCollations }: Binding): Collation {
  const collation = findCollation(name);
  if (collation) return collation;
  if (!newCollations || name === 'utf8mb4_zh_pinyin_tidb_as_cs') throw unsupported(`the collation ${name}`);
  throw invalid(MysqlCode.UnknownCollation, `Unknown collation: '${name}'. SHOW COLLATION lists those that exist`);
}

function bindCollate([operand]: Expr[], binding: Binding, written = ''): Expr {
  const { name, charset } = collationNamed(written, binding);
  const family = familyOf(operand.type);
  const own = family === 'json' ? 'utf8mb4' : operand.type.charset;
  if (own !== charset) {
    if (!binding.newCollations) throw unsupported(`the collation ${name} on a value in ${own}`);
    throw invalid(MysqlCode.CollationCharsetMismatch, `COLLATION '${name}' is not valid for CHARACTER SET '${own}'`);
  }
  if (family === 'enum' || family === 'set') {
    throw invalid(
      MysqlCode.NotSupportedYet,
      "This version of TiDB doesn't yet support 'use collate clause for enum or set'",
    );
  }
  if (family !== 'string' && family !== 'json') return { ...operand, coercibility: Coercibility.Explicit };
  const text = asString(operand, binding);
  const type = family === 'json' ? { ...stringType(), code: TypeCode.LongBlob } : text.type;
  return binding.make('collate', [text], { ...type, collation: name }, { coercibility: Coercibility.Explicit });
}

export const COLLATES: readonly FunctionDefinition[] = [
  {
    name: 'collate',
    arity: [1, 1],
    bind: bindCollate,
    evaluate: (_, [text]) => text,
    duckdb: (_, [text]) => text,
  },
  {
    name: 'binary',
    arity: [1, 1],
    bind: ([operand], binding) => ({
      ...castTo(operand, { ...binaryType(), code: TypeCode.Char }, binding),
      coercibility: Coercibility.Implicit,
    }),
  },
];
