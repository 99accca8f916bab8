// What a dump holds. docs/dump.md gives the format, which every later release must read.
import { createHash } from 'node:crypto';
import { messageOf, TiflightError } from '../../model/errors.js';
import type { StoredColumnFacts } from '../../model/table-regions.js';
import { readWhole, type Storage } from '../storage/storage.js';

export const FORMAT = 1;
export const MANIFEST = 'manifest.json';
/** Types whose text is in Parquet, though it may not give the value back. Nothing but asking shows that. */
export const SILENTLY_INEXACT = /^(enum|set|json)/;
const MAX_NAME_BYTES = 255;

export interface Manifest {
  format: number;
  database: string;
  collation: string;
  /** The patterns that chose the tables. */
  patterns: string[];
  /** A TSO. */
  snapshot: string;
  takenAt: string;
  tables: DumpedTable[];
  /** Files of earlier manifests, which someone may still be reading. */
  retired: { path: string; since: string }[];
}

export interface DumpedTable {
  name: string;
  kind: 'table' | 'view' | 'sequence';
  ddl: string;
  folder: string;
  columns: StoredColumnFacts[];
  sequenceValue?: string | undefined;
  /** In key order. */
  parts: Part[];
}

export interface Part {
  start: string;
  end: string;
  rows: number;
  checksum: string;
  /** While its regions have this data version, they have these rows. Null if that was not known. */
  version: string | null;
  file: StoredFile;
  /** The values that Parquet cannot hold, if the part has any, and the columns that they are in. */
  exact?: (StoredFile & { columns: string[] }) | undefined;
}

export interface StoredFile {
  path: string;
  bytes: number;
  sha256: string;
}

export const filesOf = ({ file, exact }: Part): StoredFile[] => (exact ? [file, exact] : [file]);

export const pathsOf = (tables: readonly DumpedTable[]): string[] =>
  tables.flatMap(({ parts }) => parts.flatMap(filesOf)).map(({ path }) => path);

/**
 * As MySQL names a table's file: any other character is `@` and four hexadecimal digits. So a name cannot lead out of
 * the dump, nor be one of the dump's own, which begin with `_` or have a dot.
 */
export function folderOf(table: string): string {
  const escaped = (character: string) => `@${character.charCodeAt(0).toString(16).padStart(4, '0')}`;
  const name = table.replace(/^_|[^\p{L}\p{N}_-]/gu, escaped);
  if (Buffer.byteLength(name) <= MAX_NAME_BYTES) return name;
  return `${[...name].slice(0, 40).join('')}@@${createHash('sha256').update(table).digest('hex').slice(0, 16)}`;
}

type Shape = 'string' | 'number' | RegExp | [Shape] | { [field: string]: Shape };

const FILE = { path: 'string', bytes: 'number', sha256: 'string' } as const;
const SHAPE: Shape = {
  database: 'string',
  collation: /^\w+$/,
  patterns: ['string'],
  snapshot: /^\d+$/,
  retired: [{ path: 'string', since: 'string' }],
  tables: [
    {
      name: 'string',
      kind: /^(table|view|sequence)$/,
      ddl: 'string',
      folder: 'string',
      columns: [{ name: 'string', type: 'string' }],
      'sequenceValue?': /^-?\d+$/,
      parts: [
        {
          start: 'string',
          end: 'string',
          rows: 'number',
          checksum: /^[\da-f]{16}$/,
          file: FILE,
          'exact?': { ...FILE, columns: ['string'] },
        },
      ],
    },
  ],
};

function checkShape(value: unknown, shape: Shape, place: string): void {
  const fault = () => new Error(`${place} is missing or malformed`);
  if (typeof shape === 'string') {
    if (typeof value !== shape) throw fault();
  } else if (shape instanceof RegExp) {
    if (typeof value !== 'string' || !shape.test(value)) throw fault();
  } else if (Array.isArray(shape)) {
    if (!Array.isArray(value)) throw fault();
    for (const [at, item] of value.entries()) checkShape(item, shape[0], `${place}[${at}]`);
  } else {
    for (const [key, inner] of Object.entries(shape)) {
      const name = key.replace('?', '');
      const field = (value as Record<string, unknown> | null)?.[name];
      if (field !== undefined || name === key) checkShape(field, inner, place ? `${place}.${name}` : name);
    }
  }
}

/** Nothing if there is no such file. */
export async function readManifest(storage: Storage, path = MANIFEST): Promise<Manifest | undefined> {
  if (!(await storage.stat(path))) return undefined;
  return parseManifest(new TextDecoder().decode(await readWhole(storage, path)), storage.nameOf(path));
}

/** `name` is the file's in messages. */
export function parseManifest(text: string, name: string): Manifest {
  try {
    const manifest: Manifest = JSON.parse(text);
    checkShape(manifest, { format: 'number' }, '');
    if (manifest.format > FORMAT) {
      const problem = `${name} has format ${manifest.format}, and this tiflight reads up to ${FORMAT}`;
      throw new TiflightError('unsupported', problem, { remedy: 'Use a newer tiflight' });
    }
    checkShape(manifest, SHAPE, '');
    return manifest;
  } catch (error) {
    if (error instanceof TiflightError) throw error;
    throw new TiflightError('invalid', `${name} is damaged, or is not a dump's: ${messageOf(error)}`, {
      remedy: 'Put a good copy back, or dump into another folder',
    });
  }
}

export const writeManifest = (storage: Storage, manifest: Manifest, path = MANIFEST): Promise<void> =>
  storage.write(path, [`${JSON.stringify(manifest, null, 1)}\n`], true);
