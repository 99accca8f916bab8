import { hash } from 'node:crypto';
import { equalBytes, NO_BYTES } from '../../codec/bytes.js';
import { familyOf, isNotNull } from '../../model/column-type.js';
import { needsTidb, TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';
import type { Column, Table } from '../../model/table.js';
import type { Spool } from '../../spool/spool.js';
import { hashKeyOf } from '../../sql/functions/conditions/compare-values.js';
import { throwIfAborted } from '../../util/abort.js';
import { autoColumnOf } from '../rows/id-format.js';
import { countsOf, type Loaded } from './counts.js';
import { matchKeyOf } from './merge.js';
import type { IngestRequest } from './request.js';
import type { LoadStatements, Row } from './tidb-statements.js';

/** TiDB tests each stored row against every key of the statement, so the cost of a row grows with their number. */
const MOST_MATCHED_ROWS = 128;
/** An UPDATE repeats a row's key for each column. The protocol takes 65,535 parameters. */
const MOST_PARAMETERS = 16_384;

/** Failures that may be due to the order in which a statement took its rows, or to a row that has just appeared. */
const ORDER_FAULTS: readonly unknown[] = [MysqlCode.DupEntry, MysqlCode.RowIsReferenced2, MysqlCode.NoReferencedRow2];

/** A key with a NULL or an id yet to be generated, which matches no row. */
const NO_KEY = Symbol('no key');
/** A key that only TiDB can compare with others. */
const OPAQUE = Symbol('opaque');

interface Keyed {
  row: Row;
  /** Equal strings stand for keys that TiDB takes for equal. */
  key: string | typeof NO_KEY | typeof OPAQUE;
}

/** `merge` and `update` on the TiDB route, with at most three statements for a batch of rows. */
export class TidbMerge {
  private readonly key: readonly Column[];
  private readonly assigned: readonly Column[];
  private readonly keyOf: (row: Row) => Keyed['key'];
  private readonly inserts: boolean;
  private readonly isUpsert: boolean;
  private readonly tally = { given: 0, matched: 0, inserted: 0, changed: 0 };
  private knowsKeys: boolean;

  /** `seenKeys` is an empty spool, which the caller closes. */
  constructor(
    private readonly statements: LoadStatements,
    table: Table,
    given: readonly Column[],
    private readonly request: IngestRequest,
    private readonly seenKeys: Spool,
  ) {
    const { columns, index } = matchKeyOf(table, given);
    this.key = columns;
    // Strings that are equal as keys may still differ, as in their letter case.
    this.assigned = given.filter((column) => !columns.includes(column) || familyOf(column.type) === 'string');
    this.keyOf = keyReader(table, columns, given, request);
    this.inserts = request.settings.onDuplicate === 'merge';
    this.isUpsert = this.inserts && isUpsertExact(table, given);
    this.knowsKeys = !index?.parts.some(({ prefixLength }) => prefixLength >= 0);
  }

  async write(rows: readonly Row[]): Promise<void> {
    const { tally, seenKeys } = this;
    const keyed = rows.map((row): Keyed => ({ row, key: this.keyOf(row) }));
    tally.given += rows.length;
    for (const { key } of keyed) {
      if (key === OPAQUE) this.knowsKeys = false;
      if (typeof key === 'string')
        seenKeys.addEntry({ op: 'put', row: 0, key: hash('sha1', key, 'buffer'), value: NO_BYTES });
    }
    if (seenKeys.needsRoom) await seenKeys.makeRoom();
    if (this.isUpsert) {
      const { inserted, changed } = await this.statements.upsert(rows);
      tally.inserted += inserted;
      tally.changed += changed;
      return;
    }
    const fitting = Math.floor(MOST_PARAMETERS / ((this.key.length + 1) * (this.assigned.length + 2)));
    const step = Math.max(1, Math.min(MOST_MATCHED_ROWS, fitting));
    for (let at = 0; at < keyed.length; at += step) await this.writeInOrder(keyed.slice(at, at + step));
  }

  async finish(): Promise<Loaded> {
    const { given, matched, inserted, changed } = this.tally;
    // TiDB has counted each step of a key that came twice, where only the result is to count.
    const isExact = this.knowsKeys && !(await this.hasRepeatedKey());
    return { rows: this.inserts ? given : matched, counts: isExact ? countsOf(given, inserted, changed) : undefined };
  }

  /**
   * A row may need an earlier one to have freed a unique value, or to have added its parent. TiDB undoes a statement
   * that fails, and writing a row twice does no harm, so such a batch is written again in halves.
   */
  private async writeInOrder(rows: readonly Keyed[]): Promise<void> {
    if (rows.length === 1) return this.writeTogether(rows);
    try {
      if (rows.every(({ key }) => key !== OPAQUE)) return await this.writeTogether(rows);
    } catch (error) {
      if (!(error instanceof TiflightError) || !ORDER_FAULTS.includes(error.mysqlCode)) throw error;
    }
    const half = rows.length >> 1;
    await this.writeInOrder(rows.slice(0, half));
    await this.writeInOrder(rows.slice(half));
  }

  private async writeTogether(rows: readonly Keyed[]): Promise<void> {
    const { statements, tally } = this;
    const lastOf = new Map(rows.filter(({ key }) => key !== NO_KEY).map(({ key, row }) => [key, row]));
    const stored = lastOf.size > 0 ? await statements.lockStored([...lastOf.values()], this.key) : new Set<Row>();
    if (stored.size > 0 && this.assigned.length > 0)
      tally.changed += await statements.update([...stored], this.key, this.assigned);
    const unmatched = rows.filter(({ key, row }) => !stored.has(lastOf.get(key) ?? row));
    // A new key keeps the place of its first row, since the rows after that may refer to it.
    const added = new Set(unmatched.map(({ key, row }) => lastOf.get(key) ?? row));
    if (this.inserts && added.size > 0) tally.inserted += await statements.insert([...added]);
    tally.matched += rows.length - unmatched.length;
  }

  private async hasRepeatedKey(): Promise<boolean> {
    await this.seenKeys.finish(() => throwIfAborted(this.request.signal));
    let previous: Uint8Array = NO_BYTES;
    for await (const entries of this.seenKeys.entries()) {
      for (const { key } of entries) {
        if (equalBytes(key, previous)) return true;
        previous = key;
      }
    }
    return false;
  }
}

function keyReader(
  table: Table,
  key: readonly Column[],
  given: readonly Column[],
  { binding, settings }: IngestRequest,
) {
  const keepsZero = settings.onDuplicate === 'update' || binding.sqlMode.has('NO_AUTO_VALUE_ON_ZERO');
  const generatesZero = keepsZero ? undefined : autoColumnOf(table);
  const positions = key.map((column) => given.indexOf(column));
  let hashers: ReturnType<typeof hashKeyOf>[] | undefined;
  return (row: Row): Keyed['key'] => {
    const values = positions.map((position) => row[position].value);
    if (values.some((value, at) => value === null || (key[at] === generatesZero && Number(value) === 0))) return NO_KEY;
    try {
      hashers ??= key.map(({ type }) => hashKeyOf(type, binding.newCollations ? type.collation : 'binary'));
      const parts = hashers.map((hasher, at) => hasher?.(values[at]));
      return parts.includes(undefined) ? OPAQUE : JSON.stringify(parts);
    } catch (error) {
      if (needsTidb(error)) return OPAQUE;
      throw error;
    }
  };
}

/** ON DUPLICATE KEY UPDATE matches by any unique key, and wants a whole new row even where it updates. */
function isUpsertExact({ handle, indexes, columns }: Table, given: readonly Column[]): boolean {
  const uniqueKeys = indexes.filter(({ isUnique }) => isUnique).length + Number(handle.kind === 'integer');
  const isRequired = (column: Column) =>
    !column.generated && isNotNull(column.type) && column.insertDefault.kind === 'null';
  return uniqueKeys === 1 && columns.every((column) => given.includes(column) || !isRequired(column));
}
