import { setFlagsFromString } from 'node:v8';
import { runInNewContext } from 'node:vm';

let gc: ((options?: { type: 'minor' }) => void) | undefined;

/** Sets flags of the whole process, and so is not for a gateway inside someone else's program. */
export function allowCollections(): void {
  setFlagsFromString('--expose-gc');
  // With a heap as small as ours, V8 would otherwise begin a full collection for every few megabytes outside it.
  setFlagsFromString('--heap-growing-percent=100');
  gc = runInNewContext('gc');
}

/** For the few places that know better than V8 that much garbage has just been made. */
export function collectGarbage(generation: 'young' | 'all'): void {
  if (generation === 'young') gc?.({ type: 'minor' });
  else gc?.();
}

const BYTES_BETWEEN_COLLECTIONS = 8 << 20;
let uncollectedBytes = 0;

/** So many bytes have come through a socket. Its buffers are collected while they are young, which costs little. */
export function collectSocketBuffers(bytes: number): void {
  uncollectedBytes += bytes;
  if (uncollectedBytes < BYTES_BETWEEN_COLLECTIONS) return;
  uncollectedBytes = 0;
  collectGarbage('young');
}
