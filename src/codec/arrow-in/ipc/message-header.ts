import { DataType, DateUnit, type Field, MetadataVersion, Precision, type Schema, TimeUnit } from 'apache-arrow';
import { DictionaryBatch as FlatDictionaryBatch } from 'apache-arrow/fb/dictionary-batch';
import { Endianness } from 'apache-arrow/fb/endianness';
import { Message as FlatMessage } from 'apache-arrow/fb/message';
import { MessageHeader as HeaderType } from 'apache-arrow/fb/message-header';
import { RecordBatch as FlatRecordBatch } from 'apache-arrow/fb/record-batch';
import { RecordBatch as BatchLayout, DictionaryBatch } from 'apache-arrow/ipc/metadata/message';
import { ByteBuffer, type Encoding } from 'flatbuffers';
import { TiflightError } from '../../../model/errors.js';
import { DisguisedSchema, decodeSchema } from './indirect-types.js';
import { malformed } from './malformed.js';

export type MessageHeader =
  | { kind: 'schema'; schema: Schema }
  | { kind: 'dictionary'; id: number; isDelta: boolean; layout: BatchLayout }
  | { kind: 'batch'; layout: BatchLayout };

/** An honest header is read a few times over. One whose tables point at each other would be read without end. */
const READS_PER_BYTE = 32;

/** The generated readers trust every offset and count, and take what lies beyond the end for zeros. */
class CheckedBuffer extends ByteBuffer {
  private allowance = this.capacity() * READS_PER_BYTE;

  override readUint8(offset: number): number {
    return super.readUint8(this.check(offset, 1));
  }

  override readUint16(offset: number): number {
    return super.readUint16(this.check(offset, 2));
  }

  override readInt32(offset: number): number {
    return super.readInt32(this.check(offset, 4));
  }

  override __vector_len(offset: number): number {
    const length = super.__vector_len(offset);
    this.check(this.__vector(offset), length);
    return length;
  }

  override __string(offset: number, encoding?: Encoding): string | Uint8Array {
    this.__vector_len(offset);
    return super.__string(offset, encoding);
  }

  private check(offset: number, count: number): number {
    if (!(offset >= 0 && count >= 0 && offset + count <= this.capacity())) throw malformed('its header is cut short');
    this.allowance -= count;
    if (this.allowance < 0) throw malformed('its header refers to itself');
    return offset;
  }
}

/** `bytes` is the bare flatbuffer, with no length before it. */
export function readHeader(bytes: Uint8Array): MessageHeader {
  const message = FlatMessage.getRootAsMessage(new CheckedBuffer(bytes));
  const version: number = message.version();
  if (version < MetadataVersion.V4) throw malformed('its format is older than Arrow 0.8');
  switch (message.headerType()) {
    case HeaderType.Schema:
      return { kind: 'schema', schema: readSchema(message.header(new DisguisedSchema()), version) };
    case HeaderType.DictionaryBatch: {
      const { id, isDelta, data } = DictionaryBatch.decode(message.header(new FlatDictionaryBatch()), version);
      return { kind: 'dictionary', id, isDelta, layout: data };
    }
    case HeaderType.RecordBatch:
      return { kind: 'batch', layout: BatchLayout.decode(message.header(new FlatRecordBatch()), version) };
    default:
      throw malformed('it is neither a schema, a dictionary nor a record batch');
  }
}

function readSchema(flat: DisguisedSchema, version: MetadataVersion): Schema {
  if (flat.endianness() !== Endianness.Little) {
    throw new TiflightError('unsupported', 'Big-endian Arrow data is not supported');
  }
  const schema = decodeSchema(flat, version);
  for (const field of schema.fields) checkType(field, field.type);
  return schema;
}

function checkType(field: Field, type: DataType): void {
  if (!hasValidParameters(type)) throw malformed(`field '${field.name}' has a type that Arrow does not define`);
  if (DataType.isDictionary(type)) {
    checkType(field, type.indices);
    checkType(field, type.dictionary);
  } else for (const child of type.children ?? []) checkType(child, child.type);
}

function hasValidParameters(type: DataType): boolean {
  if (DataType.isInt(type)) return [8, 16, 32, 64].includes(type.bitWidth);
  if (DataType.isFloat(type)) return type.precision in Precision;
  if (DataType.isDate(type)) return type.unit in DateUnit;
  if (DataType.isTimestamp(type) || DataType.isDuration(type)) return type.unit in TimeUnit;
  if (DataType.isTime(type))
    return type.unit in TimeUnit && type.bitWidth === (type.unit <= TimeUnit.MILLISECOND ? 32 : 64);
  if (DataType.isFixedSizeBinary(type)) return type.byteWidth >= 0;
  if (DataType.isFixedSizeList(type)) return type.listSize >= 0;
  if (DataType.isDecimal(type)) {
    const { bitWidth, precision, scale } = type;
    return [32, 64, 128, 256].includes(bitWidth) && precision >= 1 && precision <= 76 && Math.abs(scale) <= 127;
  }
  return true;
}
