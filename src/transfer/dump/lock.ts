import { randomBytes } from 'node:crypto';
import { hostname } from 'node:os';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Entry, Storage } from '../../files/storage/storage.js';
import { TiflightError } from '../../model/errors.js';

const RENEW_MS = 10_000;
const LAPSE_MS = 120_000;
const TRIES = 3;
const LOCK_NAME = /^_lock-(\d+)-[\da-f]{8}-(.*)$/;

function isRunning(pid: number): boolean {
  try {
    return process.kill(pid, 0);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}

/**
 * Keeps two dumps out of one folder. Each writes a file of its own and then looks for the other's, so at least one of
 * them sees the other. That needs nothing of a storage but that it lists what has been written.
 */
export class FolderLock {
  private readonly host = encodeURIComponent(hostname());
  private readonly path = `_lock-${process.pid}-${randomBytes(4).toString('hex')}-${this.host}`;
  private timer: NodeJS.Timeout | undefined;
  private renewal: Promise<unknown> = Promise.resolve();

  constructor(private readonly storage: Storage) {}

  async acquire(): Promise<void> {
    const { storage, path } = this;
    for (let tries = 1; ; tries++) {
      await storage.write(path, [], true);
      const locks = (await storage.list('')).filter((entry) => LOCK_NAME.test(entry.path));
      const others = locks.filter((entry) => entry.path !== path);
      // The storage's clock, which may not be ours.
      const nowMs = locks.find((entry) => entry.path === path)?.modifiedMs ?? 0;
      const rival = others.find((entry) => this.isAlive(entry, nowMs));
      if (!rival) {
        for (const dead of others) await storage.remove(dead.path);
        this.timer = setInterval(() => {
          this.renewal = this.renewal.then(() => this.confirm()).catch(() => {});
        }, RENEW_MS);
        return;
      }
      await storage.remove(path);
      if (tries === TRIES) {
        const [, pid, host] = LOCK_NAME.exec(rival.path) ?? [];
        throw new TiflightError('conflict', `Process ${pid} on ${host} is dumping into ${storage.nameOf('')}`, {
          remedy: `Wait for it to end. If it has died, its lock lapses within ${LAPSE_MS / 60_000} minutes`,
        });
      }
      // Two that began together have both stepped back.
      await sleep(50 + Math.random() * 250);
    }
  }

  /** Renews the lock. Throws if this process stalled for so long that another took the folder over. */
  async confirm(): Promise<void> {
    if (!(await this.storage.stat(this.path))) {
      throw new TiflightError('conflict', `Another dump has taken ${this.storage.nameOf('')} over`, {
        remedy: 'Wait for it to end',
      });
    }
    await this.storage.write(this.path, [], true);
  }

  async release(): Promise<void> {
    clearInterval(this.timer);
    await this.renewal;
    await this.storage.remove(this.path).catch(() => {});
  }

  private isAlive({ path, modifiedMs }: Entry, nowMs: number): boolean {
    const [, pid, host] = LOCK_NAME.exec(path) ?? [];
    return nowMs - modifiedMs < LAPSE_MS && (host !== this.host || isRunning(Number(pid)));
  }
}
