import { type CounterKind, counterKey } from '../codec/meta-keys.js';
import type { Table } from '../model/table.js';
import { textOf } from './definitions.js';
import type { Schema } from './schema.js';
import type { StoredTable } from './stored-schema.js';

/** The highest value that each of a table's counters has reserved. One that was never used is absent. */
export type Counters = Partial<Record<CounterKind, bigint>>;

const KINDS: readonly CounterKind[] = ['TID', 'IID', 'TARID', 'SID'];

export async function readCounters({ reader }: Schema, table: Table): Promise<Counters> {
  const { old_schema_id: movedFrom }: Partial<StoredTable> = JSON.parse(table.storedJson);
  const read = async (kind: CounterKind) => {
    const stored = await reader.snapshot.get(counterKey(movedFrom || table.database.id, table.id, kind), reader.signal);
    return stored ? [[kind, BigInt(textOf(stored))]] : [];
  };
  return Object.fromEntries((await Promise.all(KINDS.map(read))).flat());
}
