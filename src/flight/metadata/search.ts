import type { ListedTable } from '../../catalog/table-provider.js';
import { TiflightError } from '../../model/errors.js';
import { foldName } from '../../model/names.js';
import type { Place } from '../../session/names/client-names.js';
import type { Listing } from '../../session/names/listing.js';
import { compileLike } from '../../sql/functions/conditions/like-pattern.js';

export type NameTest = (name: string) => boolean;
export type FoundTable = Place & ListedTable;

export interface Search {
  catalog: NameTest;
  database: NameTest;
  table: NameTest;
}

const BACKSLASH = 0x5c;
const UNLISTABLE: readonly string[] = ['invalid', 'not-found', 'needs-tidb', 'unsupported', 'denied'];

export const anyName: NameTest = () => true;

/** An absent filter passes every name. An empty one means "has no catalog" or "has no schema", and passes none. */
export const named = (wanted: string | null | undefined): NameTest =>
  typeof wanted === 'string' ? (name) => foldName(name) === foldName(wanted) : anyName;

export function like(pattern: string | null | undefined): NameTest {
  if (typeof pattern !== 'string') return anyName;
  const matches = compileLike(Buffer.from(foldName(pattern)), BACKSLASH, 'code points');
  return (name) => matches(Buffer.from(foldName(name)));
}

/**
 * Gives nothing if this one object cannot be described. A cluster error is thrown, so that it cannot shorten a list.
 */
export async function unlessFaulty<T>(describe: () => Promise<T>): Promise<T | undefined> {
  try {
    return await describe();
  } catch (error) {
    if (error instanceof TiflightError && UNLISTABLE.includes(error.kind)) return undefined;
    throw error;
  }
}

/** In the order of their names. */
export async function* databasesIn(listing: Listing, search: Omit<Search, 'table'>): AsyncGenerator<Place> {
  for (const catalog of catalogsIn(listing).filter(search.catalog)) {
    for (const database of (await listing.databases(catalog)).filter(search.database)) yield { catalog, database };
  }
}

export const catalogsIn = (listing: Listing): string[] => listing.catalogs().toSorted();

export async function* tablesIn(listing: Listing, search: Search): AsyncGenerator<FoundTable> {
  for await (const place of databasesIn(listing, search)) {
    const tables = await unlessFaulty(() => listing.tables(place.catalog, place.database));
    for (const table of tables ?? []) if (search.table(table.name)) yield { ...place, ...table };
  }
}
