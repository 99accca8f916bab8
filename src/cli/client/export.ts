import { formatByName } from '../../files/dataset/file-kinds.js';
import { tokenizeUntilFault } from '../../sql/syntax/lexer.js';
import { type Encoding, suffixOf } from '../../transfer/export/encode.js';
import { exportRows } from '../../transfer/export/export.js';
import type { ExportFlags } from './arguments.js';
import { withConnection, withDatesAsText } from './connection.js';
import { invalid } from './errors.js';
import { parseTableName } from './names.js';
import { countRows, withProgress } from './progress.js';

const QUERY_OPENERS = ['SELECT', 'WITH', 'TABLE', 'VALUES', 'SHOW', 'DESC', 'DESCRIBE', 'EXPLAIN', '('];

export async function exportFile(flags: ExportFlags): Promise<void> {
  const { output, force = false } = flags;
  const partitionKeys = flags['partition-by']?.split(',').map((key) => key.trim()) ?? [];
  if (output === '-' && partitionKeys.length > 0) throw invalid('--partition-by writes a folder. Name one with -o');
  const [encoding, query] = [encodingOf(flags), queryOf(flags.source)];
  const isText = encoding.format === 'csv' || encoding.format === 'jsonl';
  const job = { query, output: output === '-' ? process.stdout : output, encoding, partitionKeys, overwrites: force };
  await withConnection(isText ? withDatesAsText(flags) : flags, (connection, signal) =>
    withProgress(async (progress) => {
      const snapshot = await exportRows(connection, { ...job, progress, signal }).catch((error) => {
        // The reader has had enough, as `head` does.
        if (error.code !== 'EPIPE') throw error;
      });
      return `Wrote ${countRows(progress.rows)}${snapshot ? ` as of ${snapshot}` : ''} to ${output}`;
    }),
  );
}

function encodingOf(flags: ExportFlags): Encoding {
  const { output, 'partition-by': partitionBy } = flags;
  const format = flags.format ?? formatByName(output) ?? (partitionBy ? 'parquet' : output === '-' ? 'csv' : undefined);
  if (!format || (!flags.format && /\.json(\.\w+)?$/i.test(output))) {
    throw invalid(`The name ${output} does not show its format. Pass --format with one of parquet, arrow, csv, jsonl`);
  }
  const [, variant, gzip, zstd] = /(?:\.(tsv|arrows))?(?:\.(gz|gzip)|\.(zstd?))?$/.exec(output.toLowerCase()) ?? [];
  const named = gzip ? 'gzip' : zstd ? 'zstd' : undefined;
  const compression = flags.compression ?? named ?? (format === 'parquet' ? 'snappy' : 'none');
  if (named && (format === 'parquet' || compression !== named)) {
    throw invalid(`The name ${output} promises a ${named} file, which this would not be. Name another`);
  }
  const extension = variant ?? (format === 'arrow' && output === '-' ? 'arrows' : format);
  const encoding = { format, compression, extension, guardsFormulas: flags['guard-formulas'] };
  suffixOf(encoding);
  return encoding;
}

function queryOf(source: string): string {
  const name = parseTableName(source);
  if (name) return `SELECT * FROM ${name.quoted}`;
  if (QUERY_OPENERS.includes(tokenizeUntilFault(source, {}).tokens[0]?.key)) return source;
  throw invalid('Export takes a query or the name of a table. Put a name with spaces in backticks');
}
