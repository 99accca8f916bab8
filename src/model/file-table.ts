import type { ColumnType } from './column-type.js';

/** The folder or S3 prefix of each file catalog, by its name in lower case. Symbolic links in it have been resolved. */
export type CatalogFolders = Readonly<Record<string, string>>;

/** One table's files as they were when a statement was planned. Plain data, since it travels in tickets. */
export interface FileSource {
  catalog: string;
  /** A file or a folder, within the catalog's. */
  path: string;
  /** Changes when any of the files does. */
  fingerprint: string;
}

export interface FileField {
  name: string;
  type: ColumnType;
}

export interface FileTable {
  source: FileSource;
  fields: FileField[];
  estimatedRows: number;
}
