import { readdirSync, realpathSync } from 'node:fs';
import { messageOf, TiflightError } from '../model/errors.js';
import type { CatalogFolders } from '../model/file-table.js';
import { CATALOG_NAME, foldName } from '../model/names.js';

/** Each value is NAME=FOLDER. */
export function catalogsIn(values: readonly string[]): CatalogFolders {
  const folders = new Map<string, string>();
  for (const value of values) {
    const refuse = (problem: string) => new TiflightError('invalid', `--catalog ${value}: ${problem}`);
    const [, name, folder] = /^([a-z]\w*)=(.+)$/is.exec(value) ?? [];
    if (!name) throw refuse('write NAME=FOLDER, with a name of letters, digits and _');
    if (foldName(name) === CATALOG_NAME || folders.has(foldName(name))) throw refuse(`the name '${name}' is taken`);
    try {
      readdirSync(folder);
    } catch (error) {
      throw refuse(`the folder cannot be read (${messageOf(error)})`);
    }
    const real = realpathSync(folder);
    if (/[*?[]/.test(real)) throw refuse('the path has one of the characters * ? [. Rename the folder');
    folders.set(foldName(name), real);
  }
  return Object.fromEntries(folders);
}
