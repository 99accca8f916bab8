// From the names that the user gives to the files of a load.
import { createReadStream } from 'node:fs';
import { mkdtemp, realpath, rm, stat, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, parse, resolve, sep } from 'node:path';
import { asBuffer } from '../../codec/bytes.js';
import { type FileFormat, formatByName, isPartitionName } from '../../files/dataset/file-kinds.js';
import { type DataFile, findFiles } from '../../files/dataset/find-files.js';
import { partitionsIn } from '../../files/dataset/partitions.js';
import { decompressed } from '../../files/decompress.js';
import { invalid } from '../../files/errors.js';
import { ConfinedStorage } from '../../files/storage/confined.js';
import { isS3, openStorage, type Storage } from '../../files/storage/storage.js';

/** By their first bytes in hexadecimal. */
const SIGNATURES = { parquet: /^50415231/, arrow: /^(4152524f5731|ffffffff)/, jsonl: /^(efbbbf)?7b/ };

export class Locations {
  private readonly storages = new Map<string, Storage>();
  private readonly copies: string[] = [];

  constructor(
    private readonly format: FileFormat | undefined,
    private readonly standardInput: () => AsyncIterable<Uint8Array>,
    private readonly signal: AbortSignal,
  ) {}

  async find(locations: readonly string[]): Promise<DataFile[]> {
    const found: DataFile[][] = [];
    for (const location of locations) found.push(await this.filesAt(location, locations.length === 1));
    return found.flat();
  }

  async close(): Promise<void> {
    for (const folder of this.copies) await rm(folder, { recursive: true, force: true });
  }

  private async filesAt(location: string, isAlone: boolean): Promise<DataFile[]> {
    if (location === '-') return this.copied(this.standardInput(), 'standard input');
    const facts = isS3(location) ? undefined : await stat(location).catch(() => undefined);
    if (facts && !facts.isFile() && !facts.isDirectory()) return this.copied(createReadStream(location), location);
    const { storage, entry } = await this.entryAt(location);
    const isPicked = isAlone && !entry.isFolder;
    const files = await findFiles({ storage, entry, name: location, format: this.format, isPicked });
    const folders = location
      .split('/')
      .filter(Boolean)
      .slice(0, entry.isFolder ? undefined : -1);
    const outer = folders.slice(folders.findLastIndex((name) => !isPartitionName(name)) + 1);
    return files.map((file) => ({ ...file, outerPartitions: partitionsIn(outer.join('/')) }));
  }

  /** The storage is the whole bucket or disk, since the folders above a table may say which of its files are current. */
  private async entryAt(location: string) {
    // A link to a folder must not hide the folders above that. One to a file keeps its name, which shows its format.
    const whole = isS3(location)
      ? location.replace(/\/+$/, '')
      : await realpath(`${location}/`).catch(() => resolve(location));
    const root = isS3(location) ? whole.split('/', 3).join('/') : parse(whole).root;
    const storage = this.storages.get(root) ?? (isS3(location) ? await openStorage(root) : new ConfinedStorage(root));
    this.storages.set(root, storage);
    const entry = await storage.stat(whole.slice(root.length).replaceAll(sep, '/').replace(/^\//, ''));
    if (!entry) throw invalid(`There is no file ${location}`);
    return { storage, entry };
  }

  /** A pipe can be read only once, and a load may have to read its input several times. */
  private async copied(chunks: AsyncIterable<Uint8Array>, name: string): Promise<DataFile[]> {
    const folder = await mkdtemp(join(tmpdir(), 'tiflight-input-'));
    this.copies.push(folder);
    const copy = join(folder, 'input');
    await writeFile(copy, chunks, { signal: this.signal });
    const { storage, entry } = await this.entryAt(copy);
    const format = this.format ?? formatByName(name) ?? (await formatByContents(storage.read(entry.path), name));
    return [{ storage, entry, name, format, partitions: [] }];
  }
}

async function formatByContents(chunks: AsyncIterable<Uint8Array>, name: string): Promise<FileFormat> {
  for await (const chunk of decompressed(chunks, name)) {
    const head = asBuffer(chunk).toString('hex', 0, 8);
    return (['parquet', 'arrow', 'jsonl'] as const).find((format) => SIGNATURES[format].test(head)) ?? 'csv';
  }
  return 'csv';
}
