import { TiflightError } from '../../model/errors.js';
import type { FileSource } from '../../model/file-table.js';

export const cannotRead = ({ catalog, path }: Pick<FileSource, 'catalog' | 'path'>, reason: string): TiflightError =>
  new TiflightError('invalid', `Cannot read '${path}' in the catalog '${catalog}': ${reason}`);
