// Folders whose files are not all current: a log or a manifest says which are.

import { pathIn, readWhole, type Storage } from '../storage/storage.js';
import { nameIn } from './file-kinds.js';
import { type DumpedTable, MANIFEST, parseManifest, SILENTLY_INEXACT } from './manifest.js';

const MARKERS = { _delta_log: 'a Delta', '.hoodie': 'a Hudi', _spark_metadata: 'a Spark streaming' };

/** What kind of table the folder is, as in `a Delta`, if it is one that tiflight does not read. */
export async function foreignFormatOf(storage: Storage, folder: string): Promise<string | undefined> {
  const markers = Object.entries(MARKERS);
  const [metadata, ...found] = await Promise.all(
    ['metadata', ...Object.keys(MARKERS)].map((name) => storage.stat(pathIn(folder, name))),
  );
  const listed = metadata?.isFolder ? await storage.list(metadata.path) : [];
  if (listed.some(({ path }) => /\.metadata\.json(\.gz)?$/.test(nameIn(path)))) return 'an Iceberg';
  return markers.find((_, at) => found[at])?.[1];
}

/** A column in which Parquet has NULL for a zero date, or for text that is not UTF-8. */
export function lossyColumnOf({ columns, parts }: DumpedTable): string | undefined {
  const inexact = parts.flatMap(({ exact }) => exact?.columns ?? []);
  return columns.find(({ name, type }) => inexact.includes(name) && !SILENTLY_INEXACT.test(type))?.name;
}

/** Those that have rows. Nothing if the folder is no dump. `shown` is the folder's name in messages. */
export async function dumpedTables(
  storage: Storage,
  folder: string,
  shown: string,
): Promise<DumpedTable[] | undefined> {
  const entry = await storage.stat(pathIn(folder, MANIFEST));
  if (!entry || entry.isFolder || entry.isUnreadable) return undefined;
  const text = new TextDecoder().decode(await readWhole(storage, entry.path));
  // Other programs write a manifest.json too. A dump's that has been cut short must still count as one.
  if (!/"format"\s*:\s*\d/.test(text) || !/"snapshot"\s*:/.test(text)) return undefined;
  return parseManifest(text, pathIn(shown, MANIFEST)).tables.filter(({ parts }) => parts.length > 0);
}
