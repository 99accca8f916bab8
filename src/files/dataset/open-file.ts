import { DataType, type Field, Utf8 } from 'apache-arrow';
import { messageOf } from '../../model/errors.js';
import { foldName } from '../../model/names.js';
import { uuidsAsText } from '../arrow/columns.js';
import { openArrow } from '../arrow/read.js';
import { decompressed } from '../decompress.js';
import { invalid } from '../errors.js';
import type { FileBatch, InputFile, Reading, ReadOptions, ReadText, TextFile } from '../input-file.js';
import { EXTENSION_KEY } from '../parquet/footer.js';
import { openParquet } from '../parquet/read.js';
import { findColumn, type TargetColumn } from '../target.js';
import { openCsv } from '../text/csv.js';
import { decodeText } from '../text/decode.js';
import { openJsonLines } from '../text/json-lines.js';
import type { DataFile } from './find-files.js';

type Table = readonly TargetColumn[] | undefined;

const PANDAS_INDEX = '__index_level_0__';

/** Nothing for a text file that is empty. */
export async function openFile(file: DataFile, table: Table, options: ReadOptions) {
  const { storage, entry, name, format } = file;
  if (format === 'parquet' || format === 'arrow') return openBinary(file, table);
  const read: ReadText = (advance) => {
    async function* chunks(): AsyncGenerator<Uint8Array> {
      let bytes = 0;
      for await (const chunk of storage.read(entry.path, { signal: options.signal })) {
        bytes += chunk.length;
        advance?.(bytes / entry.size);
        yield chunk;
      }
    }
    return decodeText(decompressed(chunks(), name), name, options.encoding);
  };
  const text: TextFile | undefined = await (format === 'csv'
    ? openCsv(name, read, table, options)
    : openJsonLines(name, read, options));
  if (!text && !file.mayBeEmpty) throw invalid(`${name} is empty: it names no column`);
  return text;
}

async function openBinary({ storage, entry, name, format }: DataFile, table: Table): Promise<InputFile> {
  const fail = (error: unknown): never => {
    const remedy = /\.(gz|zst)$/i.test(name) ? '. Unpack it first' : '';
    throw invalid(`Cannot read ${name} as ${format === 'arrow' ? 'Arrow' : 'Parquet'}: ${messageOf(error)}${remedy}`);
  };
  const parquet = format === 'parquet' ? await openParquet(storage, entry).catch(fail) : undefined;
  const reader = parquet ?? (await openArrow(storage, entry).catch(fail));
  const columnOf = (field: Field) => table && findColumn(table, field.name);
  // A table need not have a column for the row numbers of pandas.
  const own = reader.schema.fields.filter(
    (field) => !(table && field.name === PANDAS_INDEX && DataType.isInt(field.type) && !columnOf(field)),
  );
  const isSpelt = (field: Field) =>
    field.metadata.get(EXTENSION_KEY) === 'arrow.uuid' && columnOf(field)?.kind !== 'binary';
  const uuids = new Set(own.filter(isSpelt).map((field) => field.name));
  async function* batches({ advance = () => {}, wanted }: Reading): AsyncGenerator<FileBatch> {
    const names = own.map((field) => field.name).filter((it) => wanted?.includes(foldName(it)) ?? true);
    let count = 0;
    const next = (length: number, columns: FileBatch['columns']): FileBatch => {
      const first = count + 1;
      count += length;
      return { length, columns, placeOf: (row) => first + row };
    };
    try {
      if (parquet && names.length === 0) {
        while (count < parquet.rows) yield next(Math.min(parquet.rows - count, 8192), new Map());
        return;
      }
      for await (const { data, numRows } of reader.batches(advance, wanted && names)) {
        const columns = data.type.children.map(({ name }, at) => {
          const values = data.children[at];
          return [foldName(name), uuids.has(name) ? uuidsAsText(values) : values] as const;
        });
        yield next(numRows, new Map(columns));
      }
    } catch (error) {
      fail(error);
    }
  }
  const fields = own.map((field) => (isSpelt(field) ? field.clone({ type: new Utf8(), metadata: new Map() }) : field));
  return { fields, rows: parquet?.rows, batches };
}
