import { expect, test } from 'vitest';
import { isSliceOver, nextSlice } from '../../src/util/time-slice.js';

test('busy callers take turns, one in each turn of the event loop', async () => {
  const { signal } = new AbortController();
  const events = [];
  const work = async (name) => {
    for (let slice = 0; slice < 2; slice++) {
      while (!isSliceOver());
      await nextSlice(signal);
      events.push(name);
      setImmediate(() => events.push(`turn after ${name}`));
    }
  };
  await Promise.all(['a', 'b', 'c'].map(work));
  expect(events.filter((event) => event.length === 1)).toEqual([...'abcabc']);
  expect(events.indexOf('turn after a')).toBeLessThan(events.indexOf('c'));
});

test('a caller that was aborted while it waited does not go on', async () => {
  const stopper = new AbortController();
  const waiting = nextSlice(stopper.signal);
  stopper.abort();
  await expect(waiting).rejects.toMatchObject({ kind: 'cancelled' });
});
