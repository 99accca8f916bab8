import { effectiveCollation } from '../../codec/collation/collations.js';
import { sortKey } from '../../codec/collation/sort-key.js';
import { columnType, familyOf, TypeCode } from '../../model/column-type.js';
import { unsupported } from '../../sql/errors.js';
import { jsonGroupKey } from './json-key.js';
import type { Term, Translation } from './translation.js';

const BYTES = columnType(TypeCode.LongBlob);
const COLUMN_NAME = /^\w+$/;

/** SQL that DuckDB groups and orders as TiDB does the term. It is the term's own wherever that will do. */
export function keyOf(translation: Translation, term: Term, collationName = term.type.collation): string {
  const { sql, type } = term;
  const family = familyOf(type);
  if (family === 'json' || family === 'vector') {
    throw unsupported(
      `${family === 'json' ? 'PARTITION BY' : 'GROUP BY, DISTINCT'} or ORDER BY on a ${family.toUpperCase()} value`,
    );
  }
  if (family !== 'string') return sql;
  const collation = effectiveCollation(collationName, translation.newCollations);
  if (!collation.weights && !collation.trimsSpaces) return sql;
  if (collation.weights || translation.storageOf(type) === 'BLOB') {
    return translation.call(
      [term],
      BYTES,
      () =>
        ([text]) =>
          text && sortKey(collation, text as Uint8Array),
    );
  }
  // rtrim is slow, and few strings need it.
  const trimmed = `rtrim(${sql}, ' ')`;
  return COLUMN_NAME.test(sql) ? `(CASE WHEN suffix(${sql}, ' ') THEN ${trimmed} ELSE ${sql} END)` : trimmed;
}

/** A key that needs no order. */
export function groupKeyOf(translation: Translation, term: Term): string {
  if (familyOf(term.type) !== 'json') return keyOf(translation, term);
  return translation.call(
    [term],
    BYTES,
    () =>
      ([document]) =>
        document && jsonGroupKey(document as Uint8Array),
  );
}

/** A key that can meet another's: a string's is always a BLOB, since DuckDB would read escapes in text that it casts. */
export function comparableOf(translation: Translation, term: Term, collationName = 'binary'): string {
  const key = keyOf(translation, term, collationName);
  if (translation.storageOf(term.type) !== 'VARCHAR') return key;
  return effectiveCollation(collationName, translation.newCollations).weights ? key : `encode(${key})`;
}

export function orderTerm(translation: Translation, term: Term, descending: boolean): string {
  return `${keyOf(translation, term)} ${directionOf(descending)}`;
}

export const directionOf = (descending: boolean): string => (descending ? 'DESC NULLS LAST' : 'ASC NULLS FIRST');
