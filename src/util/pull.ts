/**
 * An async iterable of whatever `next` gives, up to the first undefined. A generator would be shorter, but while it
 * waits for the next item V8 keeps the last one alive in its frame, which matters where each takes megabytes.
 */
export function pulling<T>(next: () => Promise<T | undefined>): AsyncIterableIterator<T> {
  const iterator: AsyncIterableIterator<T> = {
    next: () => next().then((value) => (value === undefined ? { done: true, value } : { done: false, value })),
    [Symbol.asyncIterator]: () => iterator,
  };
  return iterator;
}
