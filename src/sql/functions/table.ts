// The table of all scalar functions and operators. One `FunctionDefinition` serves the binder (`bind`), the gateway and
// the embedded coprocessor (`evaluate`), and the faster forms in TiKV (`tikv`) and DuckDB (`duckdb`). A name that is not
// here sends the statement to TiDB.
//
// To add a function:
//  1. Write its definition in the folder of its group, and add it to a list there. `bind` and `evaluate` are enough, and
//     must match TiDB's pkg/expression/builtin_*.go. numbers/real-functions.ts has short examples.
//  2. Give it a `tikv` form only for arguments on which TiKV's answer is exactly TiDB's. Its signatures go in
//     proto/tipb.proto, and their types in embedded/coprocessor/signature-types.ts.
//  3. Test it against answers from a real TiDB, as test/sql/functions/tidb-answers.test.ts does.
//  4. Run `npm run build && node scripts/generate-functions-page.js` to renew docs/functions.md.

import type { Expr } from '../bound/expr.js';
import { CONDITION_FUNCTIONS } from './conditions/index.js';
import { CONVERSION_FUNCTIONS } from './conversions/index.js';
import { DATE_FUNCTIONS } from './dates/index.js';
import type { FunctionDefinition } from './definition.js';
import { JSON_FUNCTIONS } from './json/index.js';
import { MISC_FUNCTIONS } from './misc/index.js';
import { NUMBER_FUNCTIONS } from './numbers/index.js';
import { STRING_FUNCTIONS } from './strings/index.js';
import { VECTOR_FUNCTIONS } from './vectors/index.js';

/** Under the headings of docs/functions.md. */
export const FUNCTION_GROUPS: Readonly<Record<string, readonly FunctionDefinition[]>> = {
  Conversions: CONVERSION_FUNCTIONS,
  Conditions: CONDITION_FUNCTIONS,
  Numbers: NUMBER_FUNCTIONS,
  Strings: STRING_FUNCTIONS,
  'Dates and times': DATE_FUNCTIONS,
  JSON: JSON_FUNCTIONS,
  Vectors: VECTOR_FUNCTIONS,
  Others: MISC_FUNCTIONS,
};

export const FUNCTIONS: readonly FunctionDefinition[] = Object.values(FUNCTION_GROUPS).flat();

const BY_NAME = new Map(
  FUNCTIONS.flatMap((definition) => [definition.name, ...(definition.aliases ?? [])].map((name) => [name, definition])),
);

export const findFunction = (name: string): FunctionDefinition | undefined => BY_NAME.get(name);

/** Whether it may give another value each time that it is evaluated. */
export const isVolatile = (expr: Expr): boolean =>
  expr.kind === 'call' && (findFunction(expr.name)?.isVolatile === true || expr.args.some(isVolatile));
