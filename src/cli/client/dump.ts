import { openStorage } from '../../files/storage/storage.js';
import { dump } from '../../transfer/dump/dump.js';
import { restore } from '../../transfer/restore/restore.js';
import { allowCollections } from '../../util/collect-garbage.js';
import type { DumpFlags, RestoreFlags } from './arguments.js';
import { withConnection } from './connection.js';
import { invalid } from './errors.js';
import { countOf, countRows, withProgress } from './progress.js';

const UNIT_MS = { s: 1000, m: 60_000, h: 3_600_000, d: 86_400_000 };

export async function dumpDatabase(flags: DumpFlags): Promise<void> {
  const { source: database, output, tables: patterns, grace = '1h', parallel = '4' } = flags;
  const [, amount, unit] = /^(\d+)([smhd]?)$/.exec(grace) ?? [];
  if (!amount) throw invalid('--grace takes a time such as 0, 90s, 30m, 12h or 7d');
  if (!/^[1-9]\d?$/.test(parallel)) throw invalid('--parallel takes a whole number from 1 to 99');
  const graceMs = Number(amount) * UNIT_MS[(unit || 's') as keyof typeof UNIT_MS];
  const request = { database, patterns, graceMs, width: Number(parallel) };
  const storage = await openStorage(output);
  allowCollections();
  await withConnection(flags, (connection, signal) =>
    withProgress(async (progress) => {
      const { manifest, gone, regionsRead, partsWritten } = await dump(connection, storage, request, progress, signal);
      if (gone.length > 0) process.stderr.write(`tiflight: the dump no longer has '${gone.join("', '")}'\n`);
      const parts = manifest.tables.flatMap((table) => table.parts);
      const rows = parts.reduce((sum, part) => sum + part.rows, 0);
      const work = `read ${countOf(regionsRead, 'region')}, wrote ${partsWritten} of ${countOf(parts.length, 'part')}`;
      return `${output} has ${countOf(manifest.tables.length, 'table')} and ${countRows(rows)} as of ${manifest.takenAt}: ${work}`;
    }, 'always'),
  );
}

export async function restoreDatabase(flags: RestoreFlags): Promise<void> {
  const request = {
    database: flags.target ?? flags.database,
    patterns: flags.tables ?? [],
    overwrites: flags.overwrite ?? false,
    imports: flags['load-method'] === 'import',
    note: (text: string) => void process.stderr.write(`tiflight: ${text}\n`),
  };
  const storage = await openStorage(flags.source);
  // The database may not be there yet.
  await withConnection({ ...flags, database: undefined }, (connection, signal) =>
    withProgress(async (progress) => {
      const { database, tables } = await restore(connection, storage, request, progress, signal);
      return `Restored ${countOf(tables.length, 'table')} and ${countRows(progress.rows)} into ${database}`;
    }, 'always'),
  );
}
