// Which files make up a table. None is passed over unless its name says that it holds no rows.
import { TiflightError } from '../../model/errors.js';
import { invalid, orPass } from '../errors.js';
import { type Entry, pathIn, type Storage } from '../storage/storage.js';
import { type FileFormat, formatByName, isPartitionName, isPassedOver, nameIn, parentOf } from './file-kinds.js';
import { type Partition, partitionsIn } from './partitions.js';
import { dumpedTables, foreignFormatOf, lossyColumnOf } from './table-formats.js';

/** Hive's transactional tables keep their changes in such folders. */
const HIVE_DELTA = /^(delete_)?delta_\d+_\d+/;
/** A name that may make its folder a dump or a table of another format. */
const MARKER = /^([._].*|metadata|manifest\.json)$/;

export interface DataFile {
  storage: Storage;
  entry: Entry;
  /** For messages. */
  name: string;
  format: FileFormat;
  /** From the folders between the file and the one that was named. */
  partitions: Partition[];
  /** From the folders directly above what was named. They count only where the file lacks such a column. */
  outerPartitions?: Partition[];
  /** It was found in a folder, where writers leave empty parts. */
  mayBeEmpty?: boolean;
}

export interface Location {
  storage: Storage;
  entry: Entry;
  /** For messages. */
  name: string;
  format?: FileFormat | undefined;
  /** The user has picked this one file, so it is read even out of a table that has others. */
  isPicked?: boolean;
}

export async function findFiles(location: Location): Promise<DataFile[]> {
  const { storage, entry, name } = location;
  const entries = (!location.isPicked && (await currentParts(location))) || (await filesUnder(location, entry));
  const files = entries.map((file): DataFile => {
    const shown = shownName(location, file);
    const format = location.format ?? formatByName(file.path);
    if (!format) {
      const remedy = entry.isFolder
        ? orPass('Rename it or move it away', '--format')
        : 'Pass --format with one of parquet, arrow, csv, jsonl';
      throw invalid(`The name ${shown} does not show its format. ${remedy}`);
    }
    const partitions = partitionsIn(parentOf(file.path).slice(entry.path.length));
    return { storage, entry: file, name: shown, format, partitions, mayBeEmpty: entry.isFolder };
  });
  if (files.length === 0) throw invalid(`${name} has no file of rows`);
  const keysOf = ({ partitions }: DataFile) => String(partitions.map(({ key }) => key));
  for (const file of files) {
    const both = `${files[0].name} and ${file.name}`;
    if (file.format !== files[0].format) throw invalid(`${both} are of different formats. Keep one to a folder`);
    if (keysOf(file) !== keysOf(files[0])) throw invalid(`${both} are not under folders with the same partition keys`);
  }
  return files;
}

const shownName = ({ entry, name }: Location, { path }: Entry): string =>
  path === entry.path ? name : pathIn(name.replace(/\/$/, ''), path.slice(entry.path.length).replace(/^\//, ''));

const foreignTable = (name: string, format: string): TiflightError =>
  new TiflightError(
    'unsupported',
    `${name} belongs to ${format} table, whose files may hold deleted and outdated rows`,
    {
      remedy: 'Have its own engine write the table as plain Parquet',
    },
  );

/** Looks at the folders above. Gives the files if the location is a table of a dump, and nothing if it is plain. */
async function currentParts({ storage, entry, name }: Location): Promise<Entry[] | undefined> {
  let folder = entry.path;
  // A table's root is at most two folders above its partitions, which Hudi may name by their numbers alone.
  const isPartition = (name: string) => isPartitionName(name) || /^\d+$/.test(name);
  for (let steps = 0; steps < 2 && folder !== ''; steps += Number(!isPartition(nameIn(folder)))) {
    folder = parentOf(folder);
    // The user may have no right to look there.
    const format = await foreignFormatOf(storage, folder).catch(() => null);
    if (format === null) return undefined;
    if (format) throw foreignTable(name, format);
    const tables = await dumpedTables(storage, folder, '');
    if (!tables) continue;
    const table = tables.find((it) => pathIn(folder, it.folder) === entry.path);
    if (!table) throw invalid(`${name} is in a dump, and may be outdated. Name the folder of one of its tables`);
    const lossyColumn = lossyColumnOf(table);
    if (lossyColumn !== undefined) {
      const problem = `${name} has values of '${lossyColumn}' that Parquet cannot hold, such as zero dates`;
      throw invalid(`${problem}. Use tiflight restore, which gives them back`);
    }
    const partAt = async (path: string) => {
      const part = await storage.stat(pathIn(folder, path));
      if (part && !part.isUnreadable) return part;
      throw invalid(`The dump's part ${path} is missing. Run the dump again`);
    };
    return Promise.all(table.parts.map(({ file }) => file.path).map(partAt));
  }
  return undefined;
}

async function filesUnder(location: Location, entry: Entry): Promise<Entry[]> {
  const { storage } = location;
  const name = shownName(location, entry);
  if (entry.isUnreadable) throw invalid(`${name} is unreadable, or a link that leads nowhere or out of the folder`);
  if (!entry.isFolder) return [entry];
  if (HIVE_DELTA.test(nameIn(entry.path))) throw foreignTable(name, 'a Hive transactional');
  const children = await storage.list(entry.path);
  if (children.some(({ path }) => MARKER.test(nameIn(path)))) {
    const format = await foreignFormatOf(storage, entry.path);
    if (format) throw foreignTable(name, format);
    if (await dumpedTables(storage, entry.path, name)) {
      throw invalid(`${name} is a dump. Name the folder of one of its tables, or use tiflight restore`);
    }
  }
  const found: Entry[][] = [];
  for (const child of children) if (!isPassedOver(nameIn(child.path))) found.push(await filesUnder(location, child));
  return found.flat();
}
