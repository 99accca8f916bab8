import { stringConstant } from '../../bound/literals.js';
import { unsupported } from '../../errors.js';
import { Coercibility } from '../conditions/collation.js';
import type { FunctionDefinition } from '../definition.js';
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
  ofConnection('version', 'serverVersion'),
  ofConnection('current_user', 'account'),
  ...ADDRESS_FUNCTIONS,
  ...UUID_FUNCTIONS,
];
