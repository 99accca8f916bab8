import { isUtf8 } from 'node:buffer';
import { ByteReader } from '../../codec/byte-reader.js';
import { equalBytes, toHex } from '../../codec/bytes.js';
import { showValue } from '../../codec/cast/errors.js';
import { isStoredSigned, readDatum } from '../../codec/datum.js';
import { decodeRecord } from '../../codec/row/decode-record.js';
import {
  indexIdIn,
  indexPrefix,
  isRecordKey,
  physicalIdIn,
  RECORD_PREFIX_LENGTH,
  TABLE_KEY_BYTE,
} from '../../codec/table-keys.js';
import { describeValue } from '../../codec/value-text.js';
import type { Snapshot } from '../../kv/cluster.js';
import { KeyConflictError } from '../../kv/errors.js';
import { rangeOfKey, sortedDistinct } from '../../kv/routing/ranges.js';
import type { KeyValue } from '../../model/key-range.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { type Column, type IndexPart, physicalIds, type Table } from '../../model/table.js';
import type { SpoolEntry } from '../../spool/entry.js';
import { fullName } from '../eligibility.js';
import type { Sorted } from './sorted-streams.js';
import { View } from './view.js';

/** A conflict on a key of one of these tables, in the user's terms. Any other error is given back as it is. */
export function namingRow(error: unknown, tables: readonly Table[]): unknown {
  if (!(error instanceof KeyConflictError) || error.key[0] !== TABLE_KEY_BYTE) return error;
  const id = physicalIdIn(error.key);
  const table = tables.find((it) => it.id === id || physicalIds(it).includes(id));
  const row = table && rowText(table, error.key);
  return row ? error.about(`${row} in '${fullName(table)}'`) : error;
}

function rowText({ handle, indexes }: Table, key: Uint8Array): string | undefined {
  if (!isRecordKey(key)) {
    const index = indexes.find(({ id }) => id === indexIdIn(key));
    return index && partsText(index.parts, new ByteReader(key, indexPrefix(0, 0).length));
  }
  const input = new ByteReader(key, RECORD_PREFIX_LENGTH);
  if (handle.kind === 'common') return partsText(handle.index.parts, input);
  const id = input.comparableInt();
  if (handle.kind === 'rowid') return `the row with _tidb_rowid = ${id}`;
  return `the row with ${handle.column.name} = ${isStoredSigned(handle.column.type) ? id : BigInt.asUintN(64, id)}`;
}

function partsText(parts: readonly IndexPart[], input: ByteReader): string {
  const terms = parts.map(({ column }) => {
    const value = readDatum(input);
    // Under most collations a key holds only a text's weights.
    const isOpaque = value instanceof Uint8Array && (!isUtf8(value) || value.includes(0));
    return `${column.name} = ${isOpaque ? `0x${toHex(value)}` : showValue(describeValue(column.type, value))}`;
  });
  return `the row with ${terms.join(', ')}`;
}

/**
 * An insert takes no lock, so another transaction may have stored the same key since. A delete of that key would cancel
 * the insert, and with it the commit's check that the key is free.
 */
export async function findTakenInsert(
  entries: Sorted<SpoolEntry>,
  view: View,
  signal: AbortSignal,
): Promise<KeyConflictError | undefined> {
  for await (const batch of view.inLookups(entries)) {
    const deleted = sortedDistinct(batch.filter(({ op }) => op === 'delete').map(({ key }) => key));
    for await (const earlier of view.writesIn(deleted.map(rangeOfKey))) {
      const inserted = earlier.filter(({ op }) => op === 'insert').map(({ key }) => key);
      const [stored] = await view.snapshot.batchGet(inserted, signal);
      const lead = 'Duplicate entry: since this transaction inserted it, another has stored';
      if (stored) return new KeyConflictError(stored.key, lead, MysqlCode.DupEntry, 'Roll back and try again');
    }
  }
  return undefined;
}

export interface LostUpdateCheck {
  table: Table;
  /** The columns that the write sets, if not whole rows. */
  columns: readonly Column[] | undefined;
  /** What the transaction has read, and the rows as they are under its locks. */
  read: Snapshot;
  latest: Snapshot;
  signal: AbortSignal;
}

/**
 * A transaction that has read a table may have made its new values from what it read. So it must not overwrite a value
 * that has changed since. Other columns of the row may have changed, and stay as they now are.
 */
export async function findLostUpdate(
  entries: Sorted<SpoolEntry>,
  check: LostUpdateCheck,
): Promise<KeyConflictError | undefined> {
  const { read, latest, signal } = check;
  const views = [read, latest].map((snapshot) => new View(snapshot, []));
  for await (const batch of views[0].inLookups(entries)) {
    const keys = batch.map(({ key }) => key).filter(isRecordKey);
    const [before, after] = await Promise.all(views.map((view) => view.batchGet(keys, signal)));
    const changed = firstChanged(before, after, check);
    const lead = 'Write conflict: since this transaction read it, another has changed';
    if (changed) return new KeyConflictError(changed, lead, MysqlCode.WriteConflict, 'Nothing was written; try again');
  }
  return undefined;
}

function firstChanged(
  before: KeyValue[],
  after: KeyValue[],
  { table, columns }: LostUpdateCheck,
): Uint8Array | undefined {
  const valuesOf = (record: KeyValue): string => {
    const { values } = decodeRecord(table, record);
    return JSON.stringify(
      columns?.map((column) => values[table.columns.indexOf(column)]),
      (_, it) => (typeof it === 'bigint' ? `${it}` : it),
    );
  };
  const now = new Map(after.map((record) => [toHex(record.key), record]));
  for (const old of before) {
    const record = now.get(toHex(old.key));
    now.delete(toHex(old.key));
    if (!record || !(equalBytes(old.value, record.value) || (columns && valuesOf(old) === valuesOf(record))))
      return old.key;
  }
  return [...now.values()].at(0)?.key;
}
