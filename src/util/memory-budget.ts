import { TiflightError } from '../model/errors.js';
import { MysqlCode } from '../model/mysql-codes.js';
import { Semaphore } from './semaphore.js';
import { WakeUps } from './wake-ups.js';

// The one budget for the memory that clients can make a gateway take. It has a fixed share for each use, so a statement
// that holds some never waits for the same share again when it reads pages.
//
// Work in progress takes a lease, and waits for it. What stays for as long as a client pleases, such as an open result,
// may never be given back, so more of it is refused when its share is spent.

export const DEFAULT_MEMORY_BYTES = 256 * 2 ** 20;
/** The longest that one client's work holds up another's. */
const PATIENCE_MS = 10_000;

export interface Lease {
  bytes: number;
  /** Only the first call counts. */
  release(): void;
}

/**
 * Memory that work waits for, in turns that are fair among users. Work that needs more than all of it runs alone.
 * A lease lapses after `leaseMs`, since its holder may be waiting for a silent client, or for a lock that a waiter has.
 */
export class WorkingMemory {
  private readonly bytes: Semaphore;

  constructor(
    capacityBytes: number,
    readonly leaseMs: number,
  ) {
    this.bytes = new Semaphore(capacityBytes);
  }

  get usedBytes(): number {
    return this.bytes.used;
  }

  get isWanted(): boolean {
    return this.bytes.hasWaiters;
  }

  async lease(bytes: number, signal: AbortSignal | undefined, user = ''): Promise<Lease> {
    return this.lapsing(bytes, await this.bytes.acquire(bytes, signal, user));
  }

  /** Nothing if it would have to wait. */
  tryLease(bytes: number, user = ''): Lease | undefined {
    const release = this.bytes.tryAcquire(bytes, user);
    return release && this.lapsing(bytes, release);
  }

  private lapsing(bytes: number, giveBack: () => void): Lease {
    const release = () => {
      clearTimeout(timer);
      giveBack();
    };
    const timer = setTimeout(release, this.leaseMs).unref();
    return { bytes, release };
  }
}

/** Memory that only a client can end. A user who has none is never refused, so nobody can lock the others out. */
export class KeptMemory {
  usedBytes = 0;
  private readonly usedBy = new Map<string, number>();
  private readonly freed = new WakeUps();

  constructor(
    private readonly capacityBytes: number,
    private readonly what: string,
    private readonly patienceMs = 0,
  ) {}

  /** Gives the function that gives it back, to be called once. */
  keep(bytes: number, user: string): () => void {
    if (!this.admits(bytes, user)) {
      const mib = Math.round(this.capacityBytes / 2 ** 20);
      throw new TiflightError('exhausted', `${this.what} would take over ${mib} MiB`, {
        remedy: 'Close some, load long lists into a table, or raise --memory-mib',
        mysqlCode: MysqlCode.UserLimitReached,
      });
    }
    return this.keepAnyway(bytes, user);
  }

  /** The same, but it refuses only after waiting a while for room. */
  async keepSoon(bytes: number, user: string): Promise<() => void> {
    const end = performance.now() + this.patienceMs;
    while (!this.admits(bytes, user) && performance.now() < end)
      await this.freed.wait(undefined, end - performance.now());
    return this.keep(bytes, user);
  }

  /** For more of something that has been let in. */
  keepAnyway(bytes: number, user: string): () => void {
    this.book(bytes, user);
    return () => {
      this.book(-bytes, user);
      this.freed.wake();
    };
  }

  private admits(bytes: number, user: string): boolean {
    return !this.usedBy.has(user) || this.usedBytes + bytes <= this.capacityBytes;
  }

  private book(bytes: number, user: string): void {
    const usage = (this.usedBy.get(user) ?? 0) + bytes;
    this.usedBytes += bytes;
    if (usage === 0) this.usedBy.delete(user);
    else this.usedBy.set(user, usage);
  }
}

export class MemoryBudget {
  /** Long statements, while they are parsed, planned and run. */
  readonly statements: WorkingMemory;
  /** Large messages of loads, from their first byte until their rows are in the spool. */
  readonly uploads: WorkingMemory;
  /** Pages of very wide rows, until they are consumed or on disk. */
  readonly largePages: WorkingMemory;
  /** Ordinary pages. They shrink to fit, so nothing waits for them. */
  readonly pageBytes: number;
  /** Long prepared statements. */
  readonly prepared: KeptMemory;
  /** The large plans of results that are being read. */
  readonly results: KeptMemory;

  constructor(bytes = DEFAULT_MEMORY_BYTES, { leaseMs = PATIENCE_MS, resultPatienceMs = PATIENCE_MS } = {}) {
    const part = bytes / 32;
    this.statements = new WorkingMemory(6 * part, leaseMs);
    this.uploads = new WorkingMemory(6 * part, leaseMs);
    this.largePages = new WorkingMemory(9 * part, leaseMs);
    this.pageBytes = 3 * part;
    this.prepared = new KeptMemory(4 * part, 'Long prepared statements');
    this.results = new KeptMemory(4 * part, 'The plans of open results', resultPatienceMs);
  }

  get usedBytes(): number {
    return [this.statements, this.uploads, this.largePages, this.prepared, this.results].reduce(
      (sum, { usedBytes }) => sum + usedBytes,
      0,
    );
  }
}
