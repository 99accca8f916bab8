import { MysqlCode } from '../../../model/mysql-codes.js';
import { invalid } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import { asString, castTo } from '../conversions/convert.js';
import { booleanType, jsonType, stringType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { rawText } from '../strings/characters.js';
import { isJson, isTextual, refuseBinary } from './arguments.js';
import { JSON_BUILDERS } from './builders.js';
import { JSON_READERS } from './readers.js';
import { indent, isValidJson, quote, unquote } from './text.js';

const incorrectType = (name: string) =>
  invalid(MysqlCode.IncorrectType, `Incorrect type for argument 1 in function ${name}`);

/** These work on JSON's text. */
const TEXT_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    name: 'json_unquote',
    arity: [1, 1],
    bind([arg], binding) {
      if (!isTextual(arg) && !isJson(arg)) throw incorrectType('json_unquote');
      refuseBinary(arg);
      const text = asString(arg, binding);
      return binding.make('json_unquote', [text], stringType(text.type.length), {
        coercibility: Coercibility.Coercible,
      });
    },
    evaluate: strict(() => unquote),
  },
  {
    name: 'json_quote',
    arity: [1, 1],
    bind([arg], binding) {
      if (!isTextual(arg)) throw incorrectType('json_quote');
      return binding.make('json_quote', [asString(arg, binding)], stringType(), {
        coercibility: Coercibility.Coercible,
      });
    },
    evaluate: strict(() => quote),
  },
  {
    name: 'json_pretty',
    arity: [1, 1],
    bind([arg], binding) {
      const printed = asString(castTo(arg, jsonType(), binding), binding);
      return binding.make('json_pretty', [printed], stringType(), { coercibility: Coercibility.Coercible });
    },
    evaluate: strict(() => indent),
  },
  {
    name: 'json_valid',
    arity: [1, 1],
    bind: ([arg], binding) =>
      binding.make('json_valid', [isTextual(arg) ? asString(arg, binding) : arg], booleanType()),
    evaluate: strict(({ args: [arg] }) =>
      isTextual(arg) ? (text: Uint8Array) => BigInt(isValidJson(rawText(text))) : () => BigInt(isJson(arg)),
    ),
  },
];

export const JSON_FUNCTIONS: readonly FunctionDefinition[] = [...JSON_READERS, ...JSON_BUILDERS, ...TEXT_FUNCTIONS];
