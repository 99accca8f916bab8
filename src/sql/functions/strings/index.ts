import type { FunctionDefinition } from '../definition.js';
import { SET_FUNCTIONS } from './bit-sets.js';
import { CHARSET_FUNCTIONS } from './charsets.js';
import { ENCODING_FUNCTIONS } from './encodings.js';
import { JOIN_FUNCTIONS } from './joins.js';
import { CASE_FUNCTIONS } from './letter-case.js';
import { MEASURE_FUNCTIONS } from './measures.js';
import { NUMERAL_FUNCTIONS } from './numerals.js';
import { SEARCH_FUNCTIONS } from './searches.js';
import { SLICE_FUNCTIONS } from './slices.js';

export const STRING_FUNCTIONS: readonly FunctionDefinition[] = [
  ...MEASURE_FUNCTIONS,
  ...SLICE_FUNCTIONS,
  ...JOIN_FUNCTIONS,
  ...SET_FUNCTIONS,
  ...CASE_FUNCTIONS,
  ...SEARCH_FUNCTIONS,
  ...ENCODING_FUNCTIONS,
  ...NUMERAL_FUNCTIONS,
  ...CHARSET_FUNCTIONS,
];
