import { exactFormOf } from '../../../codec/exact-values.js';
import type { Value } from '../../../model/value.js';
import { stringConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import { binaryType } from '../conversions/types.js';
import type { FunctionDefinition } from '../definition.js';
import { strict } from '../strict.js';
import { systemText } from '../strings/charsets.js';
import { ADDRESS_FUNCTIONS } from './addresses.js';
import { UUID_FUNCTIONS } from './uuids.js';

const ofConnection = (name: string, fact: 'serverVersion' | 'account'): FunctionDefinition => ({
  name,
  arity: [0, 0],
  bind(_, binding) {
    const text = binding[fact];
    if (text === undefined) throw unsupported(`${name.toUpperCase()} on this connection`);
    return systemText(text, Coercibility.System);
  },
});

export const MISC_FUNCTIONS: readonly FunctionDefinition[] = [
  {
    name: 'ti_version',
    arity: [0, 0],
    bind(_, { build }) {
      if (build === undefined) throw unsupported('TI_VERSION outside a query');
      return stringConstant(build);
    },
  },
  {
    name: 'ti_exact',
    arity: [1, 1],
    bind: (args, binding) => binding.make('ti_exact', args, binaryType()),
    evaluate: strict(
      ({ args }) =>
        (value: NonNullable<Value>) =>
          exactFormOf(args[0].type, value),
    ),
  },
  ofConnection('version', 'serverVersion'),
  ofConnection('current_user', 'account'),
  ...ADDRESS_FUNCTIONS,
  ...UUID_FUNCTIONS,
];
