import { isDeepStrictEqual } from 'node:util';
import {
  type DumpedTable,
  filesOf,
  MANIFEST,
  type Manifest,
  type Part,
  pathsOf,
  readManifest,
  writeManifest,
} from '../../files/dataset/manifest.js';
import type { Entry, Storage } from '../../files/storage/storage.js';
import { TiflightError } from '../../model/errors.js';
import { sameName } from '../../model/names.js';
import { mapInParallel } from '../../util/semaphore.js';
import { FolderLock } from './lock.js';
import { EXACT_FOLDER, PART_NAME } from './part-writer.js';
import { byStart, overlapping } from './plan.js';
import { faultOf } from './stored-files.js';

/** The parts that an unfinished run has written, in the form of a manifest. */
const CHECKPOINT = '_checkpoint.json';
const FILES_AT_ONCE = 16;
const UNFINISHED_NAME = /^\.(manifest\.json|_checkpoint\.json|_lock-.*)\.\w+\.partial$/;

/** The folder of a dump, while one run has it to itself. */
export class DumpFolder {
  manifest: Manifest | undefined;
  /** The checkpoint comes before the manifest. Their files were sound when they were written. */
  private readonly earlier: { manifest: Manifest; writtenMs: number }[] = [];
  private readonly lock: FolderLock;

  constructor(readonly storage: Storage) {
    this.lock = new FolderLock(storage);
  }

  async open(database: string): Promise<void> {
    const { storage } = this;
    await this.lock.acquire();
    this.manifest = await readManifest(storage);
    if (this.manifest && !sameName(this.manifest.database, database)) {
      throw new TiflightError('exists', `${storage.nameOf('')} holds a dump of '${this.manifest.database}'`, {
        remedy: 'Name another folder',
      });
    }
    // Without the checkpoint only some work is lost.
    const checkpoint = await readManifest(storage, CHECKPOINT).catch(() => undefined);
    for (const [path, manifest] of [
      [CHECKPOINT, checkpoint],
      [MANIFEST, this.manifest],
    ] as const) {
      if (manifest) this.earlier.push({ manifest, writtenMs: (await storage.stat(path))?.modifiedMs ?? 0 });
    }
  }

  close(): Promise<void> {
    return this.lock.release();
  }

  get patterns(): string[] | undefined {
    return this.earlier[0]?.manifest.patterns;
  }

  /** The parts that may serve again, in key order. One whose file is missing or damaged is left out, and so made anew. */
  async partsOf({ name, columns }: DumpedTable, signal: AbortSignal): Promise<Part[]> {
    let parts: Part[] = [];
    for (const { manifest, writtenMs } of this.earlier) {
      const table = manifest.tables.find((it) => it.name === name && isDeepStrictEqual(it.columns, columns));
      const free = table?.parts.filter((part) => overlapping(parts, part).length === 0) ?? [];
      const areSound = await mapInParallel(free, FILES_AT_ONCE, async (part) => {
        const faults = await Promise.all(filesOf(part).map((file) => faultOf(this.storage, file, signal, writtenMs)));
        return !faults.some(Boolean);
      });
      parts = [...parts, ...free.filter((_, at) => areSound[at])].sort(byStart);
    }
    return parts;
  }

  checkpoint(unfinished: Manifest): Promise<void> {
    return writeManifest(this.storage, unfinished, CHECKPOINT);
  }

  /** Replaces the manifest, and then removes the files that no reader can still want. */
  async commit(next: Manifest, graceMs: number): Promise<void> {
    const now = new Date();
    const wanted = new Set(pathsOf(next.tables));
    const replaced = pathsOf(this.manifest?.tables ?? []).map((path) => ({ path, since: now.toISOString() }));
    const retired = [...(this.manifest?.retired ?? []), ...replaced].filter(
      ({ path, since }) => !wanted.has(path) && now.getTime() < Date.parse(since) + graceMs,
    );
    await this.lock.confirm();
    await writeManifest(this.storage, { ...next, retired });
    await this.storage.remove(CHECKPOINT);
    for (const { path } of retired) wanted.add(path);
    const unwanted = (await this.ownFiles()).filter((path) => !wanted.has(path));
    await this.lock.confirm();
    await mapInParallel(unwanted, FILES_AT_ONCE, (path) => this.storage.remove(path));
  }

  /** Other files in the folder are someone else's, and stay. */
  private async ownFiles(): Promise<string[]> {
    const { storage } = this;
    const named = (entries: Entry[], name: RegExp) =>
      entries.filter(({ path, isFolder }) => !isFolder && name.test(path.slice(path.lastIndexOf('/') + 1)));
    const top = await storage.list('');
    const folders = [...top, ...(await storage.list(EXACT_FOLDER))].filter(({ isFolder }) => isFolder);
    // A folder that cannot be listed, such as lost+found, is not ours.
    const inside = await mapInParallel(folders, FILES_AT_ONCE, ({ path }) => storage.list(path).catch(() => []));
    return [...named(top, UNFINISHED_NAME), ...named(inside.flat(), PART_NAME)].map(({ path }) => path);
  }
}
