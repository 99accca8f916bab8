import type { Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import { RecordBatch, Schema } from 'apache-arrow';
import type { Connection } from '../../client/connection.js';
import { distinctNames } from '../../files/distinct-names.js';
import { invalid } from '../../files/errors.js';
import { openParent, openStorage } from '../../files/storage/storage.js';
import type { Batches } from '../../files/text/write.js';
import { TiflightError } from '../../model/errors.js';
import { quoteName } from '../../model/names.js';
import { interleave } from '../../query/interleave.js';
import type { Progress } from '../progress.js';
import { type Encoding, encode } from './encode.js';
import { replacedFiles, writePartitioned } from './partitioned.js';

const PARALLEL_ENDPOINTS = 4;
const SNAPSHOT_KEY = 'tiflight.snapshot';

export interface ExportJob {
  query: string;
  /** A file, a folder if there are `partitionKeys`, an s3:// URL of either, or a stream. */
  output: string | Writable;
  encoding: Encoding;
  partitionKeys: string[];
  overwrites: boolean;
  progress: Progress;
  signal: AbortSignal;
}

/** Gives the snapshot that was read, unless TiDB ran the query. It is not run if the output cannot be written. */
export async function exportRows(connection: Connection, job: ExportJob): Promise<string | undefined> {
  const { query, output, encoding, partitionKeys, overwrites } = job;
  let snapshot: string | undefined;
  const run = async (sql: string) => {
    const rows = await rowsOf(connection, sql, job);
    snapshot = rows.schema.metadata.get(SNAPSHOT_KEY);
    return rows;
  };
  async function* chunks(): AsyncGenerator<string | Uint8Array> {
    const { schema, batches } = await run(query);
    yield* encode(schema, batches, encoding);
  }
  if (typeof output !== 'string') await pipeline(chunks, output, { end: false });
  else if (partitionKeys.length > 0) {
    const storage = await openStorage(output);
    const replaced = await replacedFiles(storage, overwrites);
    // As bytes, since a collation takes 'a' and 'A' for one value.
    const order = partitionKeys.map((key) => `CAST(${quoteName(key)} AS BINARY)`);
    const rows = await run(`SELECT * FROM (${query.replace(/;\s*$/, '')}\n) AS exported ORDER BY ${order}`);
    await writePartitioned(storage, rows, partitionKeys, encoding, replaced);
  } else {
    const { storage, path } = await openParent(output);
    await storage.write(path, chunks(), overwrites).catch((error) => {
      throw error instanceof TiflightError && error.kind === 'exists'
        ? error.with({ remedy: 'Pass --force to overwrite it' })
        : error;
    });
  }
  return snapshot;
}

async function rowsOf(connection: Connection, query: string, { progress, signal }: ExportJob) {
  const result = await connection.client.execute(query, signal);
  if (result.affectedRows >= 0 && result.tickets.length === 0) throw invalid('The statement gave no result');
  const names = distinctNames(result.schema.fields);
  const fields = result.schema.fields.map((field, at) => field.clone({ name: names[at] }));
  const schema = new Schema(fields, new Map(result.snapshot ? [[SNAPSHOT_KEY, result.snapshot]] : []));
  const streams = connection.streams(result, signal);
  async function* counting(stream: Batches): AsyncGenerator<RecordBatch> {
    for await (const batch of stream) {
      progress.rows += batch.numRows;
      if (batch.numRows > 0) yield new RecordBatch(schema, batch.data);
    }
    progress.fraction += 1 / streams.length;
  }
  // An ordered result has one endpoint, so mixing them spoils no order.
  return { schema, batches: interleave(streams.map(counting), PARALLEL_ENDPOINTS) };
}
