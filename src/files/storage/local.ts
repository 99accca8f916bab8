import { randomBytes } from 'node:crypto';
import { createReadStream } from 'node:fs';
import { link, lstat, mkdir, open, readdir, rename, rm, stat } from 'node:fs/promises';
import { basename, dirname, join } from 'node:path';
import { TiflightError } from '../../model/errors.js';
import { type Chunks, checkedPath, type Entry, nameTaken, pathIn, type ReadRange, type Storage } from './storage.js';

const codeOf = (error: unknown): string | undefined =>
  error instanceof Error && 'syscall' in error ? (error as NodeJS.ErrnoException).code : undefined;

const isMissing = (error: unknown): boolean => ['ENOENT', 'ENOTDIR'].includes(codeOf(error) ?? '');

/** Errors that are not the file system's pass as they are. */
function explained(error: unknown, verb: string, name: string): unknown {
  const code = codeOf(error);
  if (code === undefined) return error;
  if (code === 'ENOSPC' || code === 'EDQUOT') {
    return new TiflightError('exhausted', `The disk is full, so ${name} cannot be written`, {
      remedy: 'Make room, and run the command again',
    });
  }
  if (code === 'ENOENT' && verb === 'read') return new TiflightError('not-found', `There is no file ${name}`);
  return new TiflightError('invalid', `Cannot ${verb} ${name} (${code})`);
}

export class LocalStorage implements Storage {
  constructor(private readonly root: string) {}

  nameOf(path: string): string {
    return join(this.root, checkedPath(path));
  }

  async create(): Promise<void> {
    await mkdir(this.root, { recursive: true }).catch((error) => {
      throw explained(error, 'make the folder', this.root);
    });
  }

  async list(folder: string): Promise<Entry[]> {
    const names = await readdir(this.nameOf(folder)).catch((error) => {
      if (isMissing(error)) return [];
      throw explained(error, 'list', this.nameOf(folder));
    });
    const entries = await Promise.all(names.sort().map((name) => this.stat(pathIn(folder, name))));
    return entries.filter((entry) => entry !== undefined);
  }

  async stat(path: string): Promise<Entry | undefined> {
    try {
      const facts = await stat(this.nameOf(path), { bigint: true });
      const stamp = `${facts.size} ${facts.mtimeNs} ${facts.ctimeNs}`;
      return {
        path,
        isFolder: facts.isDirectory(),
        size: Number(facts.size),
        modifiedMs: Number(facts.mtimeMs),
        stamp,
      };
    } catch (error) {
      if (isMissing(error)) return undefined;
      throw explained(error, 'read', this.nameOf(path));
    }
  }

  async *read(path: string, { start, end, signal }: ReadRange = {}): AsyncGenerator<Uint8Array> {
    if (end !== undefined && end <= (start ?? 0)) return;
    try {
      yield* createReadStream(this.nameOf(path), { start, end: end && end - 1, signal });
    } catch (error) {
      throw explained(error, 'read', this.nameOf(path));
    }
  }

  async write(path: string, chunks: Chunks, overwrites: boolean): Promise<void> {
    const name = this.nameOf(path);
    const partial = join(dirname(name), `.${basename(name)}.${randomBytes(4).toString('hex')}.partial`);
    try {
      const mode = await replacedMode(name, overwrites);
      if (path.includes('/')) await mkdir(dirname(name), { recursive: true });
      await fill(partial, mode, chunks);
      if (overwrites) await rename(partial, name);
      // A link fails if the name has been taken meanwhile, but not every file system has links.
      else await link(partial, name).catch(() => replacedMode(name, false).then(() => rename(partial, name)));
      await syncFolder(dirname(name));
    } catch (error) {
      throw explained(error, 'write in the folder', codeOf(error) === 'ENOSPC' ? name : dirname(name));
    } finally {
      await rm(partial, { force: true }).catch(() => {});
    }
  }

  async remove(path: string): Promise<void> {
    await rm(this.nameOf(path), { force: true }).catch((error) => {
      throw explained(error, 'remove', this.nameOf(path));
    });
  }
}

/** The permissions of the file that will be replaced, if there is one. */
async function replacedMode(name: string, overwrites: boolean): Promise<number | undefined> {
  const old = await lstat(name).catch(() => undefined);
  if (old && !old.isFile()) throw new TiflightError('invalid', `${name} is not a plain file. Name another`);
  if (old && !overwrites) throw nameTaken(name);
  return old && old.mode & 0o777;
}

async function fill(name: string, mode: number | undefined, chunks: Chunks): Promise<void> {
  const file = await open(name, 'wx', mode);
  try {
    for await (const chunk of chunks) await file.writeFile(chunk);
    await file.sync();
  } finally {
    await file.close();
  }
}

/** Makes a new name outlast a power cut, where the file system can. */
async function syncFolder(name: string): Promise<void> {
  const folder = await open(name).catch(() => undefined);
  await folder?.sync().catch(() => {});
  await folder?.close();
}
