import { type ColumnType, familyOf, isBinaryString } from '../../../model/column-type.js';
import { MysqlCode } from '../../../model/mysql-codes.js';
import type { Expr } from '../../bound/expr.js';
import { invalid } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import { asJson, asString, castTo } from '../conversions/convert.js';
import { jsonType } from '../conversions/types.js';
import type { Binding, FunctionDefinition } from '../definition.js';
import { wrongArgumentCount } from '../errors.js';

export const MANY = Number.POSITIVE_INFINITY;

export const isTextual = ({ type }: Expr): boolean => ['string', 'enum', 'set', 'null'].includes(familyOf(type));
export const isJson = ({ type }: Expr): boolean => familyOf(type) === 'json';

export function refuseBinary({ type }: Expr): void {
  if (isBinaryString(type))
    throw invalid(MysqlCode.InvalidJSONCharset, "Cannot create a JSON value from a string with CHARACTER SET 'binary'");
}

/**
 * Each letter is an argument: `D` a document, which must be JSON or text; `d` a document of any type; `v` a value, in
 * which text is not parsed; `k` a key; `s` any other string.
 */
interface Shape {
  leading: string;
  /** A group that may follow any number of times. */
  repeated?: string;
  arity: readonly [number, number];
}

export function jsonFunction(
  name: string,
  { leading, repeated = 's', arity }: Shape,
  resultType: () => ColumnType,
  evaluate: FunctionDefinition['evaluate'],
): FunctionDefinition {
  const kindAt = (at: number) => leading[at] ?? repeated[(at - leading.length) % repeated.length];
  return {
    name,
    arity,
    bind(written, binding) {
      if ((written.length - leading.length) % repeated.length !== 0) throw wrongArgumentCount(name);
      written.forEach((arg, at) => {
        if (kindAt(at) === 'D' && !isTextual(arg) && !isJson(arg)) {
          throw invalid(
            MysqlCode.InvalidTypeForJSON,
            `Invalid data type for JSON data in argument ${at + 1} to ${name}: it takes JSON or text`,
          );
        }
        if ('Dk'.includes(kindAt(at))) refuseBinary(arg);
      });
      const args = written.map((arg, at) => converted(arg, kindAt(at), binding));
      const type = resultType();
      return binding.make(
        name,
        args,
        type,
        familyOf(type) === 'string' ? { coercibility: Coercibility.Coercible } : undefined,
      );
    },
    evaluate,
  };
}

function converted(arg: Expr, kind: string, binding: Binding): Expr {
  if (kind === 's' || kind === 'k') return asString(arg, binding);
  return kind === 'v' || isJson(arg) ? asJson(arg, binding) : castTo(arg, jsonType(), binding);
}
