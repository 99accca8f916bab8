import { familyOf } from '../../../model/column-type.js';
import type { Decimal } from '../../../model/value.js';
import type { FunctionDefinition } from '../definition.js';
import { Signature } from '../signatures.js';
import { strict } from '../strict.js';
import { conversionOf } from './cast.js';
import { CAST_IN_TIKV, castInDuckdb } from './cast-forms.js';
import { isFloating } from './types.js';

export const CONVERSION_FUNCTIONS: readonly FunctionDefinition[] = [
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
