import { expect, test } from 'vitest';
import { Signature } from '../../../src/sql/functions/signatures.js';
import { FUNCTIONS } from '../../../src/sql/functions/table.js';

test('proto/tipb.proto lists just the signatures that the function table sends', () => {
  const sent = FUNCTIONS.flatMap(({ tikv }) => tikv?.signatures ?? []).map((signature) => Signature[signature]);
  expect(new Set(sent)).toEqual(new Set(Object.keys(Signature).filter((key) => Number.isNaN(Number(key)))));
});
