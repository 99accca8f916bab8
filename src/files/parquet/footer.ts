// The Parquet library takes its types and its row count from the file's footer, so it is given a corrected one.
import { Binary, DataType, type Field, type Schema, TimeUnit, Utf8 } from 'apache-arrow';
import type { FileMetaData } from 'hyparquet';
import { prefixedSchema } from '../../codec/arrow-out/schema.js';
import { ByteWriter } from '../../codec/byte-writer.js';
import { asBuffer } from '../../codec/bytes.js';
import { type Entry, readWhole, type Storage } from '../storage/storage.js';

export const EXTENSION_KEY = 'ARROW:extension:name';
/** The footer's length, and the magic number. */
const TAIL_BYTES = 8;
/** Of Thrift's compact protocol, and of FileMetaData in parquet.thrift. */
const Thrift = { Stop: 0, I64: 6, Binary: 8, List: 9, Struct: 12 };
const FieldId = { NumRows: 3n, KeyValueMetadata: 5n };

/** With its tail. */
export async function readFooter(storage: Storage, { path, size }: Entry): Promise<Buffer> {
  const tail = size >= 12 ? await readWhole(storage, path, { start: size - TAIL_BYTES, end: size }) : undefined;
  const start = tail?.toString('latin1', 4) === 'PAR1' ? size - TAIL_BYTES - tail.readUInt32LE() : -1;
  if (start < 0) throw new Error('it is cut short, encrypted or of another format');
  return readWhole(storage, path, { start, end: size });
}

/** The fields that hold values, in the order of Parquet's columns. */
export const leavesOf = (field: Field): Field[] => field.type.children?.flatMap(leavesOf) ?? [field];

export const columnsOf = ({ schema }: FileMetaData) => schema.filter(({ type }) => type !== undefined);

/** Corrects a schema in place, and says whether the library must be told. */
export function correctSchema(schema: Schema, metadata: FileMetaData): boolean {
  const columns = columnsOf(metadata);
  let isChanged = false;
  const change = (target: object, changes: object) => {
    Object.assign(target, changes);
    isChanged = true;
  };
  for (const [at, field] of schema.fields.flatMap(leavesOf).entries()) {
    const { type } = field;
    const logical = columns[at].logical_type?.type ?? columns[at].converted_type;
    if (logical === 'UUID' || logical === 'JSON') field.metadata.set(EXTENSION_KEY, `arrow.${logical.toLowerCase()}`);
    // As nanoseconds, it would wrap around outside the years 1677 to 2262.
    if (columns[at].type === 'INT96') change(type, { unit: TimeUnit.MICROSECOND });
    // Where the schema has views, the library's batches have plain text.
    else if (DataType.isUtf8View(type) || (logical === 'ENUM' && DataType.isBinary(type)))
      change(field, { type: new Utf8() });
    else if (DataType.isBinaryView(type)) change(field, { type: new Binary() });
  }
  return isChanged;
}

/** In Thrift a field that comes twice has its later value, so the corrections are added at the end. */
export function amendFooter(footer: Buffer, rows: number, schema: Schema | undefined): Buffer {
  const out = new ByteWriter().bytes(footer.subarray(0, -TAIL_BYTES - 1));
  const marks = (...bytes: number[]) => out.bytes(Uint8Array.from(bytes));
  marks(Thrift.I64).varint(FieldId.NumRows).varint(BigInt(rows));
  if (schema) {
    marks(Thrift.List).varint(FieldId.KeyValueMetadata);
    marks((1 << 4) | Thrift.Struct);
    for (const text of ['ARROW:schema', asBuffer(prefixedSchema(schema)).toString('base64')]) {
      marks((1 << 4) | Thrift.Binary)
        .uvarint(BigInt(text.length))
        .bytes(Buffer.from(text));
    }
    marks(Thrift.Stop);
  }
  marks(Thrift.Stop);
  return out.uint32(out.length).bytes(footer.subarray(-4)).finish();
}
