import { TiflightError } from '../../model/errors.js';

/** A file, or a folder if it has no size. */
export interface Entry {
  /** Within the storage, with `/` between its names. */
  path: string;
  isFolder: boolean;
  /** Of a `ConfinedStorage`: neither a plain file nor a folder inside it. */
  isUnreadable?: boolean;
  size: number;
  modifiedMs: number;
  /** Changes when the file does. */
  stamp: string;
}

export type Chunks = Iterable<string | Uint8Array> | AsyncIterable<string | Uint8Array>;

export interface ReadRange {
  start?: number;
  /** The first byte that is not wanted. */
  end?: number;
  signal?: AbortSignal | undefined;
}

/** Files under one root: a local folder, or a prefix in S3. The root's own path is empty. No path leads out of it. */
export interface Storage {
  /** A path as the user would write it. */
  nameOf(path: string): string;
  /** Makes the root, where it must be there before a file can be written. */
  create(): Promise<void>;
  /** What lies directly in a folder, by name. Nothing lies in one that does not exist. */
  list(folder: string): Promise<Entry[]>;
  stat(path: string): Promise<Entry | undefined>;
  read(path: string, range?: ReadRange): AsyncIterable<Uint8Array>;
  /** The file appears whole and durable, or not at all. Unless it `overwrites`, a name that is taken is an error of the kind `exists`. */
  write(path: string, chunks: Chunks, overwrites: boolean): Promise<void>;
  /** A file that is gone already is no error. */
  remove(path: string): Promise<void>;
}

export const isS3 = (location: string): boolean => /^s3a?:\/\//i.test(location);

/** The SDK takes long to load, so it is loaded only for S3. */
export async function openStorage(location: string): Promise<Storage> {
  if (isS3(location)) return new (await import('./s3.js')).S3Storage(location);
  return new (await import('./local.js')).LocalStorage(location);
}

/** The storage of the folder that holds a file, and the file's name in it. */
export async function openParent(location: string): Promise<{ storage: Storage; path: string }> {
  const cut = location.lastIndexOf('/') + 1;
  return { storage: await openStorage(location.slice(0, cut)), path: location.slice(cut) };
}

export const pathIn = (folder: string, name: string): string => (folder === '' ? name : `${folder}/${name}`);

export function checkedPath(path: string): string {
  if (path === '' || !path.split('/').some((name) => ['', '.', '..'].includes(name) || name.includes('\0')))
    return path;
  throw new TiflightError('invalid', `The path '${path}' may lead out of its folder`);
}

export const nameTaken = (name: string): TiflightError => new TiflightError('exists', `${name} exists`);

export async function readWhole(storage: Storage, path: string, range?: ReadRange): Promise<Buffer> {
  const chunks: Uint8Array[] = [];
  for await (const chunk of storage.read(path, range)) chunks.push(chunk);
  return Buffer.concat(chunks);
}
