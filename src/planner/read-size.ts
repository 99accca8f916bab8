import { chunkWidth, VARIABLE_WIDTH } from '../codec/chunk/chunk.js';
import { type ColumnType, familyOf } from '../model/column-type.js';
import type { StoreRead } from './plan.js';

/** A read of up to this size is fetched whole, and once, however often its statement needs it. */
export const SMALL_READ_BYTES = 4 << 20;

const GUESSED_TEXT_BYTES = 32;
const OFFSET_BYTES = 8;
const UTF8_BYTES = 4;

type Columns = readonly { type: ColumnType }[];

const rowBytes = (columns: Columns, variableBytes: (type: ColumnType) => number): number =>
  columns.reduce((bytes, { type }) => {
    const width = chunkWidth(type);
    return bytes + (width === VARIABLE_WIDTH ? variableBytes(type) : width);
  }, 0);

/** About what a row takes in a page. */
export const guessedRowBytes = (columns: Columns): number => rowBytes(columns, () => GUESSED_TEXT_BYTES);

/** The most that a row can take in a page, as far as the types say. */
export const widestRowBytes = (columns: Columns): number =>
  rowBytes(columns, (type) =>
    familyOf(type) === 'string' && type.length >= 0 ? OFFSET_BYTES + UTF8_BYTES * type.length : Infinity,
  );

/** By its estimate. One that may stop early, that sees a transaction's writes or that is cached, never counts as small. */
export function isSmallRead({ estimatedRows, columns, top, written, cached }: StoreRead): boolean {
  return (
    !top &&
    !written &&
    !cached &&
    estimatedRows !== undefined &&
    estimatedRows * guessedRowBytes(columns) <= SMALL_READ_BYTES
  );
}
