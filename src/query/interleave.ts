import { WakeUps } from '../util/wake-ups.js';

type Stream<T> = AsyncIterable<T>;

/**
 * The items of many sources as they come, from at most `width` at a time, and no more than one ahead in each. Whoever
 * leaves early must also abort the sources' signal, which ends the calls that are still pending.
 */
export async function* interleave<T>(
  sources: Iterable<Stream<T>> | AsyncIterable<Stream<T>>,
  width: number,
): AsyncGenerator<T> {
  const running = new Set<AsyncIterator<T>>();
  const arrived: (() => [AsyncIterator<T>, IteratorResult<T>])[] = [];
  const arrivals = new WakeUps();
  const pull = (iterator: AsyncIterator<T>): void => {
    const arrive = (outcome: (typeof arrived)[number]) => {
      arrived.push(outcome);
      arrivals.wake();
    };
    iterator.next().then(
      (result) => arrive(() => [iterator, result]),
      (error) =>
        arrive(() => {
          throw error;
        }),
    );
  };
  async function* drainTo(count: number): AsyncGenerator<T> {
    while (running.size > count || arrived.length > 0) {
      if (arrived.length === 0) await arrivals.wait();
      for (const outcome of arrived.splice(0)) {
        const [iterator, { done, value }] = outcome();
        if (done) running.delete(iterator);
        else {
          yield value;
          pull(iterator);
        }
      }
    }
  }
  try {
    for await (const source of sources) {
      const iterator = source[Symbol.asyncIterator]();
      running.add(iterator);
      pull(iterator);
      yield* drainTo(width - 1);
    }
    yield* drainTo(0);
  } finally {
    for (const iterator of running) iterator.return?.().catch(() => {});
  }
}
