import { createHash } from 'node:crypto';
import { readCounters } from '../../catalog/counters.js';
import type { StoredTable } from '../../catalog/stored-schema.js';
import { TiflightError } from '../../model/errors.js';
import { quoteName } from '../../model/names.js';
import { type Column, isVirtual, visibleColumns } from '../../model/table.js';
import type { TableRegions } from '../../model/table-regions.js';
import { regionVersions } from '../../query/region-versions.js';
import { fullName } from '../../write/eligibility.js';
import type { ConnectionState } from '../connection-state.js';
import type { StatementContext } from '../statement-context.js';
import { typeText } from './show-columns.js';
import { namedTable } from './table-facts.js';

function correctionOf({ name, type }: Column): TableRegions['corrections'] {
  if (!type.elements.some((member) => member.includes('\\'))) return [];
  const elements = type.elements.map((member) => member.replaceAll('\\', '\\\\'));
  const lineOf = (text: string) => `\n  ${quoteName(name)} ${text}`;
  return [[lineOf(typeText(type)), lineOf(typeText({ ...type, elements }))]];
}

/** The table is the one of the connection's `tidb_snapshot`, if it has set that. The versions are always the present ones. */
export async function describeRegions(
  state: ConnectionState,
  name: { database: string; table: string },
  call: StatementContext,
): Promise<TableRegions> {
  const { binder, table } = await namedTable(state, name, call);
  if (table.needsTidb)
    throw new TiflightError('unsupported', `Only TiDB can read '${fullName(table)}': ${table.needsTidb}`);
  const { schema, settings } = binder;
  const hasRows = table.kind === 'table' && !table.isSpooled;
  const columns = hasRows ? visibleColumns(table).filter((column) => !isVirtual(column)) : [];
  const { cluster } = state.services;
  const { cols }: StoredTable = JSON.parse(table.storedJson);
  // A change of a column changes the rows of a region without touching it, and another cluster counts for itself.
  const epoch = createHash('sha256')
    .update(JSON.stringify([await cluster.id(), cols]))
    .digest('hex')
    .slice(0, 16);
  return {
    collation: table.database.collation,
    columns: columns.map(({ name, type, generated }) => ({
      name,
      type: typeText(type),
      isGenerated: generated && true,
    })),
    corrections: table.columns.flatMap(correctionOf),
    epoch,
    regions: hasRows
      ? await regionVersions(cluster, table, { newCollations: schema.newCollations, settings }, call.signal)
      : [],
    sequenceValue: table.kind === 'sequence' ? (await readCounters(schema, table)).SID?.toString() : undefined,
  };
}
