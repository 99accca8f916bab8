import { type Data, DataType } from 'apache-arrow';
import { nullTest, positionsOf } from './buffers.js';

export const valueTypeOf = (type: DataType): DataType =>
  DataType.isDictionary(type) ? valueTypeOf(type.dictionary) : type;

/** Takes care of nulls and dictionaries, so that what `bindPlain` makes sees only values that are there. */
export function bindValues<T>(
  data: Data,
  bindPlain: (data: Data) => (row: number) => T,
  whenNull: () => T,
): (row: number) => T {
  const read = DataType.isDictionary(data.type) ? bindEntries(data, bindPlain, whenNull) : bindPlain(data);
  const isNull = nullTest(data);
  return isNull ? (row) => (isNull(row) ? whenNull() : read(row)) : read;
}

/** Entries are read as rows use them, so one that no row uses cannot fail the load. Each delta is a chunk. */
function bindEntries<T>(
  data: Data,
  bindPlain: (data: Data) => (row: number) => T,
  whenNull: () => T,
): (row: number) => T {
  const chunks = data.dictionary?.data ?? [];
  const readers = chunks.map((chunk) => bindValues(chunk, bindPlain, whenNull));
  const indexAt = positionsOf(data.values);
  return (row) => {
    let index = indexAt(row);
    let chunk = 0;
    while (index >= chunks[chunk].length) index -= chunks[chunk++].length;
    return readers[chunk](index);
  };
}

export const isArrowList = (type: DataType): boolean =>
  DataType.isList(type) || DataType.isLargeList(type) || DataType.isFixedSizeList(type);

/** Where a row's items begin in the child of a list or a map. They end where the next row's begin. */
export const itemStarts = (data: Data): ((row: number) => number) =>
  data.valueOffsets ? positionsOf(data.valueOffsets) : (row) => row * data.stride;
