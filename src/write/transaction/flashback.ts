import { textOf } from '../../catalog/definitions.js';
import { schemaDiffKey, schemaVersionKey } from '../../codec/meta-keys.js';
import type { Snapshot } from '../../kv/cluster.js';
import { TiflightError } from '../../model/errors.js';
import { MysqlCode } from '../../model/mysql-codes.js';

/** `ActionFlashbackCluster` in meta/model/job.go. */
const FLASHBACK_CLUSTER = 62;
const DIFFS_PER_READ = 1024;

export async function schemaVersionAt(snapshot: Snapshot, signal: AbortSignal): Promise<number> {
  const stored = await snapshot.get(schemaVersionKey(), signal);
  return stored ? Number(textOf(stored)) : 0;
}

/**
 * FLASHBACK CLUSTER sets the id counters back, so that the ids reserved before it are handed out again. It leaves the
 * schema's version and diffs alone, and adds its own. The check throws if one has come after version `reservedAt`.
 */
export function flashbackCheck(reservedAt: number, signal: AbortSignal): (snapshot: Snapshot) => Promise<void> {
  let next = reservedAt + 1;
  return async (snapshot) => {
    const version = await schemaVersionAt(snapshot, signal);
    for (let first = next; first <= version; first += DIFFS_PER_READ) {
      const length = Math.min(DIFFS_PER_READ, version + 1 - first);
      const keys = Array.from({ length }, (_, at) => schemaDiffKey(first + at));
      const diffs = await snapshot.batchGet(keys, signal);
      if (diffs.some(({ value }) => JSON.parse(textOf(value)).type === FLASHBACK_CLUSTER)) throw flashedBack();
    }
    // The newest version's diff may be yet to come.
    next = Math.max(next, version);
  };
}

function flashedBack(): TiflightError {
  const problem = 'FLASHBACK CLUSTER ran during the write, and took back the ids that it had reserved';
  return new TiflightError('conflict', problem, {
    remedy: 'Nothing was written; try again.',
    mysqlCode: MysqlCode.InfoSchemaChanged,
  });
}
