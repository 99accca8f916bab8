import { abortable } from './abort.js';

/** A condition variable. A `wake` that nobody waits for is lost, so test the condition in a loop around `wait`. */
export class WakeUps {
  private readonly sleepers = new Set<() => void>();

  /** Returns at the next `wake`, or after `timeoutMs`. Throws if the signal aborts first. */
  wait(signal?: AbortSignal, timeoutMs?: number): Promise<void> {
    let wake = () => {};
    const woken = new Promise<void>((resolve) => {
      wake = resolve;
    });
    const timer = timeoutMs === undefined ? undefined : setTimeout(wake, timeoutMs);
    this.sleepers.add(wake);
    return abortable(woken, signal).finally(() => {
      this.sleepers.delete(wake);
      clearTimeout(timer);
    });
  }

  wake(): void {
    for (const wake of this.sleepers) wake();
  }
}
