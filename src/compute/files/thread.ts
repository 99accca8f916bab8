// The thread of a compute worker that reads files. DuckDB's callbacks cannot await, so they block until it answers.
import { type MessagePort, workerData } from 'node:worker_threads';
import { LRUCache } from 'lru-cache';
import { CatalogFolder } from '../../catalog/files/folder.js';
import { columnTypeOf, LONG_TEXT } from '../../codec/arrow-in/column-types.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { writeValues } from '../../codec/chunk/values.js';
import { Dataset } from '../../files/dataset/dataset.js';
import { type Failure, failureOf } from '../../model/errors.js';
import type { CatalogFolders, FileSource, FileTable } from '../../model/file-table.js';
import { foldName, sameName } from '../../model/names.js';
import { chunkWriterOf } from './chunks.js';

export interface FileScan {
  source: FileSource;
  /** Without any, the rows have one column of NULLs. If absent, there is one row, with the JSON of the `FileTable`. */
  names: string[] | undefined;
  skippedPaths: Set<string>;
}

/** The first request for an id brings its scan. `end` drops all scans. */
export type Request = { id: number; scan?: FileScan } | 'end';
/** With neither a chunk nor a failure, the scan is done. */
export type Reply = { id: number; chunk?: Uint8Array | undefined; failure?: Failure };

const { port, beats, catalogs } = workerData as { port: MessagePort; beats: Int32Array; catalogs: CatalogFolders };
/** To open text files is to read them whole. The size is a count of files. */
const datasets = new LRUCache<string, Dataset>({ maxSize: 20_000, sizeCalculation: ({ parts }) => parts.length });
const scans = new Map<number, AsyncGenerator<Uint8Array>>();

function columnChunk(values: (Uint8Array | null)[]): Uint8Array {
  const out = new ByteWriter();
  writeValues(out, LONG_TEXT, values);
  return out.finish();
}

async function* chunksOf(dataset: Dataset, { source, names, skippedPaths }: FileScan): AsyncGenerator<Uint8Array> {
  if (!names) {
    const fields = dataset.fields.map((field) => ({ name: field.name, type: columnTypeOf(field) }));
    const table: FileTable = { source, fields, estimatedRows: dataset.estimatedRows };
    return yield columnChunk([Buffer.from(JSON.stringify(table))]);
  }
  const wanted = names.map(foldName);
  const writers = names
    .flatMap((name) => dataset.fields.filter((field) => sameName(field.name, name)))
    .map(chunkWriterOf);
  for (const part of dataset.parts.filter(({ file }) => !skippedPaths.has(file.entry.path))) {
    for await (const { length, columns, placeOf, textOf } of dataset.batches(part, { wanted })) {
      const out = new ByteWriter();
      for (const [at, name] of wanted.entries()) {
        const data = columns.get(name);
        if (data) writers[at](out, data, (row) => `${part.file.name}, ${textOf ? 'line' : 'row'} ${placeOf(row)}`);
      }
      yield wanted.length > 0 ? out.finish() : columnChunk(Array(length).fill(null));
    }
  }
}

async function* run(scan: FileScan): AsyncGenerator<Uint8Array> {
  const { source } = scan;
  const folder = await CatalogFolder.open(source.catalog, catalogs);
  const key = JSON.stringify(source);
  const known = datasets.get(key);
  const files = known ? [] : await folder.unchangedFiles(source);
  const dataset = known ?? (await folder.explaining(source.path, () => Dataset.open(files, undefined, {})));
  datasets.set(key, dataset);
  const chunks = chunksOf(dataset, scan);
  try {
    for (;;) {
      const next = await folder.explaining(source.path, () => chunks.next());
      if (next.done) return;
      yield next.value;
    }
  } finally {
    await chunks.return(undefined);
  }
}

function beat(): void {
  Atomics.add(beats, 0, 1);
  Atomics.notify(beats, 0);
}

function reply(message: Reply): void {
  port.postMessage(message);
  beat();
}

port.on('message', (request: Request) => {
  if (request === 'end') {
    for (const scan of scans.values()) scan.return(undefined).catch(() => {});
    return scans.clear();
  }
  const { id, scan } = request;
  if (scan) scans.set(id, run(scan));
  scans
    .get(id)
    ?.next()
    .then(
      // A copy, since a message would take all of the buffer beneath a view.
      ({ value }) => reply({ id, chunk: value && new Uint8Array(value) }),
      (error) => reply({ id, failure: failureOf(error) }),
    );
});
setInterval(beat, 1000);
