import { NEWEST_RELEASE, type Release } from '../catalog/release.js';
import type { Table } from '../model/table.js';
import type { WriteLimits } from '../settings/write-limits.js';
import { autoColumnFormat, autoColumnOf } from './rows/id-format.js';

/** Why no table of such a cluster can be written directly, as a clause. `globals` are TiDB's global variables. */
export function whyClusterNeedsTidb(
  { newerVersion }: Release,
  globals: ReadonlyMap<string, string>,
  { allowsNewerTidb }: Pick<WriteLimits, 'allowsNewerTidb'>,
): string | undefined {
  if (newerVersion && !allowsNewerTidb) {
    const known = `tiflight knows how TiDB stores rows up to ${NEWEST_RELEASE} (--allow-newer-tidb overrides this)`;
    return `the cluster has version ${newerVersion}, and ${known}`;
  }
  if (!isOn(globals, 'tidb_enable_row_level_checksum')) return undefined;
  return 'tidb_enable_row_level_checksum is ON, and only TiDB writes those checksums';
}

/** Why TiDB might hand out again the ids that we store in the table, as a clause. */
export function whyIdsNeedTidb({ keepsCentralCounters }: Release, table: Table): string | undefined {
  const column = autoColumnOf(table);
  if (keepsCentralCounters || !column) return undefined;
  if (autoColumnFormat(table, column, { increment: 1, offset: 1 }).counter !== 'IID') return undefined;
  return 'it has AUTO_ID_CACHE = 1, whose counter only TiDB 8.1 and later can share, and not every node is known to be one';
}

export const isOn = (globals: ReadonlyMap<string, string>, name: string): boolean =>
  /^(on|1)$/i.test(globals.get(name) ?? '');
