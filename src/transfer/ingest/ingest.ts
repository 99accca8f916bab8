// Loads files into a table in one transaction: locations.ts finds them, files/dataset/ reads them for the table's
// columns, and upload.ts sends the rows that rejects.ts does not set aside.

import { resolve } from 'node:path';
import type { ServiceError } from '@grpc/grpc-js';
import { type RecordBatch, Schema } from 'apache-arrow';
import type { Connection } from '../../client/connection.js';
import type { Load } from '../../client/flight-client.js';
import { Dataset } from '../../files/dataset/dataset.js';
import type { FileFormat } from '../../files/dataset/file-kinds.js';
import { invalid } from '../../files/errors.js';
import type { ReadOptions } from '../../files/input-file.js';
import { foldName } from '../../model/names.js';
import type { Progress } from '../progress.js';
import { Locations } from './locations.js';
import { Rejects, rowCheckOf } from './rejects.js';
import { describeTable, type StoredColumn } from './target.js';
import { Upload } from './upload.js';

/** How the server names the rows of a load. */
const ROW_NUMBERS = /(?<=Cannot load )row (\d+)|rows (\d+) and (\d+) of the data|row (\d+)(?= repeats a stored row)/;

export interface IngestJob {
  name: { database?: string; table: string; quoted: string };
  /** Files, folders, s3:// URLs, or `-` for `standardInput`. */
  locations: string[];
  standardInput(): AsyncIterable<Uint8Array>;
  format: FileFormat | undefined;
  mode: Load['mode'];
  /** Settings for the load, as the server names them. */
  options: Record<string, string>;
  reading: ReadOptions;
  rejects: { location: string; most: number | undefined } | undefined;
  progress: Progress;
  signal: AbortSignal;
}

export async function ingest(server: Connection, job: IngestJob) {
  const { signal, mode, options } = job;
  const rejects = job.rejects && new Rejects(job.rejects.location, job.rejects.most);
  const locations = new Locations(job.format, job.standardInput, signal);
  try {
    const files = await locations.find(job.locations);
    if (rejects && files.some(({ name }) => resolve(name) === resolve(rejects.location))) {
      throw invalid(`--rejects would overwrite ${rejects.location}, which is to be loaded. Name another file`);
    }
    const open = async (table: StoredColumn[] | undefined) => ({
      table,
      dataset: await Dataset.open(files, table, { ...job.reading, setsRowsAside: rejects !== undefined, signal }),
    });
    const target = await targetOf(server, job);
    const { table, dataset } = await open(target).catch((error) => {
      // Where the files do not fit a table that is to be replaced, the server says what would be dropped.
      if (mode !== 'replace' || !target || options.keep_definition) throw error;
      return open(undefined);
    });
    const [[timeZone, modes]] = await server.rows('SELECT @@time_zone, @@sql_mode', signal);
    const sqlMode = modes?.split(',').filter(Boolean) ?? [];
    // An id of 0 in a file is an id, and asks for no new one.
    await server.client.execute(`SET sql_mode = '${[...new Set([...sqlMode, 'NO_AUTO_VALUE_ON_ZERO'])]}'`, signal);
    const settings = { timeZone: timeZone ?? 'UTC', sqlMode, refusesRounding: mode !== 'append' };
    const merges = ['merge', 'update'].includes(options.on_duplicate) && mode !== 'replace' && dataset.isSparse;
    const splitsBy = merges ? table?.filter(({ isPrimary }) => isPrimary).map(({ name }) => foldName(name)) : undefined;
    const upload = new Upload(dataset, {
      splitsBy,
      rejects,
      check: rejects && rowCheckOf(dataset.fields, table, settings),
    });
    const rows = await (splitsBy
      ? sendInRuns(server, job, upload)
      : send(server, job, upload, { schema: new Schema(dataset.fields), batches: upload.batches(job.progress) }, 0));
    return { rows, rejected: rejects?.lines.length ?? 0, isNewTable: !table, isOneLoad: !splitsBy };
  } finally {
    await locations.close();
  }
}

/** The table's columns, by which text files are read. Nothing if the load will make a new definition. */
async function targetOf(server: Connection, { name, mode, options, signal }: IngestJob) {
  const columns = mode === 'create' ? undefined : await describeTable(server, name.quoted, signal);
  if (mode !== 'replace' || options.keep_definition) return columns;
  if (columns?.every(({ isPlain }) => isPlain)) return undefined;
  const [[dropsDefinition]] = await server.rows('SELECT @@tiflight_replace_definition', signal);
  return dropsDefinition === '1' ? undefined : columns;
}

/** One load. An error names the places in the files of the rows that the server numbers. */
async function send(
  server: Connection,
  job: IngestJob,
  upload: Upload,
  rows: Pick<Load, 'schema' | 'batches'>,
  rowsBefore: number,
) {
  const { name, mode, options, signal } = job;
  return server.client.ingest({ ...name, mode, options, signal, ...rows }).catch(async (error: ServiceError) => {
    if (signal.aborted && job.progress.fraction === 1) {
      throw invalid('Cancelled after the upload. The table has all of the rows or none: look for one');
    }
    const numbers = ROW_NUMBERS.exec(error.details ?? '')
      ?.slice(1)
      .filter(Boolean);
    if (!numbers) throw error;
    const places = await Promise.all(numbers.map((number) => upload.placeOf(rowsBefore + Number(number))));
    throw invalid(error.details.replace(ROW_NUMBERS, () => places.join(' and ')));
  });
}

/** A merge sets all the columns of its load, so rows that give different ones go in several loads of one transaction. */
async function sendInRuns(server: Connection, job: IngestJob, upload: Upload): Promise<number> {
  const batches = upload.batches(job.progress);
  const columnsOf = ({ schema }: RecordBatch) => JSON.stringify(schema.names);
  let [next, sent, loaded] = [await batches.next(), 0, 0];
  async function* run(columns: string): AsyncGenerator<RecordBatch> {
    for (; !next.done && columnsOf(next.value) === columns; next = await batches.next()) {
      sent += next.value.numRows;
      yield next.value;
    }
  }
  await server.client.execute('BEGIN', job.signal);
  try {
    while (!next.done) {
      loaded += await send(
        server,
        job,
        upload,
        { schema: next.value.schema, batches: run(columnsOf(next.value)) },
        sent,
      );
    }
  } catch (error) {
    await server.client.execute('ROLLBACK').catch(() => {});
    throw error;
  }
  await server.client.execute('COMMIT');
  return loaded;
}
