// Folders whose files are not all current: a log or a manifest says which are.
import { messageOf } from '../../model/errors.js';
import { invalid } from '../errors.js';
import { pathIn, type Storage } from '../storage/storage.js';
import { decodeText } from '../text/decode.js';
import { nameIn } from './file-kinds.js';

const MANIFEST = 'manifest.json';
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

export interface DumpedTable {
  name: string;
  folder: string;
  /** Of its current parts, within the dump's folder. */
  paths: string[];
  /** A column in which Parquet has NULL for a zero date, or for text that is not UTF-8. */
  lossyColumn: string | undefined;
}

interface ManifestTable {
  name?: string;
  folder?: string;
  columns?: { name: string; type: string }[];
  parts?: { file?: { path: string }; exact?: { columns: string[] } }[];
}

function tableOf({ name, folder, columns = [], parts = [] }: ManifestTable): DumpedTable[] {
  if (!folder || parts.length === 0) return [];
  const inexact = parts.flatMap(({ exact }) => exact?.columns ?? []);
  const lossyColumn = columns.find((it) => inexact.includes(it.name) && !/^(enum|set|json)/.test(it.type))?.name;
  return [{ name: name ?? folder, folder, paths: parts.flatMap(({ file }) => file?.path ?? []), lossyColumn }];
}

interface Manifest {
  format?: unknown;
  snapshot?: unknown;
  tables?: ManifestTable[];
}

/** Nothing if the folder is no dump. `shown` is the folder's name in messages. */
export async function dumpedTables(
  storage: Storage,
  folder: string,
  shown: string,
): Promise<DumpedTable[] | undefined> {
  const entry = await storage.stat(pathIn(folder, MANIFEST));
  if (!entry || entry.isFolder || entry.isUnreadable) return undefined;
  let text = '';
  for await (const chunk of decodeText(storage.read(entry.path), pathIn(shown, MANIFEST))) text += chunk;
  if (!/"format"\s*:/.test(text) || !/"snapshot"\s*:/.test(text)) return undefined;
  try {
    const { format, snapshot, tables = [] }: Manifest = JSON.parse(text);
    if (typeof format !== 'number' || snapshot === undefined) return undefined;
    if (format !== 1) throw new Error(`it has format ${format}, which needs a newer tiflight`);
    return tables.flatMap(tableOf);
  } catch (error) {
    throw invalid(`Cannot read the dump's ${pathIn(shown, MANIFEST)}: ${messageOf(error)}`);
  }
}
