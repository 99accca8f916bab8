import { expect, onTestFinished, test, vi } from 'vitest';
import { KeptMemory, WorkingMemory } from '../../src/util/memory-budget.js';
import { Semaphore } from '../../src/util/semaphore.js';

test('work waits for memory, and the user who has least goes first', async () => {
  const memory = new WorkingMemory(10, 60_000);
  const held = [await memory.lease(5, undefined, 'ana'), await memory.lease(5, undefined, 'ana')];
  const order = [];
  const waits = ['ana', 'bob'].map((user) => memory.lease(5, undefined, user).then(() => order.push(user)));
  expect([memory.isWanted, memory.tryLease(1)]).toEqual([true, undefined]);
  held[0].release();
  held[0].release();
  await waits[1];
  expect([order, memory.usedBytes]).toEqual([['bob'], 10]);
  held[1].release();
  await waits[0];
});

test('a lease that is never released lapses', async () => {
  vi.useFakeTimers();
  onTestFinished(() => void vi.useRealTimers());
  const memory = new WorkingMemory(10, 1000);
  const stuck = await memory.lease(99, undefined);
  const next = memory.lease(3, undefined);
  vi.advanceTimersByTime(1000);
  await next;
  stuck.release();
  expect(memory.usedBytes).toBe(3);
});

test('kept memory is refused past its share, but not to a user who has none', () => {
  const memory = new KeptMemory(10, 'Things');
  const release = memory.keep(8, 'ana');
  expect(() => memory.keep(3, 'ana')).toThrow('--memory-mib');
  memory.keep(3, 'bob');
  release();
  expect(memory.usedBytes).toBe(3);
});

test('kept memory can be waited for', async () => {
  const memory = new KeptMemory(10, 'Things', 1e9);
  const release = memory.keep(8, 'ana');
  const waiting = memory.keepSoon(3, 'ana');
  expect(memory.usedBytes).toBe(8);
  release();
  await waiting;
  expect(memory.usedBytes).toBe(3);
});

test('owners are assured of one turn each, up to their number', async () => {
  const turns = new Semaphore(2, 2);
  const [first, , lent] = ['ana', 'ana', 'bob'].map((owner) => turns.tryAcquire(1, owner));
  expect(['ana', 'bob', 'eve'].map((owner) => turns.tryAcquire(1, owner))).toEqual([undefined, undefined, undefined]);
  void turns.acquire(1, undefined, 'ana');
  const eve = turns.acquire(1, undefined, 'eve');
  lent();
  await eve;
  first();
  expect([turns.used, turns.hasWaiters]).toEqual([2, true]);
});
