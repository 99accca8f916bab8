import { needsRestoredData } from '../../codec/row/restored-data.js';
import { isUnsigned } from '../../model/column-type.js';
import { type Index, type IndexPart, isVirtual, type Table } from '../../model/table.js';
import { ROW_ID_COLUMN_ID } from '../../sql/bound/relation.js';
import type { AccessRequest } from './access.js';
import type { Subject } from './comparisons.js';

export interface KeyPart extends Subject {
  /** The id in the table's definition, where `id` is the query's. */
  columnId: number;
  /** -1 for the whole value. */
  prefixLength: number;
}

/** The table's own keys or an index's. */
export interface Path {
  index: Index | undefined;
  /** The columns by which the keys are sorted, as far as the query knows them. */
  parts: KeyPart[];
  /** So many parts, if none is NULL, make a whole key. */
  uniqueParts: number | undefined;
}

/** The paths to choose from, of which there is always one. Hints never bring in an index that could give other rows. */
export function pathsOf(request: AccessRequest): Path[] {
  const { table, allowedPaths, isHinted } = request.leaf;
  const indexes = allowedPaths
    .filter((path): path is Index => path !== 'handle' && request.allowIndexRead && isReadable(path, table))
    .map((index) => indexPath(index, request));
  if (allowedPaths.includes('handle')) return [handlePath(request), ...indexes];
  return isHinted && indexes.length > 0
    ? indexes
    : [{ index: undefined, parts: [], uniqueParts: undefined }, ...indexes];
}

function isReadable(index: Index, { handle, partitioning }: Table): boolean {
  if (!index.isPublic || index.isInvisible || index.isMultiValued || index.isVector) return false;
  if (index.isPrimary && handle.kind !== 'rowid') return false;
  if (index.isGlobal && partitioning?.isChanging) return false;
  return index.parts.every(({ column }) => column.isPublic && !isVirtual(column));
}

function handlePath(request: AccessRequest): Path {
  const { handle } = request.leaf.table;
  const uniqueParts = handle.kind === 'common' ? handle.index.parts.length : 1;
  return { index: undefined, parts: keyParts(handleParts(request), request), uniqueParts };
}

function indexPath(index: Index, request: AccessRequest): Path {
  const { handle } = request.leaf.table;
  const isHandleSorted = handle.kind !== 'integer' || !isUnsigned(handle.column.type);
  const endsInHandle = !index.isUnique && !index.isGlobal && isHandleSorted;
  const parts = keyParts([...index.parts, ...(endsInHandle ? handleParts(request) : [])], request);
  return { index, parts, uniqueParts: index.isUnique ? index.parts.length : undefined };
}

function handleParts({ leaf }: AccessRequest): readonly IndexPart[] {
  const { handle } = leaf.table;
  if (handle.kind === 'common') return handle.index.parts;
  const id = handle.kind === 'integer' ? handle.column.id : ROW_ID_COLUMN_ID;
  return leaf.columns.filter(({ column }) => column.id === id).map(({ column }) => ({ column, prefixLength: -1 }));
}

/** Up to the first column that the query does not know or that comes again. */
function keyParts(parts: readonly IndexPart[], { leaf, newCollations }: AccessRequest): KeyPart[] {
  const known: KeyPart[] = [];
  for (const { column, prefixLength } of parts) {
    const id = leaf.columns.find((other) => other.column.id === column.id)?.id;
    if (id === undefined || known.some((part) => part.id === id)) break;
    known.push({ id, columnId: column.id, type: column.type, prefixLength, newCollations });
  }
  return known;
}

/** Whether a scan of the index alone gives these columns, and only the rows that the query means. */
export function covers(index: Index, ids: ReadonlySet<number>, request: AccessRequest): boolean {
  const { leaf, newCollations } = request;
  const { handle } = leaf.table;
  // Only a lookup tells the partitions apart, or leaves out the rows that a transaction has written.
  if ((index.isGlobal && leaf.partitions) || request.isWritten) return false;
  const restoresHandle = handle.kind !== 'common' || handle.version > 0;
  const ofHandle = handleParts(request).filter(
    ({ column }) => restoresHandle || !needsRestoredData(column.type, newCollations),
  );
  const whole = [...index.parts, ...ofHandle].filter(({ prefixLength }) => prefixLength < 0);
  return leaf.columns.every(({ id, column }) => !ids.has(id) || whole.some((part) => part.column.id === column.id));
}
