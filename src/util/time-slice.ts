import { throwIfAborted } from './abort.js';

// Long computations share the event loop: `if (isSliceOver()) await nextSlice(signal)` between two rows. The slice is
// the whole process's, not each caller's, so a turn of the loop stays short however many statements are busy.

const SLICE_MS = 5;

let sliceEnd: number | undefined;
let isTurnScheduled = false;
const waiting: (() => void)[] = [];

/** The first call in a turn of the event loop begins that turn's slice. */
export function isSliceOver(): boolean {
  if (sliceEnd !== undefined) return performance.now() >= sliceEnd;
  sliceEnd = performance.now() + SLICE_MS;
  scheduleTurn();
  return false;
}

/** Lets timers and sockets be served. One caller goes on in each turn, in the order in which they came. */
export async function nextSlice(signal: AbortSignal | undefined): Promise<void> {
  throwIfAborted(signal);
  scheduleTurn();
  await new Promise<void>((resolve) => waiting.push(resolve));
  throwIfAborted(signal);
}

function scheduleTurn(): void {
  if (isTurnScheduled) return;
  isTurnScheduled = true;
  setImmediate(() => {
    isTurnScheduled = false;
    sliceEnd = undefined;
    const resume = waiting.shift();
    if (!resume) return;
    // Begun here, so that the caller's first row counts too.
    isSliceOver();
    resume();
  });
}

/** Runs a step that cannot pause, such as parsing, and then lets others in if it has used up the slice. */
export async function thenYield<Result>(signal: AbortSignal | undefined, step: () => Result): Promise<Result> {
  isSliceOver();
  const result = step();
  if (isSliceOver()) await nextSlice(signal);
  return result;
}
