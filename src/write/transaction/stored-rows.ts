import { hash } from 'node:crypto';
import { compareBytes, equalBytes } from '../../codec/bytes.js';
import { decodeRecord } from '../../codec/row/decode-record.js';
import { recordKeyIn } from '../../codec/row/index-value.js';
import { type RowEntry, rowEntriesOf, rowKeysOf } from '../../codec/row/row-entries.js';
import { isRecordKey, physicalIdIn } from '../../codec/table-keys.js';
import { describeKey } from '../../kv/errors.js';
import { TiflightError } from '../../model/errors.js';
import type { KeyValue } from '../../model/key-range.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import { countLeading } from '../../model/search.js';
import type { Table } from '../../model/table.js';
import type { Value } from '../../model/value.js';
import { fullName } from '../eligibility.js';
import type { View } from './view.js';

/** A row that a statement found, straight from its bytes. */
export interface StoredRow {
  /** In the order of `table.columns`. */
  values: Value[];
  rowId: bigint | undefined;
  /** The record and then the index entries, as they would be written today. The keys are the stored ones. */
  entries: RowEntry[];
}

/** Equal for rows with equal values, whatever their row ids. */
export function digestOf(table: Table, record: KeyValue): Uint8Array {
  return hash(
    'sha1',
    table.handle.kind === 'rowid' ? record.value : Buffer.concat([record.key, record.value]),
    'buffer',
  );
}

/** Finds the rows of a table by their keys. */
export class StoredRows {
  private readonly entriesOf;
  private readonly keysOfRecord;

  constructor(
    private readonly table: Table,
    newCollations: boolean,
    private readonly view: View,
    cutsAtReplacement?: boolean,
  ) {
    this.entriesOf = rowEntriesOf(table, newCollations, cutsAtReplacement);
    this.keysOfRecord = rowKeysOf(table, newCollations, cutsAtReplacement);
  }

  /** The row that holds each key, of a record or of a unique index, if one does. */
  async under(keys: readonly Uint8Array[], signal: AbortSignal): Promise<(StoredRow | undefined)[]> {
    return (await this.recordsUnder(keys, signal)).map((record) => record && this.rowOf(record));
  }

  /** As `under`, but gives the records undecoded. */
  async recordsUnder(keys: readonly Uint8Array[], signal: AbortSignal): Promise<(KeyValue | undefined)[]> {
    const found = await this.view.batchGet(keys, signal);
    const indexed = await this.view.batchGet(found.filter(({ key }) => !isRecordKey(key)).map(recordKeyIn), signal);
    const [pairAt, recordAt] = [finderIn(found), finderIn(indexed)];
    return keys.map((key) => {
      const pair = pairAt(key);
      return !pair || isRecordKey(key) ? pair : (recordAt(recordKeyIn(pair)) ?? this.damaged(key));
    });
  }

  rowOf(record: KeyValue): StoredRow {
    const { values, rowId } = decodeRecord(this.table, record);
    const entries = this.entriesOf(physicalIdIn(record.key), values, rowId);
    this.checkKey(entries[0].key, record);
    return { values, rowId, entries };
  }

  /** The keys of the row's record and index entries. */
  keysOf(record: KeyValue): Uint8Array[] {
    const keys = this.keysOfRecord(record);
    this.checkKey(keys[0], record);
    return keys;
  }

  /** If we encode the row's key otherwise than it is stored, we could not remove the row whole. */
  private checkKey(ours: Uint8Array, record: KeyValue): void {
    if (!equalBytes(ours, record.key)) this.damaged(record.key);
  }

  private damaged(key: Uint8Array): never {
    const problem = `The rows and keys of '${fullName(this.table)}' disagree at ${describeKey(key)}`;
    throw new TiflightError('invalid', problem, {
      remedy: 'Nothing was written; run ADMIN CHECK TABLE',
      mysqlCode: MysqlCode.DataInconsistent,
    });
  }
}

/** Finds keys among ascending pairs, at once if they are asked for in order. */
function finderIn(pairs: readonly KeyValue[]): (key: Uint8Array) => KeyValue | undefined {
  let at = -1;
  const isAt = (key: Uint8Array): boolean => at < pairs.length && equalBytes(pairs[at].key, key);
  return (key) => {
    at++;
    if (isAt(key)) return pairs[at];
    at = countLeading(pairs, (pair) => compareBytes(pair.key, key) < 0);
    return isAt(key) ? pairs[at] : undefined;
  };
}
