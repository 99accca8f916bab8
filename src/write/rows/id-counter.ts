import { textOf } from '../../catalog/definitions.js';
import { type CounterKind, counterKey } from '../../codec/meta-keys.js';
import type { Cluster } from '../../kv/cluster.js';
import { runTransaction } from '../../kv/small-transaction.js';
import type { Table } from '../../model/table.js';
import { storedForm } from '../stored-form.js';
import { schemaVersionAt } from '../transaction/flashback.js';

export const larger = (a: bigint, b: bigint): bigint => (a > b ? a : b);
export const smaller = (a: bigint, b: bigint): bigint => (a < b ? a : b);

/** The earliest of the schema versions at which ids were reserved, if any were. */
export function earliest(versions: readonly (number | undefined)[]): number | undefined {
  const known = versions.filter((version) => version !== undefined);
  return known.length > 0 ? Math.min(...known) : undefined;
}

/**
 * One statement's use of a table's id counter in TiKV, which holds the highest id reserved so far. TiDB's nodes reserve
 * from the same counter (pkg/meta/autoid/autoid.go).
 */
export class IdCounter {
  /** Ids up to this one may lie in a range that someone else has reserved. */
  othersEnd = 0n;
  /** The schema's version when it was first used. */
  firstUsedAt: number | undefined;
  private ownEnd = 0n;
  private readonly keys: Uint8Array[];

  constructor(
    private readonly cluster: Cluster,
    protected readonly table: Table,
    kind: CounterKind,
    private readonly isUnsigned: boolean,
  ) {
    // After a rename across databases, TiDB's versions disagree on which of the two keeps the counter. Both are raised.
    const databaseIds = new Set([table.database.id, storedForm(table).old_schema_id || table.database.id]);
    this.keys = [...databaseIds].map((id) => counterKey(id, table.id, kind));
  }

  /** Raises the counter to `target(current)` in a transaction of its own, never lowering it. Returns the old value. */
  async raise(target: (current: bigint) => bigint, signal: AbortSignal): Promise<bigint> {
    const { before, after } = await runTransaction(
      this.cluster,
      async (snapshot) => {
        const [version, ...stored] = await Promise.all([
          this.firstUsedAt ?? schemaVersionAt(snapshot, signal),
          ...this.keys.map(async (key) => this.parse(await snapshot.get(key, signal))),
        ]);
        this.firstUsedAt = version;
        const before = stored.reduce(larger, 0n);
        const after = larger(before, target(before));
        const value = Buffer.from(String(BigInt.asIntN(64, after)));
        const behind = this.keys.filter((_, at) => stored[at] < after);
        return { mutations: behind.map((key) => ({ op: 'put', key, value })), result: { before, after } };
      },
      signal,
    );
    if (before !== this.ownEnd) this.othersEnd = before;
    this.ownEnd = after;
    return before;
  }

  private parse(stored: Uint8Array | undefined): bigint {
    const value = stored ? BigInt(textOf(stored)) : 0n;
    return this.isUnsigned ? BigInt.asUintN(64, value) : value;
  }
}

const spooledCounts = new WeakMap<Table, bigint>();

/** The counter of a temporary table, which must leave no key in the cluster. */
export class SpooledIdCounter extends IdCounter {
  override async raise(target: (current: bigint) => bigint): Promise<bigint> {
    const before = spooledCounts.get(this.table) ?? 0n;
    spooledCounts.set(this.table, larger(before, target(before)));
    return before;
  }
}
