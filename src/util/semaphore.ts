import { onAbort, throwIfAborted } from './abort.js';

interface Waiter {
  amount: number;
  admit(): void;
}

/**
 * Shares out a capacity. Of the owners that wait, the one that uses least goes next, and equals take turns; one owner's
 * work is first come first served. Work that needs more than all of the capacity runs alone.
 */
export class Semaphore {
  /** In the order of their turns. None is empty. */
  private readonly queues = new Map<string, Set<Waiter>>();
  private readonly usedBy = new Map<string, number>();
  used = 0;

  constructor(
    /** A new one takes effect when some work ends. */
    public capacity: number,
    /** So many owners at a time never wait for their first piece of work, even if that exceeds the capacity. */
    private readonly assuredOwners = 0,
  ) {}

  get hasWaiters(): boolean {
    return this.queues.size > 0;
  }

  async run<T>(amount: number, signal: AbortSignal | undefined, work: () => Promise<T>, owner = ''): Promise<T> {
    throwIfAborted(signal);
    const release = this.tryAcquire(amount, owner) ?? (await this.acquire(amount, signal, owner));
    try {
      return await work();
    } finally {
      release();
    }
  }

  /** Gives the function that gives the amount back. Only its first call counts. */
  async acquire(amount: number, signal: AbortSignal | undefined, owner = ''): Promise<() => void> {
    throwIfAborted(signal);
    return this.tryAcquire(amount, owner) ?? this.wait(owner, amount, signal).then(() => this.releaser(owner, amount));
  }

  /** The same, or nothing if it would have to wait. */
  tryAcquire(amount: number, owner = ''): (() => void) | undefined {
    if (amount > 0 && !this.isAssured(owner) && (this.hasWaiters || !this.fits(amount))) return undefined;
    this.book(owner, amount);
    return this.releaser(owner, amount);
  }

  private releaser(owner: string, amount: number): () => void {
    let isHeld = true;
    return () => {
      if (!isHeld) return;
      isHeld = false;
      this.book(owner, -amount);
      this.admitWaiters();
    };
  }

  private fits(amount: number): boolean {
    return this.used === 0 || this.used + amount <= this.capacity;
  }

  private isAssured(owner: string): boolean {
    return this.usedBy.size < this.assuredOwners && !this.usedBy.has(owner);
  }

  private usageOf(owner: string): number {
    return this.usedBy.get(owner) ?? 0;
  }

  private book(owner: string, amount: number): void {
    const usage = this.usageOf(owner) + amount;
    this.used += amount;
    if (usage === 0) this.usedBy.delete(owner);
    else this.usedBy.set(owner, usage);
  }

  private wait(owner: string, amount: number, signal: AbortSignal | undefined): Promise<void> {
    return new Promise((resolve, reject) => {
      const admit = () => {
        stopListening();
        resolve();
      };
      const waiter = { amount, admit };
      const queue = this.queues.get(owner) ?? new Set();
      this.queues.set(owner, queue.add(waiter));
      const stopListening = onAbort(signal, (error) => {
        queue.delete(waiter);
        if (queue.size === 0) this.queues.delete(owner);
        reject(error);
        this.admitWaiters();
      });
    });
  }

  private admitWaiters(): void {
    while (this.queues.size > 0) {
      const [owner, queue] = [...this.queues].reduce((best, next) =>
        this.usageOf(next[0]) < this.usageOf(best[0]) ? next : best,
      );
      const [waiter] = queue;
      if (!this.fits(waiter.amount) && !this.isAssured(owner)) return;
      queue.delete(waiter);
      this.queues.delete(owner);
      if (queue.size > 0) this.queues.set(owner, queue);
      this.book(owner, waiter.amount);
      waiter.admit();
    }
  }
}

/** Runs at most `width` at a time. Every item is tried, and nothing is left running when the first failure is thrown. */
export async function mapInParallel<T, R>(items: T[], width: number, work: (item: T) => Promise<R>): Promise<R[]> {
  const slots = new Semaphore(width);
  const results = items.map((item) => slots.run(1, undefined, () => work(item)));
  await Promise.allSettled(results);
  return Promise.all(results);
}
