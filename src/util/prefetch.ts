/** Begins at once, and reads ahead until it holds `mostBytes`. A failure is thrown when the consumer gets to it. */
export function prefetched<T>(
  source: AsyncIterable<T>,
  mostBytes: number,
  bytesOf: (item: T) => number,
): AsyncIterator<T> {
  const iterator = source[Symbol.asyncIterator]();
  const coming: Promise<IteratorResult<T>>[] = [];
  let heldBytes = 0;
  let isWanted = false;
  const pull = (): void => {
    const next = iterator.next();
    coming.push(next);
    next.then(
      ({ done, value }) => {
        if (done) return;
        heldBytes += bytesOf(value);
        if (!isWanted && heldBytes < mostBytes) pull();
      },
      () => {},
    );
  };
  pull();
  return {
    next() {
      // From here on the consumer sets the pace.
      isWanted = true;
      return coming.shift() ?? iterator.next();
    },
    async return() {
      isWanted = true;
      return (await iterator.return?.()) ?? { done: true, value: undefined };
    },
  };
}
