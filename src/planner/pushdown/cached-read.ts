import { createHash } from 'node:crypto';
import { compareBytes } from '../../codec/bytes.js';
import { recordRange } from '../../codec/table-keys.js';
import type { Table } from '../../model/table.js';
import { columnRef, type Expr, idsOf } from '../../sql/bound/expr.js';
import type { PlanContext } from '../context.js';
import type { StoreRead } from '../plan.js';
import type { CacheUse } from './cache-use.js';
import { Dag, type ScannedColumn } from './dag.js';
import { ScannedColumns } from './scanned-columns.js';
import type { Pushed } from './store-read.js';
import { storedRowsOf } from './stored-rows.js';

/** A read of whole regions through the cache. `conditions` only sieve the rows of a region that passes it by. */
export function cachedRead(
  { leaf, physicalIds, conditions, wanted }: Pick<Pushed, 'leaf' | 'physicalIds' | 'conditions' | 'wanted'>,
  { spans, companions }: CacheUse,
  context: PlanContext,
  newId: () => number,
): StoreRead {
  const { table } = leaf;
  const own = new ScannedColumns(leaf, newId).ofTable(wanted);
  const others = companions.filter(({ id }) => !own.some(({ column }) => column.id === id));
  const requestFor = (columns: ScannedColumn[], sieves: Expr[]) => ({
    ...Dag.tableScan(table, columns, false, context).filter(sieves).request(idsOf(columns)),
    storedRows:
      sieves.length > 0
        ? undefined
        : storedRowsOf(
            table,
            columns.map(({ column }) => column),
          ),
  });
  const request = requestFor(own, conditions);
  const isPlain = conditions.length + others.length === 0;
  return {
    kind: 'read',
    columns: own.map(({ id, column }) => columnRef(id, column.type)),
    runs: physicalIds.map((id) => [recordRange(id)]),
    isPoints: false,
    request,
    cached: {
      tableId: table.id,
      definition: definitionOf(table, context.newCollations),
      columnIds: own.map(({ column }) => column.id),
      companions: others.map(({ id, type }) => ({ id, type })),
      request: isPlain ? request : requestFor([...own, ...others.map((column) => ({ id: newId(), column }))], []),
      spans: spans.toSorted((a, b) => compareBytes(a.start, b.start)),
    },
  };
}

const definitions = new WeakMap<Table, string>();

/** Changes whenever stored rows may read differently. Such DDL, like adding a column, need not write any row. */
function definitionOf(table: Table, newCollations: boolean): string {
  let definition = definitions.get(table);
  if (definition === undefined) {
    const facts = table.columns.map(({ id, type, originDefault, isPublic }) => [id, type, originDefault, isPublic]);
    const text = JSON.stringify([newCollations, facts], (_, value) => (typeof value === 'bigint' ? `${value}` : value));
    definition = createHash('sha256').update(text).digest('base64');
    definitions.set(table, definition);
  }
  return definition;
}
