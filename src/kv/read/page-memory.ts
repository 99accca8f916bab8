import { compareBytes } from '../../codec/bytes.js';
import type { LargePages } from '../types.js';

const LARGEST_PAGE_BYTES = 2560 * 1024;
export const SMALLEST_PAGE_BYTES = 128 * 1024;

/** One half of the page memory: for the scans that lead their statements, or for the rest. */
class Pool {
  scans = 0;
  usedBytes = 0;

  constructor(
    readonly capacityBytes: number,
    /** How many pages each of its scans may have asked for, beyond the one that its consumer has. */
    readonly pagesAhead: number,
  ) {}
}

interface Statement {
  accounts: Set<PageAccount>;
  leader: PageAccount;
}

/**
 * The memory that all scans share for their pages. Nobody ever waits for it, so it cannot deadlock: when it is spent,
 * scans go on with one small page each.
 *
 * A client may open every endpoint at once and drain them in order. So of a statement's scans, the first in key order
 * leads: it reads further ahead, from a half that the waiting ones cannot take.
 */
export class PageMemory {
  private readonly leading: Pool;
  private readonly following: Pool;
  private readonly statements = new Map<bigint, Statement>();

  constructor(
    capacityBytes: number,
    readonly largePages?: LargePages,
  ) {
    this.leading = new Pool(capacityBytes / 2, 3);
    this.following = new Pool(capacityBytes / 2, 1);
  }

  get usedBytes(): number {
    return this.leading.usedBytes + this.following.usedBytes;
  }

  /** Scans with the same timestamp count as one statement's. */
  open(ts: bigint, firstKey: Uint8Array): PageAccount {
    const account = new PageAccount(firstKey, () => this.close(ts, account));
    const statement = this.statements.get(ts) ?? { accounts: new Set(), leader: account };
    this.statements.set(ts, statement);
    statement.accounts.add(account);
    account.moveTo(this.following);
    this.lead(statement, earlier(statement.leader, account));
    return account;
  }

  private close(ts: bigint, account: PageAccount): void {
    const statement = this.statements.get(ts);
    if (!statement?.accounts.delete(account)) return;
    if (statement.accounts.size === 0) this.statements.delete(ts);
    else if (statement.leader === account) this.lead(statement, [...statement.accounts].reduce(earlier));
    account.moveTo(new Pool(0, 0));
  }

  private lead(statement: Statement, leader: PageAccount): void {
    statement.leader.moveTo(this.following);
    statement.leader = leader;
    leader.moveTo(this.leading);
  }
}

const earlier = (a: PageAccount, b: PageAccount): PageAccount => (compareBytes(a.firstKey, b.firstKey) <= 0 ? a : b);

/** One scan's share: the page that its consumer has, and those that are on their way or waiting. */
export class PageAccount {
  private pool = new Pool(0, 0);
  private bytes = 0;

  constructor(
    readonly firstKey: Uint8Array,
    readonly close: () => void,
  ) {}

  get pagesAhead(): number {
    return this.pool.pagesAhead;
  }

  /** The size to aim at for the next page. */
  get targetBytes(): number {
    const { capacityBytes, usedBytes, scans, pagesAhead } = this.pool;
    const evenShare = capacityBytes / scans / (1 + pagesAhead);
    return Math.max(SMALLEST_PAGE_BYTES, Math.min(evenShare, (capacityBytes - usedBytes) / 2, LARGEST_PAGE_BYTES));
  }

  canAfford(bytes: number): boolean {
    return this.pool.usedBytes + bytes <= this.pool.capacityBytes;
  }

  /** A negative amount gives memory back. */
  book(bytes: number): void {
    this.bytes += bytes;
    this.pool.usedBytes += bytes;
  }

  moveTo(pool: Pool): void {
    this.pool.scans--;
    this.pool.usedBytes -= this.bytes;
    this.pool = pool;
    pool.scans++;
    pool.usedBytes += this.bytes;
  }
}
