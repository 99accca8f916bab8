import { readdirSync, realpathSync } from 'node:fs';
import { isS3 } from '../files/storage/storage.js';
import { messageOf, TiflightError } from '../model/errors.js';
import type { CatalogFolders } from '../model/file-table.js';
import { CATALOG_NAME, foldName } from '../model/names.js';

/** Each value is NAME=FOLDER or NAME=s3://BUCKET/PATH. */
export function catalogsIn(values: readonly string[]): CatalogFolders {
  const folders = new Map<string, string>();
  for (const value of values) {
    const refuse = (problem: string) => new TiflightError('invalid', `--catalog ${value}: ${problem}`);
    const [, name, folder] = /^([a-z]\w*)=(.+)$/is.exec(value) ?? [];
    if (!name) throw refuse('write NAME=FOLDER, with a name of letters, digits and _');
    if (foldName(name) === CATALOG_NAME || folders.has(foldName(name))) throw refuse(`the name '${name}' is taken`);
    try {
      if (!isS3(folder)) readdirSync(folder);
    } catch (error) {
      throw refuse(`the folder cannot be read (${messageOf(error)})`);
    }
    folders.set(foldName(name), isS3(folder) ? folder : realpathSync(folder));
  }
  return Object.fromEntries(folders);
}
