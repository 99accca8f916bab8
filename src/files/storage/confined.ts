import { lstat, realpath, stat } from 'node:fs/promises';
import { dirname, join, sep } from 'node:path';
import { LocalStorage } from './local.js';
import type { Entry } from './storage.js';

const isWithin = (folder: string, path: string): boolean => join(path, sep).startsWith(join(folder, sep));

/** A local folder whose symbolic links count only as far as they stay inside it. `realRoot` has none in its path. */
export class ConfinedStorage extends LocalStorage {
  constructor(private readonly realRoot: string) {
    super(realRoot);
  }

  override async stat(path: string): Promise<Entry | undefined> {
    const name = this.nameOf(path);
    try {
      const real = await realpath(name);
      const facts = await stat(real);
      if (isWithin(this.realRoot, real) && (facts.isFile() || facts.isDirectory())) {
        // A link back to a folder above has no files of its own.
        return real !== name && isWithin(real, await realpath(dirname(name))) ? undefined : await super.stat(path);
      }
    } catch {
      if (!(await lstat(name).catch(() => undefined))) return undefined;
    }
    return { path, isFolder: false, isUnreadable: true, size: 0, modifiedMs: 0, stamp: '' };
  }
}
