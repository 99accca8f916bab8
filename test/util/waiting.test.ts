import { getEventListeners } from 'node:events';
import { expect, test } from 'vitest';
import { TiflightError } from '../../src/model/errors.js';
import { LinkedAbortController, NO_LONGER_WANTED } from '../../src/util/abort.js';
import { WakeUps } from '../../src/util/wake-ups.js';

const reason = new TiflightError('exhausted', 'too late');

test('a linked controller aborts with any parent, even one that has aborted already', () => {
  const parent = new AbortController();
  const { signal } = new LinkedAbortController(undefined, new AbortController().signal, parent.signal);
  expect(signal.aborted).toBe(false);
  parent.abort(reason);
  expect(signal.reason).toBe(reason);
  expect(new LinkedAbortController(parent.signal).signal.reason).toBe(reason);
});

test('closing a linked controller aborts it alone, and leaves no listener behind', () => {
  const { signal } = new AbortController();
  const linked = new LinkedAbortController(signal);
  linked.close();
  expect([linked.signal.reason, signal.aborted]).toEqual([NO_LONGER_WANTED, false]);
  expect(getEventListeners(signal, 'abort')).toEqual([]);
});

test('a wait ends with a wake, a timeout or an abort', async () => {
  const [changes, stopper] = [new WakeUps(), new AbortController()];
  const ended = [];
  const waits = ['a', 'b'].map((name) => changes.wait().then(() => ended.push(name)));
  const aborted = changes.wait(stopper.signal);
  stopper.abort(reason);
  await expect(aborted).rejects.toBe(reason);
  await changes.wait(undefined, 1);
  expect(ended).toEqual([]);
  changes.wake();
  await Promise.all(waits);
  expect(ended).toEqual(['a', 'b']);
});
