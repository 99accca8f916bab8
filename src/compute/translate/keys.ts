import { effectiveCollation } from '../../codec/collation/collations.js';
import { sortKey } from '../../codec/collation/sort-key.js';
import { columnType, familyOf, TypeCode } from '../../model/column-type.js';
import { unsupported } from '../../sql/errors.js';
import { jsonGroupKey, jsonSortKey } from './json-key.js';
import type { Term, Translation } from './translation.js';

export const BYTES = columnType(TypeCode.LongBlob);
const COLUMN_NAME = /^\w+$/;

/** SQL that DuckDB groups and orders as TiDB does the term. It is the term's own wherever that will do. */
export function keyOf(translation: Translation, term: Term, collationName = term.type.collation): string {
  const { sql, type } = term;
  const family = familyOf(type);
  if (family === 'vector') throw unsupported('GROUP BY, DISTINCT or ORDER BY on a VECTOR value');
  if (family === 'json') return keyByCallback(translation, term, jsonSortKey);
  if (family !== 'string') return sql;
  const collation = effectiveCollation(collationName, translation.newCollations);
  if (!collation.weights && !collation.trimsSpaces) return sql;
  if (collation.weights || translation.storageOf(type) === 'BLOB') {
    return keyByCallback(translation, term, (text) => sortKey(collation, text));
  }
  // rtrim is slow, and few strings need it.
  const trimmed = `rtrim(${sql}, ' ')`;
  return COLUMN_NAME.test(sql) ? `(CASE WHEN suffix(${sql}, ' ') THEN ${trimmed} ELSE ${sql} END)` : trimmed;
}

/** A key that needs no order. */
export function groupKeyOf(translation: Translation, term: Term): string {
  return familyOf(term.type) === 'json' ? keyByCallback(translation, term, jsonGroupKey) : keyOf(translation, term);
}

function keyByCallback(translation: Translation, term: Term, toKey: (value: Uint8Array) => Uint8Array): string {
  return translation.call(
    [term],
    BYTES,
    () =>
      ([value]) =>
        value && toKey(value as Uint8Array),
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
