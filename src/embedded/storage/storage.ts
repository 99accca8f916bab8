import { mkdtempSync } from 'node:fs';
import { rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type Database, open, type RootDatabase } from 'lmdb';
import { claimDataFolder } from './data-folder.js';
import { OrderedTable } from './ordered-table.js';

const DATA_FILE = 'data.mdb';

interface StoredRegion {
  /** Raw keys, in hex. */
  start: string;
  end: string;
  version: number;
}

/** Kept as JSON, one entry each. 64-bit numbers are decimal strings. */
interface StoredState {
  clusterId: string;
  /** No timestamp handed out so far is later than this millisecond. */
  clockLimit: number;
  lastRegionId: number;
  gcSafePoint: string;
  serviceSafePoints: { service: string; safePoint: string; expiresAtSeconds: number }[];
  imageSha256: string;
}

/** The one LMDB file under all stores and PD. A data folder holds it for good, so its layout is a public format. */
export class Storage {
  /** Raw key to its versions. */
  readonly histories: OrderedTable;
  /** Raw key to its lock. */
  readonly locks: OrderedTable;
  /** By region id. */
  readonly regions: Database<StoredRegion, number>;
  /** Hears of each key whose versions or lock change. */
  onWrite?: (key: Uint8Array) => void;
  private readonly state: Database<unknown, string>;

  private constructor(
    private readonly root: RootDatabase,
    private readonly releaseFolder: () => Promise<void>,
  ) {
    this.histories = new OrderedTable(root, 'histories', (key) => this.onWrite?.(key));
    this.locks = new OrderedTable(root, 'locks', (key) => this.onWrite?.(key));
    this.regions = root.openDB('regions', { encoding: 'json', keyEncoding: 'uint32' });
    this.state = root.openDB('state', { encoding: 'json' });
  }

  static async open(folder: string): Promise<Storage> {
    const release = await claimDataFolder(folder);
    try {
      return new Storage(open(join(folder, DATA_FILE), { pageSize: 8192, overlappingSync: false }), release);
    } catch (error) {
      await release();
      throw error;
    }
  }

  static async temporary(): Promise<Storage> {
    const folder = mkdtempSync(join(tmpdir(), 'tiflight-embedded-'));
    const remove = () => rm(folder, { recursive: true, force: true });
    const storage = new Storage(open(join(folder, DATA_FILE), { pageSize: 8192, noSync: true }), remove);
    // Open files outlive their names, so even a killed process leaves nothing. Windows has to wait for `close`.
    if (process.platform !== 'win32') await remove();
    return storage;
  }

  /** All of `body`'s writes or, if it throws, none. If it is async, nothing else may run until it has settled. */
  atomically<Result>(body: () => Result): Result {
    return this.root.transactionSync(body);
  }

  load<Name extends keyof StoredState>(name: Name): StoredState[Name] | undefined {
    return this.state.get(name) as StoredState[Name] | undefined;
  }

  save<Name extends keyof StoredState>(name: Name, value: StoredState[Name]): void {
    this.state.putSync(name, value);
  }

  async close(): Promise<void> {
    await this.root.close();
    await this.releaseFolder();
  }
}
