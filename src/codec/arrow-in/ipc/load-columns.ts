import { type Data, DataType, Field, type MetadataVersion, makeData, Vector } from 'apache-arrow';
import type { RecordBatch as BatchLayout } from 'apache-arrow/ipc/metadata/message';
import { VectorLoader } from 'apache-arrow/visitor/vectorloader';
import { INLINE_BYTES, nullTest, positionsOf, VIEW_BYTES, wordsOf } from '../values/buffers.js';
import { decompress } from './decompress.js';
import { expandListViews, expandRuns } from './expand.js';
import { ListView, RunEnds } from './indirect-types.js';
import { checkUnpackedSize } from './limits.js';
import { malformed } from './malformed.js';

const MAX_ROWS = 2 ** 31 - 1;

/** The columns of one message, checked so that no later read can leave their buffers. They may be views of the body. */
export async function loadColumns(
  types: readonly DataType[],
  sentLayout: BatchLayout,
  sentBody: Uint8Array,
  dictionaries: Map<number, Vector>,
  version: MetadataVersion,
  maxBytes: number,
): Promise<Data[]> {
  checkLayout(sentLayout, sentBody.length);
  const { layout, body } = await decompress({ layout: sentLayout, body: sentBody }, maxBytes);
  // Typed arrays need aligned memory, and a body lands anywhere in its network frame.
  const aligned = body.byteOffset % 8 === 0 ? body : new Uint8Array(body);
  const { nodes, buffers, variadicBufferCounts } = layout;
  const loader = new CheckingLoader(aligned, nodes, buffers, dictionaries, version, variadicBufferCounts);
  loader.unpackedBytes = body.length;
  loader.maxBytes = maxBytes;
  const columns = types.map((type) => loader.visit(type));
  if (loader.hasLeftovers()) throw malformed('it has more columns or buffers than the schema');
  if (columns.some(({ length }) => length !== layout.length)) throw malformed('its columns differ in length');
  // Nulls take no bytes, so a tiny message could claim billions of them.
  for (const { length } of [layout, ...nodes]) checkUnpackedSize(length, maxBytes);
  return columns;
}

function checkLayout(layout: BatchLayout, bodyLength: number): void {
  for (const { length, nullCount } of [{ length: layout.length, nullCount: 0 }, ...layout.nodes]) {
    if (nullCount < 0 || nullCount > length || length > MAX_ROWS) {
      throw malformed(`it claims ${length} rows with ${nullCount} nulls`);
    }
  }
  for (const { offset, length } of layout.buffers) {
    if (offset < 0 || length < 0 || offset + length > bodyLength) {
      throw malformed(`a buffer of ${length} bytes at ${offset} does not fit its body of ${bodyLength}`);
    }
  }
  if (layout.variadicBufferCounts.some((count) => count < 0 || count > layout.buffers.length)) {
    throw malformed('a view column claims buffers that are not there');
  }
}

class CheckingLoader extends VectorLoader {
  unpackedBytes = 0;
  maxBytes = 0;

  override visit<T extends DataType>(node: Field<T> | T): Data<T> {
    const type = node instanceof Field ? node.type : node;
    const data = (this.visitIndirect(type) as Data<T> | undefined) ?? super.visit(type);
    checkData(data);
    return data;
  }

  hasLeftovers(): boolean {
    return this.nextFieldNode() !== undefined || this.nextBufferRange() !== undefined;
  }

  protected override readNullBitmap(type: DataType, nullCount: number): Uint8Array {
    const bitmap = super.readNullBitmap(type, nullCount);
    if (nullCount > 0 && bitmap.length === 0) throw malformed('a column with nulls has no validity bitmap');
    return bitmap;
  }

  private visitIndirect(type: DataType): Data | undefined {
    if (type instanceof RunEnds) return this.visitRuns(type);
    return type instanceof ListView ? this.visitListView(type) : undefined;
  }

  private visitRuns(type: RunEnds): Data {
    const { length } = this.nextFieldNode();
    const data = expandRuns(this.visit(type.ends), length, (count) => this.allocateIndices(count));
    return makeData({ type, length, nullCount: 0, data, dictionary: new Vector([this.visit(type.dictionary)]) });
  }

  private visitListView(type: ListView): Data {
    const { length, nullCount } = this.nextFieldNode();
    const nullBitmap = this.readNullBitmap(type, nullCount);
    const views = {
      length,
      nullBitmap,
      isLarge: type.isLarge,
      offsets: this.readData(type),
      sizes: this.readData(type),
    };
    const items = this.visit(type.valueType.dictionary);
    const { valueOffsets, data } = expandListViews(views, items.length, (count) => this.allocateIndices(count));
    const child = makeData({
      type: type.valueType,
      length: data.length,
      nullCount: 0,
      data,
      dictionary: new Vector([items]),
    });
    return makeData({ type, length, nullCount, nullBitmap, valueOffsets, child });
  }

  private allocateIndices(count: number): Int32Array {
    this.unpackedBytes += count * Int32Array.BYTES_PER_ELEMENT;
    checkUnpackedSize(this.unpackedBytes, this.maxBytes);
    return new Int32Array(count);
  }
}

function checkData(data: Data): void {
  const { type, length } = data;
  if (length === 0 || DataType.isNull(type)) return;
  const need = (isMet: boolean, what: string): void => {
    if (!isMet) throw malformed(`in a column of ${length} values of type ${type}, ${what}`);
  };
  need(!data.nullBitmap?.length || data.nullBitmap.length * 8 >= length, 'the validity bitmap is too short');
  if (data.valueOffsets && !DataType.isUnion(type)) {
    need(offsetsFit(data, (data.values ?? data.children[0]).length), 'the offsets do not fit the data');
  } else if (data.values) {
    need(data.values.length >= (DataType.isBool(type) ? length / 8 : length * data.stride), 'the data is too short');
  } else if (!DataType.isUnion(type)) {
    need(
      data.children.every((child) => child.length >= length * data.stride),
      'a child is too short',
    );
  }
  if (DataType.isUtf8View(type) || DataType.isBinaryView(type)) need(viewsFit(data), 'a view does not fit its buffer');
  if (DataType.isDictionary(type)) need(indicesFit(data), 'an index is not in the dictionary');
}

function offsetsFit({ valueOffsets, length }: Data, limit: number): boolean {
  if (valueOffsets.length <= length) return false;
  const offsetAt = positionsOf(valueOffsets);
  let previous = 0;
  for (let row = 0; row <= length; row++) {
    const offset = offsetAt(row);
    if (offset < previous) return false;
    previous = offset;
  }
  return previous <= limit;
}

function viewsFit(data: Data): boolean {
  const words = wordsOf(data.values);
  return everyValue(data, (row) => {
    const at = row * (VIEW_BYTES / 4);
    const size = words[at];
    if (size <= INLINE_BYTES) return size >= 0;
    return words[at + 3] >= 0 && words[at + 3] + size <= (data.variadicBuffers[words[at + 2]]?.length ?? 0);
  });
}

function indicesFit(data: Data): boolean {
  const indexAt = positionsOf(data.values);
  const size = data.dictionary?.length ?? 0;
  return everyValue(data, (row) => indexAt(row) >= 0 && indexAt(row) < size);
}

/** The slot of a null may hold anything. */
function everyValue(data: Data, test: (row: number) => boolean): boolean {
  const isNull = nullTest(data);
  for (let row = 0; row < data.length; row++) if (!isNull?.(row) && !test(row)) return false;
  return true;
}
