// `load_method = import`. Until its transaction commits, such a load is like any other into a staging table (see
// ../transaction/own-tables.ts). Then its rows go to TiKV as files, in place of a two-phase commit. That is not atomic,
// and need not be: the table gets its name only afterwards, and is dropped if anything fails.
import { prefixRange, tablePrefix } from '../../codec/table-keys.js';
import { needsTidb } from '../../model/errors.js';
import { physicalIds } from '../../model/table.js';
import { traced } from '../../telemetry/traces.js';
import { fullName } from '../eligibility.js';
import { refuseReadOnly } from '../read-only.js';
import type { WriteServices } from '../services.js';
import type { Commit, TableWrites } from '../transaction/commit.js';
import { namingDuplicates } from '../transaction/duplicates.js';
import { flashbackCheck } from '../transaction/flashback.js';
import { checkSchemaUnchanged } from '../transaction/schema-check.js';
import type { WriteBuffer } from '../transaction/write-buffer.js';
import { cannotImport } from './refusals.js';
import { StagedPairs } from './staged-pairs.js';

/**
 * Fills staging tables with what a transaction has written to them, and gives the last one's commit timestamp.
 * `unchecked` is the buffer, if any, in which nobody has looked for duplicate keys yet.
 */
export async function importRows(
  services: WriteServices,
  { writes, settings, signal }: Pick<Commit, 'writes' | 'settings' | 'signal'>,
  unchecked: WriteBuffer | undefined,
): Promise<bigint | undefined> {
  let commitTs: bigint | undefined;
  for (const it of writes) {
    const run = () => traced('import', () => importTable(services, it, settings, signal));
    commitTs = await (unchecked ? namingDuplicates(unchecked, run) : run()).catch((error) => {
      // Left as it is, the error would send a COMMIT alone to TiDB, where it would succeed.
      throw needsTidb(error) ? cannotImport(fullName(it.table), error.problem) : error;
    });
  }
  return commitTs;
}

async function importTable(
  services: WriteServices,
  writes: TableWrites,
  settings: Commit['settings'],
  signal: AbortSignal,
): Promise<bigint> {
  const { cluster, catalog } = services;
  const { table, idsReservedAt } = writes;
  const check = async (): Promise<void> => {
    const now = await catalog.latest(signal);
    await refuseReadOnly(services, now);
    await checkSchemaUnchanged(now.reader.snapshot, table, signal);
    if (idsReservedAt !== undefined) await flashbackCheck(idsReservedAt, signal)(now.reader.snapshot);
  };
  await check();
  // A partitioned table's own id holds its global indexes.
  const ids = [...new Set([table.id, ...physicalIds(table)])].sort((a, b) => a - b);
  const pairs = new StagedPairs(writes);
  const commitTs = await cluster.importer.run({
    ranges: ids.map((id) => prefixRange(tablePrefix(id))),
    source: pairs,
    samples: pairs.samples,
    scatterGroup: settings.enableRegionSplit ? String(table.id) : undefined,
    resourceGroup: settings.resourceGroup,
    signal,
  });
  // DDL that began before the last file was in may have missed rows. Any that begins later sees them all.
  await check();
  if (settings.updateTableStatistics) {
    const changes = [...pairs.rowCounts].map(([physicalId, rows]) => ({
      tableId: table.id,
      physicalId,
      net: rows,
      changed: rows,
      commitTs,
    }));
    services.pendingStatistics.add(changes);
  }
  return commitTs;
}
