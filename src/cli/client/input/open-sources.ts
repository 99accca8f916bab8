import { createReadStream } from 'node:fs';
import { stat } from 'node:fs/promises';
import type { IngestFlags } from '../arguments.js';
import { invalid, unreadable } from '../errors.js';
import { formatOf } from '../names.js';
import { openBinary } from './binary-sources.js';
import { openCsv } from './csv.js';
import { decodeText } from './decode.js';
import { findInstants } from './instants.js';
import { openJsonLines } from './json-lines.js';
import { surveyColumns } from './new-columns.js';
import type { InputFile, ReadText, TextFile } from './source.js';
import type { TargetColumn } from './target.js';
import { sourceForNewTable, sourceForTable } from './text-source.js';

/** `table` is absent if the load will make it. */
export async function openSources(flags: IngestFlags, table: TargetColumn[] | undefined, signal: AbortSignal) {
  const files: (InputFile | TextFile)[] = [];
  for (const path of flags.files) files.push(await openFile(path, flags, table, signal));
  const isText = (file: InputFile | TextFile) => 'records' in file;
  if (table) {
    const instants = await findInstants(files.filter(isText), table);
    return files.map((file) => (isText(file) ? sourceForTable(file, table, instants, flags) : file));
  }
  const found = await surveyColumns(files.filter(isText), flags);
  return files.map((file) => (isText(file) ? sourceForNewTable(file, found, flags) : file));
}

async function openFile(path: string, flags: IngestFlags, table: TargetColumn[] | undefined, signal: AbortSignal) {
  const facts = await stat(path).catch((error) => {
    throw unreadable(path, error);
  });
  if (!facts.isFile()) throw invalid(`${path} is not a plain file. A load may have to read its input twice`);
  const { format = formatOf(path), encoding } = flags;
  if (format === 'parquet' || format === 'arrow') return openBinary({ path, size: facts.size }, format);
  const read: ReadText = (advance) => {
    const stream = createReadStream(path, { signal });
    async function* chunks(): AsyncGenerator<Uint8Array> {
      for await (const chunk of stream) {
        advance?.(stream.bytesRead / facts.size);
        yield chunk;
      }
    }
    return decodeText(chunks(), path, encoding);
  };
  return format === 'csv' ? openCsv(path, read, table, flags) : openJsonLines(path, read);
}
