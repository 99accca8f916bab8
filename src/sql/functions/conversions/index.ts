import { familyOf } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import { unsupported } from '../../errors.js';
import type { FunctionDefinition } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { conversionOf } from './cast.js';
import { CAST_IN_TIKV, castInDuckdb } from './cast-forms.js';
import { isFloating } from './types.js';

/** Its first argument, which is its second converted. A value that became NULL on the way needs TiDB. */
const unlessLost: FunctionDefinition = {
  name: 'unless_lost',
  evaluate:
    (_, [converted, source]) =>
    (row) => {
      const value = converted(row);
      if (value === null && source(row) !== null) throw unsupported('a virtual column whose value is no time');
      return value;
    },
};

export const CONVERSION_FUNCTIONS: readonly FunctionDefinition[] = [
  unlessLost,
  { name: 'cast', evaluate: strict<[never]>(conversionOf), tikv: CAST_IN_TIKV, duckdb: castInDuckdb },
  {
    name: 'truth',
    evaluate: strict(() => (value: bigint | number | Decimal) => {
      const number = typeof value === 'object' ? value.unscaled : value;
      return number ? 1n : 0n;
    }),
    tikv: {
      signatures: [Signature.RealIsTrueWithNull, Signature.DecimalIsTrueWithNull],
      signatureOf: ({ args: [{ type }] }) =>
        isFloating(type)
          ? Signature.RealIsTrueWithNull
          : familyOf(type) === 'decimal'
            ? Signature.DecimalIsTrueWithNull
            : undefined,
    },
    duckdb: (_call, [sql]) => `(${sql} <> 0)`,
  },
];
