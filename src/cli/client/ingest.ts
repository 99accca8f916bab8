import type { Connection } from '../../client/connection.js';
import { ingest } from '../../transfer/ingest/ingest.js';
import type { IngestFlags } from './arguments.js';
import { withConnection } from './connection.js';
import { invalid } from './errors.js';
import { parseTableName } from './names.js';
import { printable } from './output/printable.js';
import { countRows, withProgress } from './progress.js';

export async function ingestFiles(flags: IngestFlags): Promise<void> {
  const { overwrite, 'on-duplicate': onDuplicate, 'primary-key': primaryKey } = flags;
  const name = parseTableName(flags.table);
  if (!name) throw invalid('Name the table as [DATABASE.]TABLE. Put a name with spaces in backticks');
  if (overwrite && flags.mode) throw invalid('--overwrite is a mode of its own. Leave --mode out');
  if (flags['max-rejects'] && !flags.rejects) throw invalid('--max-rejects needs --rejects FILE');
  const notices = new Set<string>();
  const job = {
    name,
    locations: flags.files,
    standardInput: () => process.stdin,
    format: flags.format,
    mode: overwrite ? 'replace' : (flags.mode ?? 'create_append'),
    options: {
      ...(onDuplicate && { on_duplicate: onDuplicate }),
      ...(primaryKey && { primary_key: primaryKey }),
      ...(flags['load-method'] && { load_method: flags['load-method'] }),
      ...(overwrite && { keep_definition: 'on' }),
    },
    reading: {
      delimiter: flags.delimiter,
      encoding: flags.encoding,
      escape: flags.escape,
      headerLine: flags.header === false ? 0 : countIn(flags, 'header-line'),
      emptyRows: flags['empty-rows'],
      dateOrder: flags['date-order'],
      decimalMark: flags['decimal-mark'],
      guardsFormulas: flags['guard-formulas'],
      notify: (message: string) => notices.add(message),
    },
    rejects: flags.rejects ? { location: flags.rejects, most: countIn(flags, 'max-rejects') } : undefined,
  };
  // The user's own `--set` comes later, and wins.
  const set = ['allow_auto_random_explicit_insert=1', ...(flags.set ?? [])];
  await withConnection({ ...flags, set }, (connection, signal) =>
    withProgress(async (progress) => {
      const { rows, rejected, isNewTable, isOneLoad } = await ingest(connection, { ...job, progress, signal });
      // A misspelt name makes a table too, so this is said even where there is no summary.
      if (isNewTable) notices.add(`created the table ${printable(flags.table)}`);
      if (rejected > 0) notices.add(`set ${countRows(rejected)} aside in ${flags.rejects}`);
      const counts = isOneLoad ? await countsOf(connection, signal) : '';
      return `Loaded ${countRows(rows)} into ${printable(flags.table)}${counts}`;
    }),
  );
  for (const notice of notices) process.stderr.write(`tiflight: ${notice}\n`);
}

function countIn(flags: IngestFlags, flag: 'header-line' | 'max-rejects'): number | undefined {
  const text = flags[flag];
  if (text !== undefined && !/^\d+$/.test(text)) throw invalid(`--${flag} takes a whole number`);
  return text === undefined ? undefined : Number(text);
}

/** What became of the rows, where the server knows. The load has committed, so a failure to ask must not fail the command. */
async function countsOf(connection: Connection, signal: AbortSignal): Promise<string> {
  const names = ['inserted', 'changed', 'unchanged'];
  const sql = `SELECT ${names.map((name) => `@@tiflight_last_rows_${name}`)}`;
  const [counts] = await connection.rows(sql, signal).catch(() => []);
  if (!counts || counts.includes(null)) return '';
  return ` (${names.map((name, at) => `${Number(counts[at]).toLocaleString('en-US')} ${name}`).join(', ')})`;
}
