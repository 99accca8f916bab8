import { LRUCache } from 'lru-cache';
import { TiflightError } from '../model/errors.js';
import { Semaphore } from '../util/semaphore.js';

const WINDOW_MS = 60_000;
/** An address is allowed this many times the failures of one name, since many users may be behind it. */
const ADDRESS_FACTOR = 10;

export const isRefusedLogin = (error: unknown): error is TiflightError =>
  error instanceof TiflightError && error.kind === 'unauthenticated';

/** Counts by address, so that a stranger cannot lock a user out from elsewhere. */
export class FailedLogins {
  private readonly counts = new LRUCache<string, number>({ max: 100_000, ttl: WINDOW_MS, noUpdateTTL: true });
  private readonly turns = new LRUCache<string, Semaphore>({ max: 10_000, memoMethod: () => new Semaphore(1) });

  constructor(private readonly most: number) {}

  /** Runs one attempt at a time for each name and address, or guesses sent together would all pass the limit. */
  attempt(address: string, name: string, signal: AbortSignal, logIn: () => Promise<void>): Promise<void> {
    const pair = `${address} ${name}`;
    const count = (key: string) => this.counts.get(key) ?? 0;
    return this.turns.memo(pair).run(1, signal, async () => {
      if (count(pair) >= this.most || count(address) >= this.most * ADDRESS_FACTOR) {
        throw new TiflightError('exhausted', 'Too many failed logins from this address. Wait a minute');
      }
      try {
        await logIn();
      } catch (error) {
        if (isRefusedLogin(error)) for (const key of [pair, address]) this.counts.set(key, count(key) + 1);
        throw error;
      }
    });
  }
}
