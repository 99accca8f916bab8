import { Int32, Utf8, vectorFromArray } from 'apache-arrow';
import { DEFAULT_QUERY_SETTINGS } from '../../../src/settings/query-settings.js';
import { batchOf } from '../harness.js';

export const IMPORT = { settings: { loadMethod: 'import' } };
export const SCOPE = { settings: DEFAULT_QUERY_SETTINGS, signal: new AbortController().signal, progress: {} };

export const range = (count, first = 0) => Array.from({ length: count }, (_, at) => first + at);

/** `u` descends as `id` ascends, unless it is given. */
export function rows(ids, us = ids.map((id) => -id)) {
  const data = (values, type) => vectorFromArray(values, type).data[0];
  const notes = ids.map((id) => `note ${id}`);
  return batchOf({ id: data(ids, new Int32()), u: data(us, new Int32()), note: data(notes, new Utf8()) });
}

/** As `checkedRows` gives those of `rows`. */
export const texts = (ids) => ids.map((id) => `${id}|${-id || 0}|note ${id}`).sort();
