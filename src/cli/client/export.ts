import { RecordBatch, Schema } from 'apache-arrow';
import { distinctNames } from '../../files/distinct-names.js';
import { type Batches, csvChunks, jsonChunks } from '../../files/text/write.js';
import { interleave } from '../../query/interleave.js';
import { tokenizeUntilFault } from '../../sql/syntax/lexer.js';
import type { ExportFlags, FileFormat } from './arguments.js';
import { withConnection, withDatesAsText } from './connection.js';
import { invalid } from './errors.js';
import { extensionOf, formatOf, parseTableName } from './names.js';
import { arrowChunks, parquetChunks } from './output/binary-formats.js';
import { writeWholeFile } from './output/whole-file.js';
import { countRows, type Progress, withProgress } from './progress.js';

const PARALLEL_ENDPOINTS = 4;
const QUERY_OPENERS = ['SELECT', 'WITH', 'TABLE', 'VALUES', 'SHOW', 'DESC', 'DESCRIBE', 'EXPLAIN', '('];

export async function exportFile(flags: ExportFlags): Promise<void> {
  const { output, format = formatOf(output), force = false } = flags;
  const query = queryOf(flags.source);
  const isText = format === 'csv' || format === 'jsonl';
  await withConnection(isText ? withDatesAsText(flags) : flags, (connection, signal) =>
    withProgress(async (progress) => {
      await writeWholeFile(output, force, async () => {
        const result = await connection.client.execute(query, signal);
        if (result.affectedRows >= 0 && result.tickets.length === 0) throw invalid('The statement gave no result');
        const names = distinctNames(result.schema.fields);
        const schema = new Schema(result.schema.fields.map((field, at) => field.clone({ name: names[at] })));
        // An ordered result has one endpoint, so mixing them spoils no order.
        const streams = connection.streams(result, signal);
        const counted = streams.map((stream) => counting(stream, schema, progress, 1 / streams.length));
        return chunksOf(format, schema, interleave(counted, PARALLEL_ENDPOINTS), flags);
      });
      return `Wrote ${countRows(progress.rows)} to ${output}`;
    }),
  );
}

function queryOf(source: string): string {
  const name = parseTableName(source);
  if (name) return `SELECT * FROM ${name.quoted}`;
  if (QUERY_OPENERS.includes(tokenizeUntilFault(source, {}).tokens[0]?.key)) return source;
  throw invalid('Export takes a query or the name of a table. Put a name with spaces in backticks');
}

async function* counting(
  stream: Batches,
  schema: Schema,
  progress: Progress,
  share: number,
): AsyncGenerator<RecordBatch> {
  for await (const batch of stream) {
    progress.rows += batch.numRows;
    if (batch.numRows > 0) yield new RecordBatch(schema, batch.data);
  }
  progress.fraction += share;
}

function chunksOf(format: FileFormat, schema: Schema, batches: Batches, flags: ExportFlags) {
  const extension = extensionOf(flags.output);
  switch (format) {
    case 'parquet':
      return parquetChunks(schema, batches);
    case 'arrow':
      return arrowChunks(schema, batches, extension === '.arrows');
    case 'csv':
      return csvChunks(schema, batches, flags['guard-formulas'], extension === '.tsv' ? '\t' : ',');
    case 'jsonl':
      return jsonChunks(schema, batches);
  }
}
